"""The form in which a checkpoint holds its model.

Model files are read leniently: their keys may be in any letter case, and text that looks like a number is one. That
would misread a user's names here, so this reader takes every key and value exactly as it was written.

The form is that of each part's `asdict`, as JSON. Since JSON has only text for keys, a value that varies in time is
written as a list of `{"time": ..., "value": ...}`. Checkpoints of versions 1 and 2 wrote those times as text keys.
"""

import json
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fwdrec.model.added_keys import without_added_defaults
from fwdrec.model.chromosome import Chromosome
from fwdrec.model.demography.builder import Demography
from fwdrec.model.demography.events import EVENT_KINDS
from fwdrec.model.distributions import DISTRIBUTIONS
from fwdrec.model.dominance import DOMINANCE_FORMS
from fwdrec.model.frequency_bound import FrequencyBound
from fwdrec.model.grid import Grid
from fwdrec.model.life_table import LifeTable
from fwdrec.model.model import SELECTION_KINDS, Model
from fwdrec.model.mutation_models import MUTATION_MODELS
from fwdrec.model.rate_map import RateMap
from fwdrec.model.space import Space
from fwdrec.support.provenance import plain

Data = Any
"""JSON data."""


def model_as_data(model: Model, *, times_as_keys: bool = False) -> Data:
    """The stored form of a model, or with `times_as_keys` the form of versions 1 and 2."""
    described = model.asdict()
    if not times_as_keys:
        described |= {key: _with_times_listed(item) for key, item in described.items() if key != "demography"}
    return without_added_defaults(json.loads(json.dumps(plain(described))), "model")


def _with_times_listed(value: Any) -> Any:
    if hasattr(value, "asdict") and not isinstance(value, type):
        value = value.asdict()
    if isinstance(value, Mapping):
        if value and all(isinstance(key, int) for key in value):
            return [{"time": time, "value": value[time]} for time in sorted(value)]
        return {key: _with_times_listed(item) for key, item in value.items()}
    return [_with_times_listed(item) for item in value] if isinstance(value, tuple | list) else value


def model_from_stored(data: Data, *, times_as_keys: bool = False) -> Model:
    """The model that `model_as_data` described."""
    demography, names = _demography(data["demography"])
    reader = _Reader(names if times_as_keys else None)
    return _built(
        Model,
        data,
        demography=lambda _: demography,
        recombination_rate=_rate,
        mutation_rate=_rate,
        mutation_model=lambda item: _chosen(item, "name", MUTATION_MODELS) if isinstance(item, dict) else item,
        chromosomes=lambda items: [
            _built(Chromosome, item, recombination_rate=_rate, mutation_rate=_rate) for item in items
        ],
        male_fraction=reader.varying,
        selection=lambda items: [reader.selection(item) for item in items],
        life_cycle=lambda item: _built(LifeTable, item, survival=reader.varying, fecundity=reader.varying),
        space=lambda item: _built(Space, item, habitat=_grid),
    )


def _built(kind: Callable[..., Any], data: Data, /, **readers: Callable[[Data], Any]) -> Any:
    """Call `kind` with the keys of `data`, after passing some of the values through their `readers`."""
    return kind(**{key: readers[key](value) if key in readers else value for key, value in data.items()})


def _chosen(data: Data, key: str, kinds: Mapping[str, Any], /, **readers: Callable[[Data], Any]) -> Any:
    """Build the one of `kinds` that `data[key]` names, from the other keys."""
    return _built(kinds[data[key]], {name: value for name, value in data.items() if name != key}, **readers)


def _demography(data: Data) -> tuple[Any, list[str]]:
    """A number, a Demes graph or a `Demography`, with the names of its populations."""
    if not isinstance(data, dict):
        return data, ["pop_0"]
    if "demes" in data:
        from fwdrec.model.demography.demes_models import graph_from_data

        graph = graph_from_data(data, "The stored demography")
        return graph, [deme.name for deme in graph.demes]
    demography = Demography()
    for population in data["populations"]:
        demography.add_population(**population)
    for source, dest, rate in data["migration_rates"]:
        demography.set_migration_rate(source, dest, rate)
    demography.events = [_chosen(event, "type", EVENT_KINDS) for event in data["events"]]
    return demography, list(demography)


def _numbers(data: Data) -> Any:
    """An array of numbers, among which NaN and the infinities were written as text."""
    return np.array(data, dtype=object).astype(float)


def _rate(data: Data) -> Any:
    if not isinstance(data, dict):
        return data
    if "position" in data:
        return _built(RateMap, data, rate=_numbers)
    return {sex: _rate(rate) for sex, rate in data.items()}


def _grid(data: Data) -> Grid:
    return Grid(_numbers(data["values"]))


def _dominance(data: Data) -> Any:
    return _chosen({"form": "inverse"} | data, "form", DOMINANCE_FORMS) if isinstance(data, dict) else data


class _Reader:
    """Reads the values that may vary by sex, population and time.

    Where times were written as keys, a key of digits is a time unless it is one of the populations' `names`. Where
    they were not, `names` is None.
    """

    def __init__(self, names: list[str] | None) -> None:
        self._names = names

    def varying(self, data: Data, *, within_population: bool = False) -> Any:
        if isinstance(data, list) and data and isinstance(data[0], dict):
            return {row["time"]: row["value"] for row in data}
        if not isinstance(data, dict):
            return data
        if self._names is None:
            return {key: self.varying(item) for key, item in data.items()}
        by_population = not within_population and all(key in self._names for key in data)
        if not by_population and all(key.isdigit() for key in data):
            return {int(key): item for key, item in data.items()}
        inside = within_population or by_population
        return {key: self.varying(item, within_population=inside) for key, item in data.items()}

    def _random(self, data: Data) -> Any:
        # A population may be named "distribution", but its value is never text.
        if isinstance(data, dict) and isinstance(data.get("distribution"), str):
            return _chosen(data, "distribution", DISTRIBUTIONS)
        return self.varying(data)

    def _optimum(self, data: Data) -> Any:
        # A population may be named "values", but its value is never a list of rows.
        rows = data.get("values") if isinstance(data, dict) else None
        return _grid(data) if isinstance(rows, list) and isinstance(rows[0], list) else self.varying(data)

    def selection(self, data: Data) -> Any:
        return _chosen(
            data,
            "type",
            SELECTION_KINDS,
            s=self._random,
            effect=self._random,
            h=_dominance,
            optimum=self._optimum,
            bounds=lambda items: [FrequencyBound(**item) for item in items],
            **dict.fromkeys(["scale", "width", "gradient", "top", "bottom"], self.varying),
        )
