"""The seal of a replicate: a small file with the checksums of its other files, and of the study that they belong to.

Each replicate has its own, so that the jobs of an array never write to the same file.
"""

import hashlib
import json
from pathlib import Path
from typing import Any, NamedTuple

from fwdrec.support import files


class Seal(NamedTuple):
    """`study` is a digest of the manifest, and `model` of the replicate's point of the grid.

    `checksums` are by the names of the files. These hold the replicate's number, so a seal fits no other replicate.
    """

    study: str
    model: str
    checksums: dict[str, str]


def digest_of(data: Any) -> str:
    """The SHA-256 of JSON data, whatever the order of its keys."""
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


def with_checksum(content: dict[str, Any]) -> bytes:
    """A JSON file that holds the content, and its digest under the key `checksum`."""
    return json.dumps(content | {"checksum": digest_of(content)}).encode() + b"\n"


def has_its_checksum(stored: dict[str, Any]) -> bool:
    """Whether what was read from a file of `with_checksum` is unchanged."""
    return bool(stored.get("checksum") == digest_of({key: stored[key] for key in stored if key != "checksum"}))


def checksum_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def checksum_at(path: Path) -> str | None:
    """The checksum of a file, or of a folder's files apart from hidden ones. None if it cannot be read."""
    try:
        if path.is_dir():
            return digest_of({file.name: checksum_at(file) for file in path.iterdir() if file.name[0] != "."})
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def read(path: Path) -> Seal | None:
    """The seal in a file, or None if that is missing or damaged."""
    try:
        stored = json.loads(path.read_bytes())
        if isinstance(stored, dict) and has_its_checksum(stored):
            return Seal(*(stored[field] for field in Seal._fields))
    except (OSError, ValueError, KeyError, RecursionError):
        pass
    return None


def write(path: Path, seal: Seal) -> None:
    with files.replacing(path) as temporary:
        temporary.write_bytes(with_checksum(seal._asdict()))
