"""The writer of each format: for a result that is at hand, and for a genome that comes a chromosome at a time."""

import contextlib
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from fwdrec.analysis.series import SERIES_COLUMNS, Notes, series_rows, time_series
from fwdrec.cli.targets import INDIVIDUALS, LOSSLESS, SERIES, Target, table_paths
from fwdrec.formats.chromosomes import Contig
from fwdrec.formats.delimited import delimited
from fwdrec.formats.individual_table import individual_table, write_individuals
from fwdrec.formats.life_notes import require_survivors
from fwdrec.formats.output import writer
from fwdrec.formats.sample_columns import SampleColumns, sampled_columns
from fwdrec.support import files
from fwdrec.support.arrays import Array
from fwdrec.tables.annotations import read_notes
from fwdrec.tree_sequence import TreeSequence, set_writers

_PLAIN_METHODS = {"fam": "write_fam", "fa": "write_fasta", "ms": "write_ms", "nwk": "write_newick"}


@contextlib.contextmanager
def _destination(target: Target) -> Iterator[Any]:
    """Yield the path or the open file that a writer takes."""
    if target.name == "-":
        yield sys.stdout.buffer
        sys.stdout.flush()  # an error in the last bytes belongs to this output too
    else:
        yield target.name


def _write_series(output: Any, kind: str, series: Array) -> None:
    with writer(output) as write:
        write(delimited([SERIES_COLUMNS, *series_rows(series)], SERIES[kind]))


@contextlib.contextmanager
def _writing_series(output: Any, kind: str) -> Iterator[set_writers.Add]:
    notes: list[Notes] = []
    yield lambda name, source: notes.append(read_notes(source.tables))
    _write_series(output, kind, time_series(notes))


@contextlib.contextmanager
def _writing_individuals(output: Any, kind: str) -> Iterator[set_writers.Add]:
    parts: list[SampleColumns] = []

    def add(name: str, source: Any) -> None:
        columns = sampled_columns(source.tables)
        if not any(set(columns.names) <= set(earlier.names) for earlier in parts):
            parts.append(columns)

    yield add
    write_individuals(individual_table(parts), output, INDIVIDUALS[kind])


def _write_tables(ts: TreeSequence, folder: Path) -> None:
    """A folder that exists keeps its other files. A new one appears only once it is whole."""
    with contextlib.nullcontext(folder) if folder.is_dir() else files.replacing_folder(folder) as place:
        ts.dump_text(**table_paths(place))


def _set_writer(
    output: Any, kind: str, contigs: Sequence[Contig]
) -> contextlib.AbstractContextManager[set_writers.Add]:
    if kind in SERIES:
        return _writing_series(output, kind)
    if kind in INDIVIDUALS:
        return _writing_individuals(output, kind)
    if kind == "vcf":
        return set_writers.writing_vcf(output, contigs)
    if kind == "bed":
        return set_writers.writing_plink(output, contigs)
    return set_writers.writing_fam(output) if kind == "fam" else set_writers.dumping(output)


@contextlib.contextmanager
def writing_genome(target: Target, contigs: Sequence[Contig]) -> Iterator[set_writers.Add]:
    """Yield a function that writes the next chromosome. The output appears when the block ends without an error."""
    with _destination(target) as output, _set_writer(output, target.kind, contigs) as add:
        yield add


def write_result(result: Any, target: Target, placing: dict[str, Any]) -> None:
    """Write a tree sequence or a set. `placing` has the keywords for the contig and positions of VCF and PLINK."""
    kind = target.kind
    with _destination(target) as output:
        if kind in LOSSLESS:
            result.dump(output)
        elif kind in SERIES:
            _write_series(output, kind, result.time_series())
        elif kind in INDIVIDUALS:
            result.write_individuals(output, delimiter=INDIVIDUALS[kind])
        elif kind == "tables":
            _write_tables(result, Path(output))
        elif kind == "vcf":
            result.write_vcf(output, **placing)
        elif kind == "bed":
            result.write_plink(output, **placing)
        elif kind == "svg":
            require_survivors(result.tables, "there are no trees to draw")
            result.draw_svg(output)
        else:
            getattr(result, _PLAIN_METHODS[kind])(output)
