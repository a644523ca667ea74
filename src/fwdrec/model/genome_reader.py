"""The chromosomes of a model file, and the maps and regions that it gives for each."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from fwdrec.model.chromosome import MAX_CHROMOSOMES, Chromosome
from fwdrec.model.genome_files import GenomeFiles, expanded_names
from fwdrec.model.model_data import keyed, numeric, read_each
from fwdrec.model.part_reader import PartReader, is_by_chromosome, is_by_sex
from fwdrec.model.rate_map import RateMap, padded_map
from fwdrec.model.regions import FileRegions
from fwdrec.readers.chromosome_names import as_name, canonical, name_in_path, pair_names
from fwdrec.readers.map_reading import MapOptions
from fwdrec.readers.sizes import read_sizes
from fwdrec.support import arguments
from fwdrec.support.arguments import located
from fwdrec.tables.inheritance import INHERITANCES, SEXES


class GenomeReader(PartReader):
    """For a model with chromosomes. `chromosome` is the one that is being read, and stands for `{name}` in paths."""

    def __init__(self, folder: Path, understood: dict[str, list[str]]) -> None:
        super().__init__(folder, None, None, understood)
        self.files, self.chromosome_names, self.is_shared = GenomeFiles(understood), list[str](), False

    def path(self, value: Any) -> Path:
        text = arguments.text("A path", value)
        return super().path(text if self.chromosome is None else text.replace("{name}", name_in_path(self.chromosome)))

    def rate_map(self, path: Path, given: dict[str, Any], options: MapOptions) -> RateMap:
        found = self.files.rate_map(path, given["path"], options, given.get("chromosome", self.chromosome))
        in_file = None if "chromosome" in given else found.chromosome
        is_renamed = in_file is not None and canonical(in_file) != canonical(self.chromosome)
        if in_file and is_renamed and self.chromosome not in pair_names(self.chromosome_names, [in_file]):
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
        if is_by_chromosome(data):
            return {name: numeric(rows) for name, rows in data.items()}
        options = keyed(data if isinstance(data, dict) else {"path": data}, ["path", "feature", "columns", "units"])
        if "{name}" not in arguments.text("A path", options.get("path")):
            return self.files.regions(self.path(options["path"]), options)
        regions = {}
        for name in self.chromosome_names:
            found = self.files.regions(
                path := self.path(options["path"].replace("{name}", name_in_path(name))), options
            )
            if isinstance(found, FileRegions):
                if not (pairs := pair_names([name], found)):
                    raise ValueError(f"{path.name} has no chromosome '{name}'")
                found = found[pairs[name]]
            regions[name] = found
        return regions

    def chromosomes(self, data: Any, sizes_path: Any, shared_maps: dict[str, Any]) -> list[Chromosome]:
        """`shared_maps` has those of the model's recombination_rate and mutation_rate that name files."""
        sizes = None
        with located("chromosome_sizes"):
            path = None if sizes_path is None else self.path(sizes_path)
            in_file = None if path is None else read_sizes(path)
        with located("chromosomes"):
            entries = _with_the_others(
                [entry for group in read_each(data, _chromosome_entries) for entry in group], in_file
            )
        self.chromosome_names = [entry["name"] for entry in entries]
        if path is not None and in_file is not None:
            sizes = {name: in_file[own] for name, own in pair_names(self.chromosome_names, in_file).items()}
            self.files.describe_sizes(path, in_file, sizes)
        chromosomes = []
        for entry in entries:
            self.chromosome = entry["name"]
            with located(f"Chromosome '{self.chromosome}'"):
                given = self._chromosome_fields(entry, sizes, shared_maps)
            chromosomes.append(Chromosome(**given))
        self.chromosome = None
        return chromosomes

    def _chromosome_fields(self, entry: dict[str, Any], sizes: Any, shared_maps: dict[str, Any]) -> dict[str, Any]:
        name = entry["name"]
        kind = INHERITANCES[arguments.choice("inheritance", entry.get("inheritance", "autosome"), INHERITANCES)]
        shared = {key: rate for key, rate in shared_maps.items() if key not in entry}
        if not any(kind.recombines_in):
            shared.pop("recombination_rate", None)
        if is_by_sex(shared.get("recombination_rate")):
            by_sex = keyed(shared["recombination_rate"], SEXES)
            shared["recombination_rate"] = {
                sex: rate for sex, rate in by_sex.items() if kind.recombines_in[SEXES.index(sex)]
            }
        given = entry | shared
        readers: dict[str, Callable[[Any], Any]] = {
            "recombination_rate": self.rate,
            "mutation_rate": self.mutation_rate,
        }
        for key in [key for key in given if key not in ("name", "inheritance")]:
            self.is_shared = key in shared and len(self.chromosome_names) > 1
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


def _with_the_others(entries: list[dict[str, Any]], sizes: dict[str, float] | None) -> list[dict[str, Any]]:
    """Return the entries, with the name "*" replaced by each chromosome of the file of `sizes` that no entry names."""
    stars = [place for place, entry in enumerate(entries) if entry["name"] == "*"]
    if not stars:
        return entries
    if sizes is None or len(stars) > 1:
        raise ValueError("the name '*' stands for the other chromosomes of chromosome_sizes. Give both, and each once")
    named = set(pair_names([entry["name"] for entry in entries], sizes).values())
    others = [entries[stars[0]] | {"name": name} for name in sizes if name not in named]
    entries = [*entries[: stars[0]], *others, *entries[stars[0] + 1 :]]
    if len(entries) > MAX_CHROMOSOMES:
        raise ValueError(
            f"'*' makes {len(entries):,} chromosomes, and the limit is {MAX_CHROMOSOMES:,}. Take the shortest "
            "scaffolds out of chromosome_sizes"
        )
    return entries
