"""The data files of a model file with chromosomes. Each is read once, however many chromosomes use it."""

import re
from pathlib import Path
from typing import Any

from fwdrec.model.chromosome import MAX_CHROMOSOMES
from fwdrec.model.regions import FileRegions, regions_of_file
from fwdrec.readers.map_reading import GeneticMap, MapOptions
from fwdrec.readers.maps import SharedMapFile
from fwdrec.readers.regions import read_genome_intervals
from fwdrec.support.arrays import Array

_RANGE = re.compile(r"\{ *(\d{1,9}) *\.\. *(\d{1,9}) *\}", re.ASCII)


def expanded_names(name: str) -> list[str]:
    """`chr{1..3}` is chr1, chr2 and chr3. As in a shell, `{01..12}` keeps its zeros."""
    if (found := _RANGE.search(name)) is None:
        return [name]
    first, last = int(found[1]), int(found[2])
    if not 0 <= last - first < MAX_CHROMOSOMES:
        raise ValueError(f"the range in '{name}' must rise, and give at most {MAX_CHROMOSOMES:,} chromosomes")
    width = len(found[1]) if found[1].startswith("0") else 0
    return [f"{name[: found.start()]}{number:0{width}}{name[found.end() :]}" for number in range(first, last + 1)]


def _counted(count: int) -> str:
    return f"{count:,} chromosome{'s' * (count != 1)}"


class _MapGroup:
    """The maps that one entry of a model file gives to several chromosomes. `unit` is that of their total."""

    def __init__(self, unit: str) -> None:
        self._unit = unit
        self._seen: set[Any] = set()
        self._layouts: dict[str, None] = {}
        self._remarks: dict[str, None] = {}
        self._intervals = 0
        self._total = 0.0

    def add(self, source: Any, found: GeneticMap) -> list[str]:
        """Count a map, unless its `source` was seen before, and return the lines that describe the group."""
        if source not in self._seen:
            self._seen.add(source)
            self._layouts[found.understood[0]] = None
            self._remarks |= dict.fromkeys(line.split(":")[0] for line in found.understood[2:])
            self._intervals += len(found.rate)
            self._total += found.morgans
        if len(self._seen) == 1:
            return list(found.understood)
        summary = f"{len(self._seen):,} maps with {self._intervals:,} intervals, {self._total:.6g} {self._unit} in all"
        return [*self._layouts, summary, *self._remarks]


class GenomeFiles:
    """`options` are the keys that stand beside a path. How the files were read is added to `understood`."""

    def __init__(self, understood: dict[str, list[str]]) -> None:
        self._understood = understood
        self._map_files: dict[tuple[Path, str], SharedMapFile] = {}
        self._maps: dict[str, _MapGroup] = {}
        self._regions: dict[tuple[Path, str], Array | FileRegions] = {}

    def describe_sizes(self, path: Path, found: dict[str, float], used: dict[str, float]) -> None:
        summary = f"{len(used):,} of its {_counted(len(found))} are used, with {sum(used.values()):,.0f} bases"
        self._understood[f"Sizes {path.name}"] = [summary]

    def rate_map(self, path: Path, written: str, options: MapOptions, chromosome: Any) -> GeneticMap:
        """Return the map of a chromosome. Those whose paths are `written` alike are described together."""
        key = path, repr(options)
        if key not in self._map_files:
            self._map_files[key] = SharedMapFile(path, options)
        found = self._map_files[key].read(chromosome)
        title = f"{'Mutation map' if options.of_mutations else 'Map'} {Path(written).name}"
        group = self._maps.setdefault(title, _MapGroup("mutations per gamete" if options.of_mutations else "Morgans"))
        self._understood[title] = group.add((key, chromosome), found)
        return found

    def regions(self, path: Path, options: dict[str, Any]) -> Array | FileRegions:
        stated = [options.get(name) for name in ("feature", "columns", "units")]
        key = path, repr(stated)
        if key not in self._regions:
            found = read_genome_intervals(path, *stated)
            self._regions[key] = regions_of_file(found)
            summary = f"{sum(len(own.rows) for own in found.values()):,} intervals on {_counted(len(found))}"
            lines = self._understood.setdefault(f"Regions {Path(options['path']).name}", [])
            lines += [*next(iter(found.values())).understood, *[summary] * ("{name}" not in options["path"])]
        return self._regions[key]
