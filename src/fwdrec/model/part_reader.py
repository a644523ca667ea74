"""The parts of a model from the data of a model file, which may name further files."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fwdrec.model.demography.builder import Demography
from fwdrec.model.demography.events import EVENT_KINDS
from fwdrec.model.dominance import DOMINANCE_FORMS
from fwdrec.model.frequency_bound import FrequencyBound
from fwdrec.model.grid import Grid
from fwdrec.model.model import SELECTION_KINDS
from fwdrec.model.model_data import (
    build,
    chosen_kind,
    distribution_from_data,
    keyed,
    numeric,
    read_each,
)
from fwdrec.model.rate_map import RateMap, padded_map
from fwdrec.model.regions import as_regions
from fwdrec.readers.grids import read_grid
from fwdrec.readers.map_reading import MapOptions
from fwdrec.readers.maps import read_map
from fwdrec.readers.regions import read_intervals
from fwdrec.support import arguments
from fwdrec.support.arguments import located
from fwdrec.tables.inheritance import SEXES


def _dominance_from_data(data: Any) -> Any:
    if not isinstance(data, dict):
        return numeric(data)
    return build(
        *chosen_kind(
            data, "form", DOMINANCE_FORMS, "steps" if "limits" in map(str.lower, map(str, data)) else "inverse"
        )
    )


def _demography_from_events(data: dict[str, Any]) -> Demography:
    given, demography = keyed(data, ["populations", "migration_rates", "events"]), Demography()
    with located("populations"):
        read_each(given["populations"], lambda item: build(demography.add_population, item))
    with located("migration_rates"):
        read_each(given.get("migration_rates", []), lambda row: demography.set_migration_rate(*row))
    with located("events"):
        demography.events = read_each(
            given.get("events", []), lambda item: build(*chosen_kind(item, "type", EVENT_KINDS))
        )
    return demography


def is_by_sex(data: Any) -> bool:
    return isinstance(data, dict) and any(str(key).strip().lower() in SEXES for key in data)


def _time_or_sex(key: Any) -> Any:
    return sex if (sex := str(key).strip().lower()) in SEXES else numeric(key)


def is_by_chromosome(regions: Any) -> bool:
    """Whether a mapping of regions is `{chromosome: intervals}`, rather than a path with its options."""
    if not isinstance(regions, dict):
        return False
    given = {str(key).strip().lower(): value for key, value in regions.items()}
    return not isinstance(given.get("path"), str) and any(isinstance(value, list) for value in given.values())


@dataclasses.dataclass
class PartReader:
    """Reads the parts of a model with one chromosome. Paths are relative to `folder`.

    `chromosome` and `length` are the defaults for its files, and `names` are its populations, once they are read.
    """

    folder: Path
    chromosome: Any
    length: Any
    understood: dict[str, list[str]]
    names: tuple[str, ...] = ()

    def path(self, value: Any) -> Path:
        text = arguments.text("A path", value).strip()
        path = self.folder / Path(text).expanduser()
        if not path.exists() and (other := self.folder / text.replace("\\", "/")).exists():
            return other
        if not path.exists():
            raise ValueError(f"{arguments.shown(text)} is neither a number nor a file: there is no {path}")
        return path

    def demography(self, data: Any) -> Any:
        if isinstance(data, dict) and "populations" in data:
            demography = _demography_from_events(data)
        elif isinstance(data, dict) or isinstance(numeric(data), str):
            from fwdrec.model.demography.demes_models import graph_from_data, read_demes

            graph = graph_from_data(data, "It") if isinstance(data, dict) else read_demes(self.path(data))
            self.names = tuple(Demography.from_demes(graph))
            return graph
        else:
            return numeric(data)
        self.names = tuple(population.name for population in demography.populations)
        return demography

    def rate(self, data: Any, *, of_mutations: bool = False) -> Any:
        if is_by_sex(data):
            return {sex: self.rate(rate) for sex, rate in keyed(data, SEXES).items()}
        if isinstance(data, dict) and "position" in data:
            return build(RateMap, data)
        if not isinstance(data, dict) and not isinstance(numeric(data), str):
            return numeric(data)
        path, given = self.file(data, [] if of_mutations else ["monotone"])
        monotone = numeric(given.get("monotone", False))
        return self.rate_map(path, given, MapOptions(given.get("columns"), given.get("units"), monotone, of_mutations))

    def mutation_rate(self, data: Any) -> Any:
        return self.rate(data, of_mutations=True)

    def rate_map(self, path: Path, given: dict[str, Any], options: MapOptions) -> RateMap:
        found = read_map(path, given.get("chromosome", self.chromosome), options)
        title = f"{'Mutation map' if options.of_mutations else 'Map'} {path.name}"
        self.understood.setdefault(title, []).extend(found.understood)
        return padded_map(found, self.length)

    def file(self, data: Any, more_keys: list[str]) -> tuple[Path, dict[str, Any]]:
        keys = ["path", "chromosome", "columns", "units", *more_keys]
        given = keyed(data if isinstance(data, dict) else {"path": data}, keys)
        return self.path(given.get("path")), given

    def regions(self, data: Any) -> Any:
        if isinstance(data, list):
            return numeric(data)
        if is_by_chromosome(data):
            raise ValueError("they are given by chromosome, but the model has no chromosomes. Give one list or a path")
        path, given = self.file(data, ["feature"])
        chromosome = given.get("chromosome", self.chromosome)
        found = read_intervals(path, chromosome, given.get("feature"), given.get("columns"), given.get("units"))
        regions = as_regions(found.rows)
        summary = (
            f"{len(found.rows):,} intervals from {regions[0, 0]:,.0f} to {regions[-1, 1]:,.0f}, which cover "
            f"{(regions[:, 1] - regions[:, 0]).sum():,.0f} bases"
        )
        self.understood.setdefault(f"Regions {path.name}", []).extend([*found.understood, summary])
        return regions

    def varying(self, data: Any) -> Any:
        if not isinstance(data, dict):
            return numeric(data)
        return {key if key in self.names else _time_or_sex(key): self.varying(item) for key, item in data.items()}

    def grid(self, data: Any) -> Grid:
        """Rows or a path, bare or under the key `values` or `path`."""
        if isinstance(data, dict):
            given = keyed(data, ["values", "path"])
            if len(given) != 1:
                raise ValueError("give either values or path")
            (data,) = given.values()
        if not isinstance(data, str):
            return Grid(numeric(data))
        found = read_grid(path := self.path(data))
        self.understood.setdefault(f"Grid {path.name}", []).extend(found.understood)
        return Grid(found.values)

    def optimum(self, data: Any) -> Any:
        inner = data
        if isinstance(data, dict):
            inner = next((item for key, item in data.items() if str(key).lower() in ("values", "path")), None)
        return self.grid(data) if isinstance(numeric(inner), list | str) else self.varying(data)

    def random(self, data: Any) -> Any:
        if isinstance(data, dict) and {"distribution", "mean"} & {
            str(key).lower() for key in data if key not in self.names or isinstance(numeric(data[key]), str)
        }:
            return distribution_from_data(data)
        return self.varying(data)

    def selection(self, data: Any) -> Any:
        readers: dict[str, Callable[[Any], Any]] = {
            **dict.fromkeys(["scale", "width", "gradient", "top", "bottom", "frequencies"], self.varying),
            **dict.fromkeys(["s", "effect"], self.random),
            "optimum": self.optimum,
            "correlation": lambda given: (
                {str(key): numeric(r) for key, r in given.items()} if isinstance(given, dict) else given
            ),
            "bounds": lambda given: read_each(given, lambda item: build(FrequencyBound, item)),
        }
        kind, rest = chosen_kind(data, "type", SELECTION_KINDS, "mutations")
        return build(kind, rest, h=_dominance_from_data, regions=self.regions, name=str, trait=str, **readers)
