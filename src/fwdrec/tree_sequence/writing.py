"""The files that a `TreeSequence` writes."""

from collections.abc import Mapping, Sequence
from typing import Any

from fwdrec.analysis import exports, genotypes
from fwdrec.formats import hdf5, plink, plink_codes, text_tables, trees_file, vcf
from fwdrec.formats.chromosomes import Contig, chromosome_name, contig_of
from fwdrec.formats.output import writer, writers
from fwdrec.formats.sample_columns import check_contig, sample_columns, variant_prefix
from fwdrec.formats.slim.vacancy import as_slim_wrote
from fwdrec.support import arguments, files
from fwdrec.support.types import Ids, Output
from fwdrec.tree_sequence.contents import Contents


class _DefaultName(str):
    """Equal to what a result outside a set gets, but told apart from the same name given by the caller."""


class _DefaultOffset(int):
    """As `_DefaultName`."""


_OWN_NAME, _OWN_OFFSET = _DefaultName("1"), _DefaultOffset(0)


class WritingMethods(Contents):
    """The files that a `TreeSequence` writes."""

    def dump(self, path: files.PathLike) -> None:
        """Save everything: in tskit's format if `path` ends in `.trees`, and as HDF5 if in `.h5` or `.hdf5`."""
        if stored_format(path) == "trees":
            trees_file.write_trees(as_slim_wrote(self._source.tables), self._source.order, path)
        else:
            hdf5.write_hdf5(self._source.tables, path)

    def dump_text(
        self,
        nodes: Output | None = None,
        edges: Output | None = None,
        sites: Output | None = None,
        mutations: Output | None = None,
        **others: Output | None,
    ) -> None:
        """Write each table for which a path or an open file is given, as text.

        Besides `nodes`, `edges`, `sites` and `mutations`, the `others` are `individuals`, `populations`,
        `migrations` and `provenances`.
        """
        text_tables.dump_text(
            self._source.tables, text_files(nodes=nodes, edges=edges, sites=sites, mutations=mutations, **others)
        )

    def write_vcf(
        self,
        output: Output,
        ploidy: int | None = None,
        *,
        contig_id: str = _OWN_NAME,
        individuals: Ids | None = None,
        individual_names: Sequence[str] | None = None,
        position_offset: int = _OWN_OFFSET,
        isolated_as_missing: bool = True,
    ) -> None:
        """Write phased genotypes. `POS` is position + 1 + `position_offset`.

        `output` is a path, compressed if it ends in .gz, or an open file. `ploidy` groups samples that have no
        individuals. `contig_id` names the chromosome. `individuals` are the ids to write, and `individual_names`
        their names. `position_offset` is added to each position, in bases. With `isolated_as_missing`, a sample
        without an edge or mutation at a site is missing there.

        By default the contig is "1" and the offset 0, but a chromosome of a set has its name and its window's start.
        """
        columns = sample_columns(self._source.tables, individuals, individual_names, ploidy)
        source = exports.in_bases(self._source)
        blocks = genotypes.genotype_blocks(source, columns.nodes, isolated_as_missing)
        contig = self._contig(contig_id, position_offset)
        prefix = "" if chromosome_name(source.tables) is None else variant_prefix(contig.name)
        with writer(output) as write:
            write(vcf.header(columns, {contig.name: contig.end}))
            vcf.write_records(
                write, source.tables, source.alleles, columns, blocks, contig.name, int(contig.offset), prefix
            )

    def _contig(self, contig_id: Any, position_offset: Any) -> Contig:
        tables = self._source.tables
        name = chromosome_name(tables)
        contig = Contig("1", tables.sequence_length, 0, None) if name is None else contig_of(name, tables)
        return contig._replace(
            name=check_contig(contig.name if contig_id is _OWN_NAME else contig_id),
            offset=contig.offset
            if position_offset is _OWN_OFFSET
            else arguments.whole("position_offset", position_offset),
        )

    def write_plink(
        self,
        prefix: files.PathLike,
        ploidy: int | None = None,
        *,
        contig_id: str = _OWN_NAME,
        individuals: Ids | None = None,
        individual_names: Sequence[str] | None = None,
        position_offset: int = _OWN_OFFSET,
    ) -> None:
        """Write `prefix.bed`, `prefix.bim` and `prefix.fam`.

        `ploidy` groups samples that have no individuals. `contig_id` names the chromosome. `individuals` are the
        ids to write, and `individual_names` their names. `position_offset` is added to each position, in bases.
        The defaults are those of `write_vcf`, with PLINK's code for a chromosome of a set.
        """
        columns = sample_columns(self._source.tables, individuals, individual_names, ploidy)
        source = exports.in_bases(self._source)
        blocks = genotypes.genotype_blocks(source, columns.nodes, True)
        contig = self._contig(contig_id, position_offset)
        code = plink_codes.lone_code(contig) if contig_id is _OWN_NAME else contig.name
        plink_codes.tell_flags([code])
        labels = code, "site" if chromosome_name(source.tables) is None else variant_prefix(contig.name)
        with writers(plink.plink_paths(prefix)) as writes:
            plink.start_files(writes, columns)
            plink.write_variants(writes, source.tables, source.alleles, columns, blocks, labels, int(contig.offset))

    def write_fam(self, output: Output) -> None:
        """Write the pedigree: every individual with its two parents and its sex, as a PLINK `.fam` file.

        `output` is a path, compressed if it ends in .gz, or an open file.
        """
        lines = plink.pedigree_lines(self._source.tables)
        with writer(output) as write:
            write(lines)

    def write_fasta(
        self,
        output: Output,
        *,
        samples: Ids | None = None,
        names: Sequence[str] | None = None,
        reference_sequence: str | None = None,
        missing_data_character: str = "N",
        wrap_width: int = 60,
    ) -> None:
        """Write each sample's whole sequence. Between the sites stands `reference_sequence`, or else N.

        Where a sample has no edge, as in an unmapped stretch, it has `missing_data_character`.

        `names` has a name for each sample, and `wrap_width` is the number of letters in a line.

        `output` is a path, compressed if it ends in .gz, or an open file. `samples` are node ids, by default
        those of all samples. `missing_data_character` stands for a missing allele.
        """
        exports.write_fasta(
            self._source, output, samples, names, reference_sequence, missing_data_character, wrap_width
        )

    def write_ms(self, output: Output, *, precision: int | None = None) -> None:
        """Write the haplotypes as one replicate of Hudson's ms, which has only the sites that segregate.

        0 is the ancestral allele, or the oldest one if no sample has that, and 1 is any other.

        `output` is a path, compressed if it ends in .gz, or an open file. `precision` is the number of decimal
        places.
        """
        exports.write_ms(self._source, output, precision)

    def write_newick(
        self, output: Output, *, precision: int | None = None, node_labels: Mapping[int, str] | None = None
    ) -> None:
        """Write one tree a line, each after its interval in square brackets.

        `output` is a path, compressed if it ends in .gz, or an open file. `precision` is the number of decimal
        places. `node_labels` maps node ids to their labels.
        """
        exports.write_newick(self._source, output, precision, node_labels)


def stored_format(path: files.PathLike) -> str:
    suffix = files.as_path("path", path).suffix.lower()
    if suffix not in (".trees", ".ts", ".h5", ".hdf5"):
        raise ValueError(f"Cannot tell the format from the name '{path}': end it in .h5 or .trees")
    return "trees" if suffix in (".trees", ".ts") else "h5"


def text_files(**given: Any) -> dict[str, Any]:
    for name in given:
        arguments.choice("table", name, text_tables.TEXT_TABLES)
    return {name: file for name, file in given.items() if file is not None}
