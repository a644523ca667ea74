"""`study.json`: the model and the seed that a folder of replicates belongs to."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from fwdrec.batch import seals, unsealed
from fwdrec.batch.summaries import Summary
from fwdrec.forward.keywords import free_keywords
from fwdrec.job import Job
from fwdrec.model.added_keys import without_added_defaults
from fwdrec.model.model import summarise_model
from fwdrec.support import files
from fwdrec.support.errors import FileFormatError
from fwdrec.support.provenance import plain
from fwdrec.support.seeds import resolve_seed
from fwdrec.tree_sequence import TreeSequence, TreeSequenceSet

VERSION = 2
REPLICATES = "replicates"
"""The folder for the replicates' own files."""
_NAME = "study.json"
_HISTORY_COLUMNS = {
    "nodes": "flags time population individual",
    "edges": "left right parent child",
    "sites": "position ancestral_state ancestral_state_offset",
    "mutations": "site node time derived_state derived_state_offset metadata metadata_offset",
    "individuals": "parents parents_offset",
    "populations": "metadata metadata_offset",
}


class Manifest(NamedTuple):
    """What a study's folder says of it. `digest` and `histories` describe the model and its initial states.

    In version 1 they cover every point of the grid. Since version 2 they cover the grid and its first point, and each
    replicate's seal covers its own, so that a job of an array need not build them all.
    """

    version: int
    digest: str
    histories: list[str]
    seed: int


def _described(value: Any, owner: str) -> Any:
    return without_added_defaults(plain(value), owner)


def model_digest(jobs: list[Job], grid: dict[str, Any], priors: dict[str, Any], summary: Summary, version: int) -> str:
    """Stored folders hold this digest, so what goes into it cannot change.

    Initial states have digests of their own. In version 1 their printed outline also entered this one.
    """
    described = []
    for job in jobs:
        state = job.keywords.get("initial_state")
        outline = None if version > 1 else str(list(state) if isinstance(state, TreeSequenceSet) else state)
        fixed = {"threads": None, "simplify_interval": None, "initial_state": outline}
        shaping = {name: value for name, value in job.keywords.items() if name not in free_keywords()}
        described.append([_described(summarise_model(job.model), "model"), _described(shaping | fixed, "keywords")])
    whole = [described, plain(grid), _described(priors, "priors"), _described(summary, "summary")]
    if version > 1:  # the order of the varied keys decides the order of the points, the draws and the columns
        whole.append([*grid, *priors])
    return seals.digest_of(whole)


def _history_digest(ts: TreeSequence | TreeSequenceSet) -> str:
    if isinstance(ts, TreeSequenceSet):
        parts = [[name, _history_digest(own)] for name, own in ts.items()]
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()
    digest = hashlib.sha256(ts.tables.metadata_bytes)
    for table, columns in _HISTORY_COLUMNS.items():
        for column in columns.split():
            values = getattr(getattr(ts.tables, table), column)
            digest.update(f"{table}.{column} {len(values)}".encode())
            digest.update(values.tobytes())
    return digest.hexdigest()


def history_digests(jobs: list[Job]) -> list[str]:
    """The contents of the jobs' initial states."""
    return [_history_digest(job.keywords["initial_state"]) for job in jobs if "initial_state" in job.keywords]


def _read(manifest: Path) -> dict[str, Any]:
    try:
        stored = json.loads(manifest.read_bytes())
    except (ValueError, RecursionError) as error:
        raise FileFormatError(f"{manifest} is damaged: {error}") from error
    if not isinstance(stored, dict) or type(stored.get("version")) is not int or stored["version"] < 1:
        raise FileFormatError(f"{manifest} is damaged: it has no version")
    if stored["version"] > VERSION:
        raise FileFormatError(
            f"{manifest} is a study of version {stored['version']}, and this fwdrec reads up to version {VERSION}. "
            "Upgrade fwdrec"
        )
    if not isinstance(stored.get("digest"), str) or type(stored.get("seed")) is not int:
        raise FileFormatError(f"{manifest} is damaged: it lacks its digest or its seed")
    if (stored["version"] > 1 or "checksum" in stored) and not seals.has_its_checksum(stored):
        raise FileFormatError(f"{manifest} is damaged: its contents do not match its checksum")
    # Version 1 has no checksum, but each replicate states a seed that follows from the study's.
    if stored["version"] == 1 and unsealed.contradicts_seed(manifest.with_name(REPLICATES), stored["seed"]):
        raise FileFormatError(f"{manifest} or its replicates are damaged: none of them is of the seed {stored['seed']}")
    return stored


def _start(folder: Path, digest: str, histories: list[str], seed: int | None) -> None:
    """Write the manifest of a new study. The first process to do so wins, so that job arrays agree on the seed."""
    manifest = folder / _NAME
    folder.mkdir(parents=True, exist_ok=True)
    # The replicates are looked for first: another job of an array may start the study and finish one meanwhile.
    if any((folder / REPLICATES).glob("[0-9]*")) and not manifest.exists():
        raise FileFormatError(
            f"{manifest} is missing, so the model and seed of the replicates in {folder} are unknown. "
            "Restore it, or choose another folder"
        )
    files.create_once(manifest, seals.with_checksum(Manifest(VERSION, digest, histories, resolve_seed(seed))._asdict()))


def claim(folder: Path, describe: Callable[[int], tuple[str, list[str]]], seed: int | None) -> Manifest:
    """Start a study in `folder`, or check that it holds this one.

    `describe(version)` gives the study's digest and histories, as a manifest of that version has them.
    """
    if not (folder / _NAME).exists():
        _start(folder, *describe(VERSION), seed)
    stored = _read(folder / _NAME)
    digest, histories = describe(stored["version"])
    if stored["digest"] != digest:
        raise ValueError(f"{folder} holds replicates of another model, or with other statistics. Choose another folder")
    if stored.get("histories", histories) != histories:  # the first release did not store them
        raise ValueError(f"{folder} holds replicates of another initial_state. Choose another folder")
    if seed not in (None, stored["seed"]):
        raise ValueError(f"{folder} holds replicates of the seed {stored['seed']}, not {seed}. Choose another folder")
    return Manifest(stored["version"], digest, histories, stored["seed"])
