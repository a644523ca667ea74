"""Models and their parts from plain data, as a model file holds them."""

import dataclasses
import inspect
import re
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from fwdrec.model.ancestry_models import ANCESTRY_MODELS
from fwdrec.model.chromosome import Chromosome
from fwdrec.model.demography.builder import Demography
from fwdrec.model.demography.events import EVENT_KINDS
from fwdrec.model.distributions import DISTRIBUTIONS
from fwdrec.model.dominance import DOMINANCE_FORMS
from fwdrec.model.frequency_bound import FrequencyBound
from fwdrec.model.genome_files import GenomeFiles, expanded_names
from fwdrec.model.grid import Grid
from fwdrec.model.life_table import LifeTable
from fwdrec.model.model import SELECTION_KINDS, Model
from fwdrec.model.mutation_models import MUTATION_MODELS
from fwdrec.model.rate_map import RateMap, padded_map
from fwdrec.model.regions import FileRegions, as_regions
from fwdrec.model.samples import SampleSet
from fwdrec.model.space import Space
from fwdrec.model.watching import Monitor, Stop
from fwdrec.readers.chromosome_names import as_name, pair_names
from fwdrec.readers.grids import read_grid
from fwdrec.readers.maps import read_map
from fwdrec.readers.regions import read_intervals
from fwdrec.readers.text_files import is_number
from fwdrec.support import arguments
from fwdrec.support.arguments import located as located
from fwdrec.tables.inheritance import INHERITANCES, SEXES

MODEL_KEYS = (*Model.__dataclass_fields__, "chromosome_sizes")
_TEXT_KEYS = {
    "trait",
    "sweep",
    "statistic",
    "statistics",
    "name",
    "description",
    "population",
    "alleles",
    "path",
    "feature",
    "chromosome",
    "source",
    "dest",
    "derived",
    "ancestral",
    "populations",
    "extra_metadata",
}
_WORDS = {"yes": True, "on": True, "true": True, "no": False, "off": False, "false": False}


def keyed(data: Any, allowed: Iterable[str]) -> dict[str, Any]:
    """A mapping with known keys only, which may be written in any letter case and with hyphens."""
    if not isinstance(data, dict):
        raise TypeError(f"expected keys with values, not {arguments.shown(data)}")
    allowed, result = list(allowed), {}
    for key, value in data.items():
        name = str(key).strip().lower().replace("-", "_")
        if name not in allowed:
            raise ValueError(f"unknown key {arguments.shown(key)}. {arguments.suggestion(name, allowed)}")
        if name in result:
            raise ValueError(f"the key '{name}' stands twice")
        if value is not None:
            result[name] = value
    return result


def numeric(value: Any) -> Any:
    """Numbers that YAML took for text, because of quotes or a decimal comma, as numbers."""
    if isinstance(value, list):
        return [numeric(item) for item in value]
    if not isinstance(value, str):
        return value
    text = value.strip().replace("\u2212", "-")
    if re.fullmatch(r"[+-]?[1-9]\d{0,2}(,\d{3})+", text):
        if text.count(",") == 1:
            raise ValueError(f"'{value}' can be read in two ways. Write it with a decimal point, or as plain digits")
        text = text.replace(",", "")
    if text.isascii() and text.isdigit() and len(text) < 100:
        return int(text)
    return (
        float(text.replace(",", ".")) if is_number(text) or text.lower() == "nan" else _WORDS.get(text.lower(), value)
    )


def warn_of_empty_values(data: Any, where: str) -> None:
    """A key without a value takes its default, which is seldom what its writer meant."""
    for key, value in data.items() if isinstance(data, dict) else enumerate(data, 1) if isinstance(data, list) else ():
        if value is None and isinstance(data, dict):
            warnings.warn(f"{where}: the key '{key}' has no value, so its default holds", stacklevel=2)
        elif isinstance(value, dict | list) and not (isinstance(value, dict) and "demes" in value):
            warn_of_empty_values(value, f"{where}: {key if isinstance(data, dict) else f'entry {key}'}")


