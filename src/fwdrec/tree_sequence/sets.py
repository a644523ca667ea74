"""`TreeSequenceSet`: the chromosomes of a genome."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from fwdrec.analysis import genome_statistics, homozygosity, selected, series, summary
from fwdrec.analysis.indexed import Indexed
from fwdrec.formats.chromosomes import Contig, contig_of
from fwdrec.formats.sample_columns import SampleColumns, genome_columns
from fwdrec.support import arguments, files, foreign
from fwdrec.support.arrays import Array
from fwdrec.support.types import Ids, Output
from fwdrec.tables import checked
from fwdrec.tables.annotations import read_notes
from fwdrec.tables.collection import Tables
from fwdrec.tables.columns import NULL
from fwdrec.tables.editing import keep_rows, replace_columns
from fwdrec.tree_sequence import set_writers
from fwdrec.tree_sequence.core import TreeSequence, from_valid_tables, indexed
from fwdrec.tree_sequence.life_cycle import LifeCycleMethods
from fwdrec.tree_sequence.set_agreement import disagreement
from fwdrec.tree_sequence.set_statistics import SetStatisticMethods


class TreeSequenceSet(SetStatisticMethods, LifeCycleMethods, Mapping[str, TreeSequence]):
    """A read-only mapping from the name of each chromosome to its `TreeSequence`, made from `chromosomes`.

    Each chromosome has its own coordinates and nodes. A sampled individual has the same id in all of them: chromosomes
    that disagree about its sex, time or population are refused.

    >>> import fwdrec
    >>> ts = fwdrec.sim_ancestry(3, population_size=100, sequence_length=1000, random_seed=1)
    >>> list(fwdrec.TreeSequenceSet({"chr1": ts}))
    ['chr1']
    """

    def __init__(self, chromosomes: Mapping[str, TreeSequence]) -> None:
        self._take(chromosomes)
        if found := disagreement({name: ts.tables for name, ts in self.items()}):
            raise ValueError(found)

    def _take(self, chromosomes: Mapping[str, TreeSequence]) -> None:
        if not isinstance(chromosomes, Mapping):
            raise TypeError(f"chromosomes must map names to tree sequences, not be a {type(chromosomes).__name__}")
        if not chromosomes:
            raise ValueError("A TreeSequenceSet needs at least one chromosome")
        self._chromosomes = {name: foreign.own(ts) for name, ts in chromosomes.items()}
        for name, ts in self._chromosomes.items():
            if not isinstance(name, str) or not isinstance(ts, TreeSequence):
                raise TypeError(f"chromosomes must map names to tree sequences, not {name!r} to {type(ts).__name__}")
            if not name:
                raise ValueError("A chromosome's name cannot be empty")
        self._sources = {name: indexed(ts) for name, ts in self._chromosomes.items()}

    def __getitem__(self, name: str) -> TreeSequence:
        if name not in self._chromosomes:
            raise KeyError(f"There is no chromosome {name!r}. There are: {', '.join(self)}")
        return self._chromosomes[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._chromosomes)

    def __len__(self) -> int:
        return len(self._chromosomes)

    def _all_tables(self) -> list[Tables]:
        return [ts.tables for ts in self.values()]

    def __reduce__(self) -> tuple[Any, ...]:
        return TreeSequenceSet, (self._chromosomes,)

    def equals(self, other: object, *, ignore_provenance: bool = False) -> bool:
        """Whether `other` is a set of the same chromosomes in the same order. `ignore_provenance` leaves out the
        provenances, whose timestamps differ between runs.
        """
        return (
            isinstance(other, TreeSequenceSet)
            and list(self) == list(other)
            and all(ts.equals(other[name], ignore_provenance=ignore_provenance) for name, ts in self.items())
        )

    def __eq__(self, other: object) -> bool:
        return self.equals(other)

    def __repr__(self) -> str:
        individuals, sites = len(self.sampled_individuals()), sum(ts.num_sites for ts in self.values())
        return f"<TreeSequenceSet of {len(self):,} chromosomes, {individuals:,} individuals and {sites:,} sites>"

    def __str__(self) -> str:
        return summary.genome_as_text(self._sources)

    def _repr_html_(self) -> str:
        return summary.genome_as_html(self._sources)

    def sampled_individuals(self, population: str | None = None) -> Array:
        """The ids of the individuals with a sample node on any chromosome, or of those in the named `population`."""
        if population is None:
            return genome_statistics.sampled_individuals(self._sources)
        copies = genome_statistics.population_copies(self._sources, arguments.text("population", population))
        owners = np.concatenate([self[name].nodes_individual[nodes] for name, nodes in copies.items()])
        return np.unique(owners[owners != NULL])

    def simplify(
        self, individuals: Ids | None = None, *, record_provenance: bool = True, **options: bool
    ) -> "TreeSequenceSet":
        """The history of the sampled `individuals` alone, which become 0, 1, ... on every chromosome.

        By default all samples stay. `record_provenance` and the `options` are those of `TreeSequence.simplify`, but
        `filter_populations` is off unless asked for, so that the chromosomes agree on the populations' ids.
        """
        copies: dict[str, Any] = dict.fromkeys(self)
        chosen = self.sampled_individuals()
        if individuals is not None:
            chosen = genome_statistics.check_individuals(self._sources, "individuals", individuals)
            copies = genome_statistics.individual_copies(self._sources, chosen)
        filtered = arguments.flag("filter_individuals", options.get("filter_individuals", True))
        options = {"filter_populations": False} | options | {"filter_individuals": False}
        results = {name: ts.dump_tables() for name, ts in self.items()}
        for name, tables in results.items():
            checked.simplify_valid(tables, copies[name], options, record_provenance)
        if filtered:
            used = np.concatenate([np.unique(tables.nodes.individual) for tables in results.values()])
            rows = np.concatenate([chosen, np.setdiff1d(used[used != NULL], chosen)])
            for tables in results.values():
                _keep_individuals(tables, rows, len(chosen))
        return TreeSequenceSet({name: from_valid_tables(tables) for name, tables in results.items()})

    def selected_mutations(self) -> Array:
        """The rows of every `TreeSequence.selected_mutations`, with the name of their `chromosome`."""
        return selected.genome_mutation_table(self._sources, ("s", "h"))

    def trait_mutations(self) -> Array:
        """The rows of every `TreeSequence.trait_mutations`, with the name of their `chromosome`."""
        return selected.genome_mutation_table(self._sources, ("effect", "selection"))

    def trait_values(self, trait: int = 0) -> Array:
        """Fields `individual`, `genetic_value` and `phenotype`, for the samples and the model's n-th `Trait`.

        `trait` is that n, from 0. The values are those of the whole genome.
        """
        return selected.trait_values(list(self._sources.values()), arguments.whole("trait", trait))

    def sweeps(self) -> list[dict[str, Any]]:
        """The items of every `TreeSequence.sweeps`, with the name of their `chromosome`."""
        return [sweep | {"chromosome": name} for name, ts in self.items() for sweep in ts.sweeps()]

    def heterozygosity(self, *, individuals: Ids | None = None) -> Array:
        """Each individual's heterozygous sites per mapped base of the autosomes.

        `individuals` are ids, by default `sampled_individuals()`. One without two sampled copies gets NaN.
        """
        return homozygosity.requested_shares(self._sources, homozygosity.autosomes(self._sources), individuals, 0)[0]

    def runs_of_homozygosity(self, min_length: float, *, individuals: Ids | None = None) -> Array:
        """The share of each individual's mapped autosomal bases that lies in runs of at least `min_length` bases.

        Runs are those of `TreeSequence.runs_of_homozygosity`, and `individuals` is as for `heterozygosity`.
        """
        autosomes = homozygosity.autosomes(self._sources)
        return homozygosity.requested_shares(self._sources, autosomes, individuals, min_length)[1]

    def time_series(self) -> Array:
        """`TreeSequence.time_series` of the whole genome, with `heterozygosity` and `roh` over the autosomes."""
        return series.time_series(notes_of(self))

    @property
    def stop_time(self) -> int | None:
        """The time at which the run's `Stop` ended it. None if it had none, or if its condition was never met."""
        return series.stop_time(notes_of(self))

    def _write(self, writer: AbstractContextManager[set_writers.Add]) -> None:
        with writer as add:
            for name, ts in self.items():
                add(name, Indexed(ts.tables))  # indexes of its own, which go when the chromosome is written

    def _columns(self, individuals: Any, names: Any) -> SampleColumns:
        return genome_columns([ts.tables for ts in self.values()], individuals, names)

    def dump(self, path: files.PathLike) -> None:
        """Save everything: as one HDF5 file if `path` ends in `.h5` or `.hdf5`, and if in `.trees`, as a folder with
        a `chromosome_NAME.trees` for each. That replaces an earlier folder of chromosomes as a whole.
        """
        self._write(set_writers.dumping(path))

    def write_vcf(
        self,
        output: Output,
        *,
        individuals: Ids | None = None,
        individual_names: Sequence[str] | None = None,
        isolated_as_missing: bool = True,
    ) -> None:
        """Write all chromosomes to one VCF, with one allele for each copy, and `.` for an individual without any.

        Positions are those of the whole chromosome, also for a window. The arguments are those of
        `TreeSequence.write_vcf`.
        """
        columns = self._columns(individuals, individual_names)
        self._write(set_writers.writing_vcf(output, contigs(self), columns, isolated_as_missing))

    def write_plink(
        self, prefix: files.PathLike, *, individuals: Ids | None = None, individual_names: Sequence[str] | None = None
    ) -> None:
        """Write all chromosomes to `prefix.bed`, `prefix.bim` and `prefix.fam`, with sexes and PLINK's codes.

        `individuals` are the ids to write, and `individual_names` their names.
        """
        self._write(set_writers.writing_plink(prefix, contigs(self), self._columns(individuals, individual_names)))

    def write_fam(self, output: Output) -> None:
        """Write the pedigree to `output`, as `TreeSequence.write_fam` does."""
        self._write(set_writers.writing_fam(output))


