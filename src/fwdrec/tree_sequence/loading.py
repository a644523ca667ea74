"""Reading results from files."""

import functools
import warnings
from collections.abc import Callable
from pathlib import Path

from fwdrec.formats import hdf5, hdf5_sets, text_tables, trees_file, trees_folder
from fwdrec.formats.slim.vacancy import adopt, adopted_if_known
from fwdrec.support import files
from fwdrec.support.errors import FileFormatError, TableError
from fwdrec.support.types import Source
from fwdrec.tables.collection import Tables
from fwdrec.tree_sequence.core import TreeSequence
from fwdrec.tree_sequence.set_agreement import disagreement
from fwdrec.tree_sequence.set_statistics import check_chromosome
from fwdrec.tree_sequence.sets import TreeSequenceSet, unchecked_set
from fwdrec.tree_sequence.writing import text_files


def load(path: files.PathLike, *, chromosome: str | None = None) -> TreeSequence | TreeSequenceSet:
    """The result at `path`, whatever its name: an HDF5 file, a `.trees` file, or a folder of `chromosome_NAME.trees`.

    A genome gives a `TreeSequenceSet`, or with the name of a `chromosome` that `TreeSequence` alone. In the files of
    SLiM, vacant nodes and null genomes are not samples.

    Raises `FileFormatError` if the file is damaged or of another kind.

    >>> import fwdrec
    >>> ts = fwdrec.sim_ancestry(3, population_size=100, sequence_length=1000, random_seed=1)
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ts.dump(f"{folder}/result.trees")
    ...     fwdrec.load(f"{folder}/result.trees") == ts
    True
    """
    file = files.as_path("path", path)
    if (readers := chromosome_readers(file)) is None:
        if chromosome is not None and file.exists():
            raise ValueError(f"{file} holds a single tree sequence, so there is no chromosome to choose")
        return _checked(file, lambda: _read_file(file))
    if chromosome is not None:
        return readers[check_chromosome(chromosome, list(readers))]()
    genome = unchecked_set({name: read() for name, read in readers.items()})
    # A stored set opens all the same, since each of its chromosomes is right by itself.
    if found := disagreement({name: ts.tables for name, ts in genome.items()}):
        warnings.warn(f"{file}: {found}. Whatever joins these chromosomes, such as one VCF, is wrong", stacklevel=2)
    return genome


def chromosome_readers(path: Path) -> dict[str, Callable[[], TreeSequence]] | None:
    """By name, what reads each chromosome of a stored genome. None if `path` is anything else."""
    if trees_folder.is_set(path):
        return {
            name: functools.partial(_checked, file, functools.partial(_read_file, file, in_archive=True))
            for name, file in trees_folder.read_files(path).items()
        }
    if path.is_file() and hdf5_sets.is_set(path):
        return {
            name: functools.partial(_checked, path, functools.partial(_read_chromosome, path, index))
            for index, name in enumerate(hdf5_sets.read_names(path))
        }
    return None


def _read_chromosome(path: Path, index: int) -> Tables:
    return adopted_if_known(hdf5_sets.read_chromosome(path, index))


def _read_file(file: Path, *, in_archive: bool = False) -> Tables:
    with file.open("rb") as opened:
        magic = opened.read(8)
    if magic not in (hdf5.MAGIC, trees_file.MAGIC):
        raise FileFormatError(f"{file} is neither an HDF5 result nor a .trees file. {trees_file.other_kind(magic)}")
    if magic == hdf5.MAGIC:
        return adopted_if_known(hdf5.read_hdf5(file))
    tables = trees_file.read_trees(file)
    try:
        adopt(tables, in_archive=in_archive)
    except TableError as error:
        raise FileFormatError(f"{file} cannot be read. {error}") from error
    return tables


def _checked(file: Path, read: Callable[[], Tables]) -> TreeSequence:
    try:
        return TreeSequence(read())
    except TableError as error:
        raise FileFormatError(f"{file} holds invalid tables: {error}") from error


def load_text(
    nodes: Source,
    edges: Source,
    sites: Source | None = None,
    mutations: Source | None = None,
    *,
    sequence_length: float | None = None,
    **others: Source | None,
) -> TreeSequence:
    """The `TreeSequence` of text tables, each given as a path or an open file.

    Besides `nodes`, `edges`, `sites` and `mutations`, the `others` are `individuals`, `populations`, `migrations`
    and `provenances`. `sequence_length` is in bases, and by default is taken from the files.
    """
    if nodes is None or edges is None:
        raise TypeError("load_text needs at least nodes and edges")
    sources = text_files(nodes=nodes, edges=edges, sites=sites, mutations=mutations, **others)
    return TreeSequence(adopted_if_known(text_tables.load_text(sources, sequence_length)))