def build(kind: Callable[..., Any], data: Any, **readers: Callable[[Any], Any]) -> Any:
    """Call `kind` with the keys of `data`, after passing some values through their `readers`."""
    parameters = inspect.signature(kind).parameters
    given = keyed(data, parameters)
    for name, parameter in parameters.items():
        if parameter.default is inspect.Parameter.empty and name not in given:
            raise ValueError(f"the key '{name}' is missing")
    for name, value in given.items():
        with located(name):
            given[name] = readers[name](value) if name in readers else value if name in _TEXT_KEYS else numeric(value)
    return kind(**given)


def _chosen(data: Any, key: str, kinds: dict[str, Any], default: str | None = None) -> tuple[Any, dict[str, Any]]:
    """The class that `data[key]` names, and the rest of the data."""
    if not isinstance(data, dict):
        raise TypeError(f"expected keys with values, not {arguments.shown(data)}")
    names = [value for name, value in data.items() if str(name).lower() == key] or [default]
    if names[0] is None:
        raise ValueError(f"the key '{key}' is missing. {arguments.suggestion('', kinds)}")
    return kinds[arguments.choice(key, names[0], kinds)], {
        name: value for name, value in data.items() if str(name).lower() != key
    }


def _listed(data: Any, read: Callable[[Any], Any]) -> list[Any]:
    items = []
    for number, item in enumerate(data if isinstance(data, list) else [data], 1):
        with located(f"entry {number}"):
            items.append(read(item))
    return items


def named_model(data: Any, kinds: dict[str, Any]) -> Any:
    """A mutation or ancestry model: its name, or `name` with its parameters."""
    return build(*_chosen(data if isinstance(data, dict) else {"name": data}, "name", kinds))


def distribution_from_data(data: Any) -> Any:
    return build(*_chosen(data, "distribution", DISTRIBUTIONS))


def ancestry_model_from_data(data: Any) -> Any:
    return _listed(data, lambda item: named_model(item, ANCESTRY_MODELS))


def samples_from_data(data: Any) -> Any:
    if isinstance(data, list):
        return _listed(data, lambda item: build(SampleSet, item))
    return {key: numeric(count) for key, count in data.items()} if isinstance(data, dict) else numeric(data)


def monitor_from_data(data: Any) -> Monitor | None:
    """A plain number is its `every`."""
    return None if data is None else build(Monitor, data if isinstance(data, dict) else {"every": data})


def stop_from_data(data: Any) -> Stop | None:
    return None if data is None else build(Stop, data)


def _dominance_from_data(data: Any) -> Any:
    if not isinstance(data, dict):
        return numeric(data)
    return build(
        *_chosen(data, "form", DOMINANCE_FORMS, "steps" if "limits" in map(str.lower, map(str, data)) else "inverse")
    )


def _demography_from_events(data: dict[str, Any]) -> Demography:
    given, demography = keyed(data, ["populations", "migration_rates", "events"]), Demography()
    with located("populations"):
        _listed(given["populations"], lambda item: build(demography.add_population, item))
    with located("migration_rates"):
        _listed(given.get("migration_rates", []), lambda row: demography.set_migration_rate(*row))
    with located("events"):
        demography.events = _listed(given.get("events", []), lambda item: build(*_chosen(item, "type", EVENT_KINDS)))
    return demography


def _is_by_sex(data: Any) -> bool:
    return isinstance(data, dict) and any(str(key).strip().lower() in SEXES for key in data)


def _time_or_sex(key: Any) -> Any:
    return sex if (sex := str(key).strip().lower()) in SEXES else numeric(key)


def _is_by_chromosome(regions: Any) -> bool:
    """Whether a mapping of regions is `{chromosome: intervals}`, rather than a path with its options."""
    if not isinstance(regions, dict):
        return False
    given = {str(key).strip().lower(): value for key, value in regions.items()}
    return not isinstance(given.get("path"), str) and any(isinstance(value, list) for value in given.values())


def _names_file(rate: Any) -> bool:
    if _is_by_sex(rate):
        return any(map(_names_file, rate.values()))
    return "position" not in rate if isinstance(rate, dict) else isinstance(numeric(rate), str)