def unchecked_set(chromosomes: Mapping[str, TreeSequence]) -> TreeSequenceSet:
    """A set of chromosomes that are known to agree about their individuals, or that must open though they do not."""
    genome = object.__new__(TreeSequenceSet)
    genome._take(chromosomes)
    return genome


def notes_of(result: TreeSequence | TreeSequenceSet) -> list[series.Notes]:
    """Those of each chromosome."""
    return [read_notes(ts.tables) for ts in (result.values() if isinstance(result, TreeSequenceSet) else [result])]


def contigs(genome: TreeSequenceSet) -> list[Contig]:
    return [contig_of(name, ts.tables) for name, ts in genome.items()]


def _keep_individuals(tables: Tables, rows: Array, shared: int) -> None:
    """Every table must have the first `shared` of `rows`. Of the others it keeps those that it has."""
    table = tables.individuals
    if (lacking := rows[:shared].max(initial=-1) + 1 - len(table)) > 0:
        table.append_columns(flags=np.zeros(lacking, np.uint32))
    rows = rows[rows < len(table)]
    new_ids = np.full(len(table) + 1, NULL, np.int32)
    new_ids[rows] = np.arange(len(rows))
    keep_rows(table, rows)
    replace_columns(table, parents=new_ids[table.parents])
    replace_columns(tables.nodes, individual=new_ids[tables.nodes.individual])
