"""The objects of tskit and msprime as ours, and our tables as tskit's.

Only this module may import tskit, and only within a function. Objects that come in are known by
the names of their classes, and read through their public attributes.
"""

import copy
import dataclasses
import sys
from collections.abc import Callable, Iterable
from typing import Any, overload

import numpy as np

from fwdrec.formats.slim.vacancy import adopt
from fwdrec.formats.stored_tables import as_bytes, tables_from_arrays, tables_to_arrays
from fwdrec.model import ancestry_models, mutation_models
from fwdrec.model.demography import events
from fwdrec.model.demography.builder import Demography
from fwdrec.model.peer_types import ForeignTables, ForeignTreeSequence
from fwdrec.model.rate_map import RateMap
from fwdrec.model.samples import SampleSet
from fwdrec.support import arguments
from fwdrec.support.arrays import Array
from fwdrec.support.errors import FileFormatError, TableError
from fwdrec.support.foreign import peer_classes
from fwdrec.tables.collection import Tables
from fwdrec.tree_sequence import TableCollection, TreeSequence, as_collection

# Tables

_REFERENCE_PARTS = ("data", "url", "metadata", "metadata_schema")
_NOT_CONTENT = ("encoding_version", "indexes")
_TEXTS = ("time_units", "metadata_schema", "reference_sequence/data", "reference_sequence/url")


@overload
def from_tskit(ts: ForeignTreeSequence) -> TreeSequence: ...


@overload
def from_tskit(ts: ForeignTables) -> TableCollection: ...


def from_tskit(ts: ForeignTreeSequence | ForeignTables) -> TreeSequence | TableCollection:
    """A `tskit.TreeSequence` as a `TreeSequence`, or a `tskit.TableCollection` as a `TableCollection`.

    It is a copy of everything in `ts`, and gets no new provenance record. As with `load`, the vacant nodes of a
    tree sequence from SLiM are not samples.
    """
    if not {"TreeSequence", "TableCollection", "ImmutableTableCollection"} & set(peer_classes(ts)):
        hint = ". fwdrec.load reads a file" if isinstance(ts, str) or hasattr(ts, "__fspath__") else ""
        found = "one of fwdrec's own" if isinstance(ts, TreeSequence | TableCollection) else arguments.shown(ts)
        raise TypeError(f"from_tskit takes a tskit.TreeSequence or a tskit.TableCollection, not {found}{hint}")
    ours: TreeSequence | TableCollection = convert(ts)
    return ours


def _as_array(value: Any) -> Array:
    if isinstance(value, str | bytes):
        return as_bytes(value)
    array = np.atleast_1d(value)
    return array.view(np.uint8) if array.dtype == np.int8 else array


def _tables(theirs: Any) -> TableCollection:
    parts = {name: part for name, part in theirs.asdict().items() if name not in _NOT_CONTENT}
    if "reference_sequence" in parts:
        parts["reference_sequence"] = dict.fromkeys(_REFERENCE_PARTS, b"") | parts["reference_sequence"]
    arrays: dict[str, Array] = {}
    for name, part in parts.items():
        if isinstance(part, dict):
            arrays |= {f"{name}/{column}": _as_array(value) for column, value in part.items()}
        else:
            arrays[name] = _as_array(part)
    try:
        tables = tables_from_arrays(arrays, "tskit's table collection")
    except FileFormatError as error:
        raise TableError(str(error)) from None
    held = tables_to_arrays(tables)
    if lost := [key for key, array in arrays.items() if array.size and key not in held]:
        raise TableError(f"fwdrec cannot hold this part of tskit's tables: {', '.join(lost)}")
    return as_collection(tables)


def _tree_sequence(theirs: Any) -> TreeSequence:
    try:
        tables = _tables(theirs.dump_tables())
        adopt(tables)
        return TreeSequence(tables)
    except TableError as error:
        raise TableError(f"fwdrec cannot hold this tskit.TreeSequence: {error}") from None


def to_tskit(tables: Tables) -> Any:
    """The `tskit.TreeSequence` of valid tables."""
    try:
        import tskit
    except ImportError as error:
        raise ImportError(
            "to_tskit needs tskit: run 'pip install tskit'. Without it, dump('name.trees') writes tskit's format"
        ) from error
    arrays = tables_to_arrays(tables)
    arrays["mutations/time"] = np.where(np.isnan(tables.mutations.time), tskit.UNKNOWN_TIME, tables.mutations.time)
    parts: dict[str, Any] = {"sequence_length": arrays.pop("sequence_length").item()}
    for key, array in arrays.items():
        table, _, column = key.rpartition("/")
        value: Any = array
        if key in _TEXTS or column == "metadata_schema":
            value = array.tobytes().decode()
        elif key in ("metadata", "reference_sequence/metadata"):
            value = array.tobytes()
        elif column.endswith("_offset"):
            value = array.astype(np.uint64)
        elif array.dtype == np.uint8:
            value = array.view(np.int8)
        (parts.setdefault(table, {}) if table else parts)[column] = value
    try:
        return tskit.TableCollection.fromdict(parts).tree_sequence()
    except tskit.LibraryError as error:
        raise TableError(f"tskit cannot hold this tree sequence: {error}") from error


# Demography. Both libraries look back in time and move lineages from `source` to `dest`, so nothing is turned round.

