"""Reading a command's input, and choosing among its chromosomes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fwdrec.formats import trees_folder
from fwdrec.formats.text_tables import TEXT_TABLES
from fwdrec.tree_sequence import TreeSequence, TreeSequenceSet, load, load_text
from fwdrec.tree_sequence.loading import chromosome_readers
from fwdrec.tree_sequence.set_statistics import check_chromosome

_MOST_LISTED = 50


def chromosomes_in(path: Path) -> list[str] | None:
    """The names in a stored genome, which are quick to read. None for any other input."""
    return None if (readers := chromosome_readers(path)) is None else list(readers)


def check_chosen(chosen: str | None, names: Sequence[str] | None) -> None:
    if chosen is not None:
        if names is None:
            raise ValueError("--chromosome picks one of a set of chromosomes, and this is a single tree sequence")
        check_chromosome(chosen, names)


def needs_one(what: str, names: Sequence[str]) -> ValueError:
    listed = ", ".join(names[:_MOST_LISTED]) + (", ..." if len(names) > _MOST_LISTED else "")
    return ValueError(f"{what} only one chromosome. Give --chromosome with one of: {listed}")


def read_input(path: Path, chromosome: str | None = None) -> TreeSequence | TreeSequenceSet:
    if chromosome is not None and path.exists():
        check_chosen(chromosome, chromosomes_in(path))
    if not path.is_dir() or trees_folder.is_set(path):
        return load(path, chromosome=chromosome)
    found = {file.name.lower().partition(".")[0]: file for file in sorted(path.iterdir()) if file.is_file()}
    if not {"nodes", "edges"} <= found.keys():
        raise ValueError(
            f"{path} is a folder, but has no text tables named nodes.txt and edges.txt, and no chromosome_NAME.trees"
        )
    sources: dict[str, Any] = {name: found[name] for name in TEXT_TABLES if name in found}
    return load_text(**sources)