@dataclasses.dataclass
class _Reader:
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

    def rate(self, data: Any) -> Any:
        if _is_by_sex(data):
            return {sex: self.rate(rate) for sex, rate in keyed(data, SEXES).items()}
        if isinstance(data, dict) and "position" in data:
            return build(RateMap, data)
        if not isinstance(data, dict) and not isinstance(numeric(data), str):
            return numeric(data)
        return self.genetic_map(data)

    def genetic_map(self, data: Any) -> RateMap:
        path, given = self.file(data, [])
        found = read_map(path, given.get("chromosome", self.chromosome), given.get("columns"), given.get("units"))
        self.understood.setdefault(f"Map {path.name}", []).extend(found.understood)
        return padded_map(found, self.length)

    def file(self, data: Any, more_keys: list[str]) -> tuple[Path, dict[str, Any]]:
        keys = ["path", "chromosome", "columns", "units", *more_keys]
        given = keyed(data if isinstance(data, dict) else {"path": data}, keys)
        return self.path(given.get("path")), given

    def mutation_rate(self, data: Any) -> Any:
        if isinstance(numeric(data), str) or (isinstance(data, dict) and "path" in data):
            raise ValueError(
                "expected a number, or {position: [...], rate: [...]}. Only genetic maps are read from files"
            )
        return self.rate(data)

    def regions(self, data: Any) -> Any:
        if isinstance(data, list):
            return numeric(data)
        if _is_by_chromosome(data):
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
            "bounds": lambda given: _listed(given, lambda item: build(FrequencyBound, item)),
        }
        kind, rest = _chosen(data, "type", SELECTION_KINDS, "mutations")
        return build(kind, rest, h=_dominance_from_data, regions=self.regions, name=str, trait=str, **readers)


class _GenomeReader(_Reader):
    """For a model with chromosomes. `chromosome` is the one that is being read, and stands for `{name}` in paths."""

    def __init__(self, folder: Path, understood: dict[str, list[str]]) -> None:
        super().__init__(folder, None, None, understood)
        self.files, self.chromosome_names, self.is_shared = GenomeFiles(understood), list[str](), False

    def path(self, value: Any) -> Path:
        text = arguments.text("A path", value)
        return super().path(text if self.chromosome is None else text.replace("{name}", self.chromosome))

    def genetic_map(self, data: Any) -> RateMap:
        path, given = self.file(data, [])
        found = self.files.genetic_map(path, given, self.chromosome)
        in_file = None if "chromosome" in given else found.chromosome
        if in_file and self.chromosome not in pair_names(self.chromosome_names, [in_file]):
            raise ValueError(f"{path.name} has no chromosome '{self.chromosome}'. Its '{in_file}' is another one")
        if self.is_shared and not in_file and "{name}" not in given["path"]:
            raise ValueError(
                f"{path.name} gives one map, and the model has several chromosomes. Use {{name}} in the path, or a "
                "file with a column of chromosomes, or give the map to its chromosome"
            )
        return padded_map(found, None)

    def regions(self, data: Any) -> Any:
        if isinstance(data, list):
            return numeric(data)
        if _is_by_chromosome(data):
            return {name: numeric(rows) for name, rows in data.items()}
        options = keyed(data if isinstance(data, dict) else {"path": data}, ["path", "feature", "columns", "units"])
        if "{name}" not in arguments.text("A path", options.get("path")):
            return self.files.regions(self.path(options["path"]), options)
        regions = {}
        for name in self.chromosome_names:
            found = self.files.regions(path := self.path(options["path"].replace("{name}", name)), options)
            if isinstance(found, FileRegions):
                if not (pairs := pair_names([name], found)):
                    raise ValueError(f"{path.name} has no chromosome '{name}'")
                found = found[pairs[name]]
            regions[name] = found
        return regions

    def chromosomes(self, data: Any, sizes_path: Any, shared_map: Any) -> list[Chromosome]:
        """`shared_map` is the model's recombination_rate, if that names files."""
        with located("chromosomes"):
            entries = [entry for group in _listed(data, _chromosome_entries) for entry in group]
        self.chromosome_names = [entry["name"] for entry in entries]
        with located("chromosome_sizes"):
            sizes = None if sizes_path is None else self.files.sizes(self.path(sizes_path), self.chromosome_names)
        chromosomes = []
        for entry in entries:
            self.chromosome = entry["name"]
            with located(f"Chromosome '{self.chromosome}'"):
                given = self._chromosome_fields(entry, sizes, shared_map)
            chromosomes.append(Chromosome(**given))
        self.chromosome = None
        return chromosomes

    def _chromosome_fields(self, entry: dict[str, Any], sizes: Any, shared_map: Any) -> dict[str, Any]:
        given, name = dict(entry), entry["name"]
        kind = INHERITANCES[arguments.choice("inheritance", entry.get("inheritance", "autosome"), INHERITANCES)]
        takes_shared = shared_map is not None and "recombination_rate" not in entry and any(kind.recombines_in)
        self.is_shared = takes_shared and len(self.chromosome_names) > 1
        if takes_shared:
            if _is_by_sex(shared_map):
                by_sex = keyed(shared_map, SEXES)
                shared_map = {sex: rate for sex, rate in by_sex.items() if kind.recombines_in[SEXES.index(sex)]}
            given["recombination_rate"] = shared_map
        readers = {"recombination_rate": self.rate, "mutation_rate": self.mutation_rate}
        for key in [key for key in given if key not in ("name", "inheritance")]:
            with located(key):
                given[key] = readers.get(key, numeric)(given[key])
        if sizes is not None and name not in sizes and "length" not in given:
            raise ValueError("chromosome_sizes does not list it. Correct its name, or give its length")
        if name in (sizes or {}) and given.setdefault("length", sizes[name]) != sizes[name]:
            raise ValueError(f"its length is {given['length']}, but chromosome_sizes says {sizes[name]:.0f}")
        return given


