"""A genome as a folder of `chromosome_NAME.trees`, as SLiM 5 writes it. Ours also have a list of the names in order."""

import contextlib
import hashlib
import json
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from urllib.parse import quote, unquote

from fwdrec.formats import trees_file
from fwdrec.formats.slim.description import describe_if_known
from fwdrec.support import files
from fwdrec.support.errors import FileFormatError
from fwdrec.tables.collection import Tables
from fwdrec.tables.edge_order import EdgeOrder

_LIST = "chromosomes.json"
_MEMBER = re.compile(r"chromosome_(.+)\.trees")
_LONGEST_NAME = 200
"""Of a chromosome within a file's name. Most file systems allow 255 bytes for the whole name."""


def _in_file_name(name: str) -> str:
    """Return a chromosome's name as it stands in its file's name: percent-encoded, and cut short if it is long."""
    encoded = quote(name, safe="")
    if len(encoded) <= _LONGEST_NAME:
        return encoded
    return f"{encoded[:100]}~{hashlib.sha256(encoded.encode()).hexdigest()[:32]}"


def _members(folder: Path) -> dict[str, Path]:
    return {unquote(found[1]): file for file in folder.iterdir() if (found := _MEMBER.fullmatch(file.name))}


def is_set(path: Path) -> bool:
    return path.is_dir() and (bool(_members(path)) or (path / _LIST).exists())


def check_replaceable(path: files.PathLike) -> None:
    """Only a folder that holds nothing but chromosomes may be replaced."""
    folder = files.as_path("path", path)
    for file in sorted(folder.iterdir()) if folder.is_dir() else []:
        if file.is_dir() or not (_MEMBER.fullmatch(file.name) or file.name in (_LIST, ".DS_Store")):
            raise FileExistsError(
                f"Cannot replace the folder {folder}: it holds {file.name}, which is no chromosome. "
                "Move that away, or choose another name"
            )
    files.check_folder_writable(folder)


@contextlib.contextmanager
def set_writer(path: files.PathLike) -> Iterator[Callable[[str, Tables, EdgeOrder], None]]:
    """Yields a function that adds a chromosome. The folder is replaced when the block ends without an error."""
    names: list[str] = []

    def add(name: str, tables: Tables, order: EdgeOrder) -> None:
        file = temporary / f"chromosome_{_in_file_name(name)}.trees"
        if file.exists():
            raise ValueError(f"This file system cannot tell the chromosome '{name}' from another. Write .h5 instead")
        trees_file.write_trees(tables, order, file)
        names.append(name)

    check_replaceable(path)
    with files.replacing_folder(path) as temporary:
        yield add
        with files.replacing(temporary / _LIST) as listing:
            listing.write_text(json.dumps(names) + "\n")
        check_replaceable(path)


def _listed(folder: Path, members: dict[str, Path]) -> dict[str, Path]:
    """Return the file of each name in our list, which must account for all the `members`."""
    try:
        names = json.loads((folder / _LIST).read_bytes())
    except (ValueError, RecursionError):
        names = None
    if not isinstance(names, list) or not names or not all(isinstance(name, str) for name in names):
        raise FileFormatError(f"{folder / _LIST} is damaged: it should list the chromosomes' names")
    # An earlier release did not cut long names short.
    keys = {name: name if name in members else unquote(_in_file_name(name)) for name in names}
    for name in sorted(members.keys() ^ set(keys.values())):
        raise FileFormatError(
            f"{folder} {'has the extra' if name in members else 'lacks the'} chromosome '{name}'. "
            f"To read the files that are there, delete its {_LIST}"
        )
    return {name: members[key] for name, key in keys.items()}


def _natural(name: str) -> list[str | int]:
    return [int(part) if place % 2 else part for place, part in enumerate(re.split(r"([0-9]+)", name))]


def read_files(folder: Path) -> dict[str, Path]:
    """The file of each chromosome: in the order of our list, or else of SLiM's model, or else of the names."""
    members = _members(folder)
    if os.path.lexists(folder / _LIST):
        return _listed(folder, members)
    places = {name: _place_in_slim(file) for name, file in members.items()}
    return {name: members[name] for name in sorted(members, key=lambda name: (places[name], _natural(name)))}


def _place_in_slim(file: Path) -> int:
    described = describe_if_known(trees_file.read_metadata(file))
    return described.chromosome.place if described and described.chromosome else 0