_EVENTS: dict[str, type[events.Event]] = {
    "PopulationParametersChange": events.PopulationParametersChange,
    "MigrationRateChange": events.MigrationRateChange,
    "SymmetricMigrationRateChange": events.SymmetricMigrationRateChange,
    "ActivatePopulationEvent": events.PopulationActivation,
    "PopulationSplit": events.PopulationSplit,
    "Admixture": events.Admixture,
    "MassMigration": events.MassMigration,
    "SimpleBottleneck": events.SimpleBottleneck,
    "InstantaneousBottleneck": events.InstantaneousBottleneck,
    "CensusEvent": events.Census,
}
_REDUNDANT_IN_EVENTS = ("demography", "population_id", "matrix_index", "destination")
"""An event's owner, and old keywords that msprime has copied to `population`, `source` and `dest`."""


def _plain(value: Any) -> Any:
    if arguments.is_listlike(value):
        return [_plain(item) for item in arguments.listed("value", value)]
    return copy.deepcopy(arguments.scalar(value))


def _fields(theirs: Any, ours: type, skipped: Iterable[str] = ()) -> dict[str, Any]:
    """The fields of one of msprime's dataclasses. One that our class lacks is refused, and never dropped."""
    names = [field.name for field in dataclasses.fields(theirs) if field.name not in skipped]
    if unknown := sorted(set(names) - {field.name for field in dataclasses.fields(ours)}):
        raise ValueError(f"fwdrec cannot convert the attribute '{unknown[0]}' of msprime's {type(theirs).__name__}")
    return {name: _plain(getattr(theirs, name)) for name in names}


def _exact_name(theirs: Any) -> str:
    """The name of the peer's class, or nothing for a user's subclass, which may mean something else."""
    return type(theirs).__name__ if type(theirs).__module__.startswith("msprime.") else ""


def _event(theirs: Any, num_populations: int) -> events.Event:
    kind = _EVENTS.get(_exact_name(theirs))
    if kind is None:
        raise ValueError(
            f"fwdrec cannot convert the demographic event {type(theirs).__name__}. It converts {', '.join(_EVENTS)}"
        )
    event = kind(**_fields(theirs, kind, _REDUNDANT_IN_EVENTS))
    if isinstance(event, events.PopulationParametersChange) and event.population == -1:
        event.population = None
    if isinstance(event, events.MigrationRateChange) and event.source == event.dest == -1:
        # msprime changes the rates of all populations, where our event leaves out those that are not active yet.
        everyone: list[events.PopulationKey] = list(range(num_populations))
        return events.SymmetricMigrationRateChange(time=event.time, rate=event.rate, populations=everyone)
    return event


def _demography(theirs: Any) -> Demography:
    demography = Demography()
    for population in theirs.populations:
        demography.add_population(**_fields(population, events.Population, ["id"]))
    demography.migration_matrix = arguments.floats("migration_matrix", theirs.migration_matrix)
    demography.events = [_event(event, len(demography)) for event in theirs.events]
    return demography


# Models

_ANCESTRY_MODELS = {kind.__name__: kind for kind in ancestry_models.ANCESTRY_MODELS.values()}


def _ancestry_model(theirs: Any) -> ancestry_models.AncestryModel:
    kind = _ANCESTRY_MODELS.get(_exact_name(theirs))
    if kind is None:
        raise ValueError(
            f"fwdrec has no ancestry model like msprime's {type(theirs).__name__}. It has {', '.join(_ANCESTRY_MODELS)}"
        )
    if kind is ancestry_models.SweepGenicSelection:
        raise ValueError(
            "msprime's SweepGenicSelection is not converted. Use fwdrec.SweepGenicSelection, which takes the same "
            "arguments but is always a hard sweep: all carriers merge at start_frequency"
        )
    fields = _fields(theirs, kind)
    if fields.get("truncation_point") == sys.float_info.max:
        fields["truncation_point"] = None
    return kind(**fields)


def _mutation_model(theirs: Any) -> mutation_models.MutationModel:
    names = peer_classes(theirs)
    if "MatrixMutationModel" in names:
        return mutation_models.MatrixMutationModel(theirs.alleles, theirs.root_distribution, theirs.transition_matrix)
    if names[0] == "InfiniteAlleles":
        return mutation_models.InfiniteAlleles(theirs.next_allele)
    if names[0] == "SLiMMutationModel":
        return mutation_models.SLiMMutationModel(theirs.type, theirs.next_id, theirs.slim_generation)
    ours = ", ".join(kind.__name__ for kind in mutation_models.MUTATION_MODELS.values())
    raise ValueError(f"fwdrec has no mutation model like msprime's {type(theirs).__name__}. It has {ours}")


_CONVERTERS: dict[str, Callable[[Any], Any]] = {
    "TreeSequence": _tree_sequence,
    "TableCollection": _tables,
    "ImmutableTableCollection": lambda theirs: _tables(theirs.copy()),
    "Demography": _demography,
    "RateMap": lambda theirs: RateMap(position=theirs.position, rate=theirs.rate),
    "SampleSet": lambda theirs: SampleSet(**_fields(theirs, SampleSet)),
    "AncestryModel": _ancestry_model,
    "MutationModel": _mutation_model,
}


def convert(value: Any) -> Any:
    """Our counterpart of a peer's object. What has none comes back as it is, for the caller's check to refuse."""
    for name in peer_classes(value):
        if name in _CONVERTERS:
            return _CONVERTERS[name](value)
    return value
