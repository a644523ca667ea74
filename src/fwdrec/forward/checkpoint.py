"""Checkpoints: the whole state of a forward phase in one HDF5 file."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

from fwdrec.formats import hdf5
from fwdrec.formats.stored_tables import as_bytes, tables_from_arrays, tables_to_arrays
from fwdrec.forward import checkpoint_v1
from fwdrec.forward.checkpoint_state import Store, fits, snapshots_from, stored_snapshots
from fwdrec.forward.life_cycle.cohorts import Census
from fwdrec.forward.run import Run
from fwdrec.forward.runs import new_run
from fwdrec.forward.setup import Resumed
from fwdrec.model.model import Model, resolve_model, with_legacy_reading
from fwdrec.model.samples import Sample, SampleSet
from fwdrec.model.stored import model_as_data, model_from_stored
from fwdrec.model.watching import Monitor, Stop
from fwdrec.support import files
from fwdrec.support.arrays import Array
from fwdrec.support.errors import FileFormatError
from fwdrec.support.provenance import plain
from fwdrec.tables.inheritance import SEXES
from fwdrec.tree_sequence import TreeSequence
from fwdrec.tree_sequence.sets import TreeSequenceSet

FORMAT, VERSION = "fwdrec.checkpoint", 3


def _sample_data(sample: Sample) -> dict[str, Any]:
    data = {"num_samples": sample.size, "population": sample.population, "time": sample.time, "ploidy": sample.ploidy}
    chosen = {"sex": None if sample.sex is None else SEXES[sample.sex], "age": sample.age, "area": sample.area}
    return data | {name: value for name, value in chosen.items() if value is not None}


def _prior_folder(index: int, has_chromosomes: bool) -> str:
    return f"initial_states/{index}/" if has_chromosomes else "initial_state/"


def _initial_state(arrays: dict[str, Array], model: Model, file: Path) -> Any:
    resolved, found = resolve_model(model), {}
    by_folder: dict[str, dict[str, Array]] = {}
    for name, array in arrays.items():
        rest = name.split("/", 1 + resolved.has_chromosomes)[-1]
        by_folder.setdefault(name.removesuffix(rest), {})[rest] = array
    for index, chromosome in enumerate(resolved.chromosomes):
        own = by_folder.get(_prior_folder(index, resolved.has_chromosomes))
        if not own:
            return None
        found[chromosome.name or ""] = TreeSequence(tables_from_arrays(own, str(file)))
    return TreeSequenceSet(found) if resolved.has_chromosomes else found[""]


def save(run: Run, path: files.PathLike, extra: dict[str, Any]) -> None:
    """`extra` is JSON data for whoever loads it."""
    files.check_writable(path)
    store = Store({})
    for index, prior in enumerate(run.priors):
        if prior:
            folder = _prior_folder(index, run.model.has_chromosomes)
            store.arrays.update(
                {folder + name: array for name, array in tables_to_arrays(prior.original.tables).items()}
            )
    settings: dict[str, Any] = {"generations": run.stated_generations, **run.keywords}
    for name in ("initial_state", "threads", "memory_budget", "scratch_dir"):  # the last three belong to the machine
        del settings[name]
    settings["samples"] = None if run.plan.everyone else list(map(_sample_data, run.first_plan.sets))
    snapshots = stored_snapshots([run.snapshot(), *run.restart_points.values()])
    counters: dict[str, Any] = {"tries": run.sweeps.tries, "attempt": run.attempt, "block": run.pools[0].block}
    if isinstance(run.cohorts, Census):
        counters["census"] = [
            table[: run.generations - run.time + 1] for table in (run.cohorts.born, run.cohorts.alive)
        ]
    state = store.put(snapshots | counters)
    header = {
        "version": VERSION,
        "model": model_as_data(run.source),
        "legacy": run.model.legacy,
        "seed": run.seed,
        "needs_model": run.model.has_functions,
        "may_use_map": run.may_use_map,
        "settings": plain(settings),
        "state": state,
        "extra": extra,
    }
    hdf5.write_arrays(path, FORMAT, VERSION, store.arrays | {"header": as_bytes(json.dumps(header))})


def differences(saved: Any, given: Any, where: str) -> Iterator[str]:
    """The places at which two pieces of JSON data differ."""
    if isinstance(saved, dict) and isinstance(given, dict):
        for key in sorted(saved.keys() | given.keys()):
            yield from differences(saved.get(key), given.get(key), f"{where}.{key}".lstrip("."))
    elif saved != given:
        yield (
            where
            if isinstance(saved, list | dict) or isinstance(given, list | dict)
            else f"{where} ({saved} there, {given} here)"
        )


def _keywords_from(settings: dict[str, Any]) -> dict[str, Any]:
    """The keywords of a run that are objects. Version 1 has no monitor and no stop."""
    samples, monitor, stop = settings["samples"], settings.get("monitor"), settings.get("stop")
    return {
        "samples": samples and [SampleSet(**each) for each in samples],
        "monitor": monitor and Monitor(**monitor),
        "stop": stop and Stop(**stop),
    }


def load(path: files.PathLike, model: Model | None, free: dict[str, Any]) -> tuple[Run, dict[str, Any]]:
    """`free` has new values for keywords that do not shape the result."""
    file = files.as_path("path", path)
    arrays = hdf5.read_arrays(file, FORMAT, VERSION)
    try:
        header = json.loads(arrays["header"].tobytes())
        saved_model, needs_model, settings = header["model"], header["needs_model"], dict(header["settings"])
        version = header.get("version", 1)
        state = Store(arrays, checkpoint_v1.LATER_FIELDS if version == 1 else ()).get(header["state"])
        # Until version 3, the streams followed from random_seed alone, and the model was read in another way.
        seed, legacy = (header["seed"], header["legacy"]) if version >= 3 else (settings["random_seed"], True)
        stored = model_from_stored(saved_model, times_as_keys=version < 3) if not (model or needs_model) else None
        settings |= _keywords_from(settings)
    except (LookupError, TypeError, ValueError) as error:
        raise FileFormatError(f"{file} is damaged: {error!r}") from error
    if model is not None:
        given = model_as_data(model, times_as_keys=version < 3)
        if found := next(differences(saved_model, given, ""), None):
            raise ValueError(f"{file} is a checkpoint of a different model: they differ in {found}")
    elif (model := stored) is None:
        raise ValueError(
            f"The model of {file} holds a Python function, which cannot be stored. Pass it again with model="
        )
    model = with_legacy_reading(model) if legacy else model
    settings["initial_state"] = _initial_state(arrays, model, file)
    settings |= {name: value for name, value in free.items() if value is not None}
    resumed = Resumed(seed, header.get("may_use_map", False))
    run = new_run(
        model, settings.pop("generations"), settings, resumed=resumed, steered=bool(header["extra"].get("callbacks"))
    )
    try:
        if version == 1:
            snapshots = [checkpoint_v1.snapshot_from(run, stored) for stored in state["snapshots"]]
        elif run.model.life:
            from fwdrec.forward.checkpoint_life import life_snapshots_from

            snapshots = life_snapshots_from(cast(Any, run), state)
        else:
            snapshots = snapshots_from(run, state)
    except (LookupError, TypeError, ValueError) as error:
        raise FileFormatError(f"{file} is damaged: {error!r}") from error
    for snapshot in snapshots:
        if not fits(run, snapshot):
            raise FileFormatError(f"{file} is damaged: its state does not fit its model")
    run.attempt, run.sweeps.tries = state["attempt"], state["tries"].copy()
    for pool in run.pools:
        pool.block = state["block"]
    run.restart_points = {snapshot.time: snapshot for snapshot in snapshots[1:]}
    run.resume(snapshots[0])
    return run, header["extra"]
