"""The name of an output: the format that it gives, and the files that it stands for."""

import os
import re
from pathlib import Path
from typing import NamedTuple

from fwdrec.formats.plink import plink_paths
from fwdrec.formats.text_tables import TEXT_TABLES
from fwdrec.support import arguments, files

SERIES = {"tsv": "\t", "csv": ","}
"""The delimiter of each format of time series."""
INDIVIDUALS = {f"individuals.{suffix}": delimiter for suffix, delimiter in SERIES.items()}
LOSSLESS = ("h5", "trees")
WITH_POSITIONS = ("vcf", "bed")
WHOLE_GENOMES = (*LOSSLESS, *WITH_POSITIONS, "fam", *SERIES, *INDIVIDUALS)
_ALIASES = {"hdf5": "h5", "ts": "trees", "fasta": "fa", "newick": "nwk", "plink": "bed"}
_FILES_ONLY = ("h5", "trees", "bed", "tables")
_KINDS = (*_FILES_ONLY, "vcf", "fam", "fa", "ms", "nwk", "svg", *SERIES, *INDIVIDUALS)
_FORMATS = (*_KINDS, *_ALIASES)


def table_paths(folder: files.PathLike) -> dict[str, Path]:
    """The file of each text table in a `.tables` folder."""
    return {table: Path(folder, f"{table}.txt") for table in TEXT_TABLES}


class Target(NamedTuple):
    """An output: its `name` as the user wrote it, with `-` for stdout, and the usual suffix of its format as `kind`."""

    name: str
    kind: str

    def paths(self) -> list[Path]:
        """All that the output creates or replaces. A pipe or a device is neither."""
        if self.kind == "tables":
            return [Path(self.name), *table_paths(self.name).values()]
        if self.kind == "bed":
            return [Path(path) for path in plink_paths(self.name)]
        if self.name == "-" or (self.kind not in _FILES_ONLY and files.is_stream(Path(self.name))):
            return []
        return [Path(self.name)]

    def check_writable(self) -> None:
        paths = self.paths()
        if self.kind == "tables":
            folder, *tables = paths
            if os.path.lexists(folder) and not folder.is_dir():
                raise NotADirectoryError(f"Cannot write tables into {self.name}: it is not a folder")
            paths = tables if folder.is_dir() else [folder]
        for path in paths:
            files.check_writable(path)


def _kind_of(name: str, fallback: str | None) -> str:
    stem = name.lower().rstrip("/")
    plain = stem.removesuffix(".gz").removesuffix(".bgz")
    found = re.search(r"(?<![a-z0-9])individuals\.[ct]sv$", plain)
    suffix = found[0] if found else Path(plain).suffix[1:]
    if suffix not in _FORMATS and fallback is None:
        raise ValueError(f"Cannot tell the format of '{name}'. End it in one of .{' .'.join(_KINDS)}, or give --format")
    kind = suffix if suffix in _FORMATS else arguments.choice("format", str(fallback).lstrip("."), _FORMATS)
    kind = _ALIASES.get(kind, kind)
    if kind in _FILES_ONLY and (suffix not in _FORMATS or plain != stem):
        raise ValueError(f"The {kind} format needs a name that ends in .{kind}, not '{name}'")
    return kind


def targets_of(names: list[str], fallback: str | None) -> list[Target]:
    """The outputs with these names. `fallback` is the value of --format, for those whose suffix gives no format."""
    targets = [Target(name, _kind_of(name, fallback)) for name in names]
    if fallback:
        stated = fallback.lower().lstrip(".")
        if all(target.kind != _ALIASES.get(stated, stated) for target in targets):
            raise ValueError(f"--format {fallback} applies to no output: their suffixes say otherwise")
    return targets