def _chromosome_entries(data: Any) -> list[dict[str, Any]]:
    """One entry of `chromosomes`, which may be just a name, for each name that it stands for."""
    given = keyed(data if isinstance(data, dict) else {"name": data}, Chromosome.__dataclass_fields__)
    if "name" not in given:
        raise ValueError("the key 'name' is missing")
    return [given | {"name": name} for name in expanded_names(as_name("name", given["name"]))]


def model_from_data(
    data: Any, folder: Path, chromosome: Any = None, understood: dict[str, list[str]] | None = None
) -> Model:
    """Paths are relative to `folder`, and `chromosome` is the default for maps and regions.

    How each file was read is added to `understood`.
    """
    given = keyed(data, MODEL_KEYS)
    understood, sizes_path = {} if understood is None else understood, given.pop("chromosome_sizes", None)
    reader: _Reader
    if "chromosomes" in given:
        if chromosome is not None:
            raise ValueError("the key 'chromosome' cannot go with 'chromosomes', which have their own names")
        reader = _GenomeReader(folder, understood)
        with located("recombination_rate"):
            shared_map = given.pop("recombination_rate") if _names_file(given.get("recombination_rate", 0)) else None
        given["chromosomes"] = reader.chromosomes(given["chromosomes"], sizes_path, shared_map)
    elif sizes_path is not None:
        raise ValueError("chromosome_sizes needs the key 'chromosomes', which lists those to simulate")
    else:
        with located("sequence_length"):
            reader = _Reader(folder, chromosome, numeric(given.get("sequence_length")), understood)
    model: Model = build(
        Model,
        {name: given[name] for name in MODEL_KEYS if name in given},
        demography=reader.demography,
        male_fraction=reader.varying,
        life_cycle=lambda item: build(LifeTable, item, survival=reader.varying, fecundity=reader.varying),
        space=lambda item: build(Space, item, habitat=reader.grid),
        recombination_rate=reader.rate,
        mutation_rate=reader.mutation_rate,
        selection=lambda items: _listed(items, reader.selection),
        mutation_model=lambda item: named_model(item, MUTATION_MODELS) if isinstance(item, dict) else item,
    )
    return model
