"""The rates that commands take as a number or as the path of a map."""

import contextlib
import re
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fwdrec.formats.chromosomes import Contig, chromosome_name, contig_of
from fwdrec.model.model_data import numeric
from fwdrec.model.rate_map import RateMap, padded_map
from fwdrec.readers.chromosome_names import name_in_path
from fwdrec.readers.map_reading import GeneticMap, MapOptions
from fwdrec.readers.maps import SharedMapFile, read_map
from fwdrec.support import arguments
from fwdrec.support.errors import FileFormatError
from fwdrec.tables.annotations import read_notes
from fwdrec.tree_sequence import TreeSequence, TreeSequenceSet


def _as_option(keyword: re.Match[str]) -> str:
    """Return `units='cM'` as `--units 'cM'`."""
    value = (keyword[2] or "").replace("', '", ",").strip("[]").removeprefix("True")
    return f"--{keyword[1]} {value}".strip()


@contextlib.contextmanager
def _advice_in_options() -> Iterator[None]:
    """Turn the Python keywords that a reader's error offers into the options of a command."""
    try:
        yield
    except FileFormatError as error:
        message = re.sub(r"\b(columns|units|chromosome|monotone)=(\[.*?\]|'.*?'|True)?", _as_option, str(error))
        raise FileFormatError(message) from error


def _map_options(options: Namespace, rate: Any, flag: str) -> dict[str, Any]:
    """Return the keywords that the options give for a map, or refuse them if the `rate` of `flag` is a number."""
    given = {name: getattr(options, name).split(",") for name in ("columns", "units") if getattr(options, name)}
    if getattr(options, "monotone", False):
        given["monotone"] = True
    if given and not isinstance(rate, str):
        raise ValueError(f"--{next(iter(given))} describes a map, but {flag} is a number")
    return given


def recombination_rate(options: Namespace) -> Any:
    """Return the rate of `fwdrec ancestry`."""
    rate = numeric(options.recombination_rate)
    given = _map_options(options, rate, "--recombination-rate")
    if not isinstance(rate, str):
        return rate
    with _advice_in_options():
        return RateMap.read_hapmap(rate, options.length, chromosome=options.chromosome, **given)


def mutation_rate(options: Namespace, result: TreeSequence | TreeSequenceSet) -> Any:
    """Return the rate of `fwdrec mutate` for this result: a number, a map, or a map for each chromosome of a set."""
    rate = numeric(options.rate)
    described = MapOptions(of_mutations=True, **_map_options(options, rate, "--rate"))
    if not isinstance(rate, str):
        return arguments.number("--rate", rate, minimum=0)
    with _advice_in_options():
        if isinstance(result, TreeSequenceSet):
            return _maps_of_genome(rate, described, result)
        name = options.chromosome or chromosome_name(result.tables)
        found = read_map(_path(rate, name), name, described)
        return _fitted(found, result, contig_of(name or "", result.tables))


def _path(written: str, name: str | None) -> Path:
    path = Path(written if name is None else written.replace("{name}", name_in_path(name)))
    if not path.exists():
        raise ValueError(f"--rate {written} is neither a number nor a file: there is no {path}")
    return path


def _maps_of_genome(written: str, described: MapOptions, genome: TreeSequenceSet) -> dict[str, RateMap]:
    opened: dict[Path, SharedMapFile] = {}
    maps = {}
    for name, ts in genome.items():
        with arguments.located(f"Chromosome '{name}'"):
            path = _path(written, name)
            if path not in opened:
                opened = {path: SharedMapFile(path, described)}
            found = opened[path].read(name)
            if found.chromosome is None and "{name}" not in written and len(genome) > 1:
                raise ValueError(
                    f"{path} gives one map, and the result has several chromosomes. Use {{name}} in the path, or a "
                    "file with a column of chromosomes"
                )
            maps[name] = _fitted(found, ts, contig_of(name, ts.tables))
    return maps


def _fitted(found: GeneticMap, ts: TreeSequence, contig: Contig) -> RateMap:
    """Return a file's map in the coordinates of a result. That of a window is cut from the whole chromosome's."""
    end = contig.offset + contig.length
    if "window" not in read_notes(ts.tables) and found.position[-1] > end:
        raise ValueError(f"The map reaches to {found.position[-1]:,.0f}, but the sequence ends at {end:,.0f}")
    return padded_map(found, max(end, found.position[-1])).slice(contig.offset, end, trim=True)
