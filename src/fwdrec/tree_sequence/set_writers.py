"""Writers that take a genome a chromosome at a time, and keep none. Each output appears when its block ends well."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from fwdrec.analysis.exports import in_bases
from fwdrec.analysis.genotypes import genotype_blocks
from fwdrec.analysis.indexed import Indexed
from fwdrec.formats import hdf5_sets, output, plink, plink_codes, trees_folder, vcf
from fwdrec.formats.chromosomes import Contig
from fwdrec.formats.sample_columns import SampleColumns, check_contig, columns_on, genome_columns, variant_prefix
from fwdrec.formats.slim.vacancy import as_slim_wrote
from fwdrec.support import files
from fwdrec.tree_sequence.writing import stored_format

Add = Callable[[str, Indexed], None]
"""Takes the name and the contents of the next chromosome."""


@contextlib.contextmanager
def dumping(path: files.PathLike) -> Iterator[Add]:
    if stored_format(path) == "trees":
        with trees_folder.set_writer(path) as add_file:
            yield lambda name, source: add_file(name, as_slim_wrote(source.tables), source.order)
    else:
        with hdf5_sets.set_writer(path) as add_group:
            yield lambda name, source: add_group(name, source.tables)


@contextlib.contextmanager
def _with_columns(
    contigs: Sequence[Contig],
    known: SampleColumns | None,
    start: Callable[[SampleColumns], object],
    write: Callable[[Contig, Indexed, SampleColumns], None],
) -> Iterator[Add]:
    """Unless the individuals are `known`, a leading Y or W waits for a chromosome that everyone has."""
    by_name = {contig.name: contig for contig in contigs}
    waiting: list[tuple[Contig, Indexed]] = []
    if known is not None:
        start(known)

    def flush() -> None:
        nonlocal known
        if known is None:
            start(known := genome_columns([source.tables for _, source in waiting], None, None))
        while waiting:
            contig, source = waiting.pop(0)
            write(contig, in_bases(source), columns_on(source.tables, known))

    def add(name: str, source: Indexed) -> None:
        waiting.append((by_name[name], source))
        if known is not None or by_name[name].inheritance not in ("Y", "W"):
            flush()

    yield add
    flush()


@contextlib.contextmanager
def writing_vcf(
    target: Any, contigs: Sequence[Contig], columns: SampleColumns | None = None, isolated_as_missing: bool = True
) -> Iterator[Add]:
    lengths = {check_contig(contig.name, "The chromosome's name"): contig.end for contig in contigs}

    def records(contig: Contig, source: Indexed, own: SampleColumns) -> None:
        blocks = genotype_blocks(source, own.nodes, isolated_as_missing)
        prefix = variant_prefix(contig.name)
        vcf.write_records(write, source.tables, source.alleles, own, blocks, contig.name, int(contig.offset), prefix)

    with (
        output.writer(target) as write,
        _with_columns(contigs, columns, lambda everyone: write(vcf.header(everyone, lengths)), records) as add,
    ):
        yield add


@contextlib.contextmanager
def writing_plink(
    prefix: files.PathLike, contigs: Sequence[Contig], columns: SampleColumns | None = None
) -> Iterator[Add]:
    for contig in contigs:
        plink.check_position(contig.end, f"the chromosome {contig.name} ends")
    codes = plink_codes.chromosome_codes(contigs)
    plink_codes.tell_flags(codes.values())

    def variants(contig: Contig, source: Indexed, own: SampleColumns) -> None:
        blocks = genotype_blocks(source, own.nodes, True)
        labels = codes[contig.name], variant_prefix(contig.name)
        plink.write_variants(writes, source.tables, source.alleles, own, blocks, labels, int(contig.offset))

    with (
        output.writers(plink.plink_paths(prefix)) as writes,
        _with_columns(contigs, columns, lambda everyone: plink.start_files(writes, everyone), variants) as add,
    ):
        yield add


@contextlib.contextmanager
def writing_fam(target: Any) -> Iterator[Add]:
    """Every chromosome has the whole pedigree, so the first gives it."""
    texts: list[bytes] = []
    yield lambda name, source: None if texts else texts.append(plink.pedigree_lines(source.tables))
    with output.writer(target) as write:
        write(texts[0])
