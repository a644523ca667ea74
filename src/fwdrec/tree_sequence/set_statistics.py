"""The statistics of a `TreeSequenceSet`."""

from collections.abc import Collection, Sequence
from typing import Any

from fwdrec.analysis.genome_statistics import Genome, GenomeStatistics, check_genome_sets
from fwdrec.support import arguments
from fwdrec.support.arrays import Array
from fwdrec.support.types import Ids, Statistic

GenomeSets = str | Ids | Sequence[str | Ids]
Names = str | Sequence[str]


def check_chromosome(name: Any, names: Collection[str]) -> str:
    if not isinstance(name, str) or name not in names:
        raise ValueError(f"There is no chromosome {arguments.shown(name)}. There are: {', '.join(names)}")
    return name


class SetStatisticMethods:
    """The statistics of a `TreeSequenceSet`."""

    _sources: Genome

    def _request(
        self, sample_sets: Any, chromosomes: Any, mode: str, span_normalise: bool = True
    ) -> tuple[GenomeStatistics, bool]:
        sets, single = check_genome_sets(self._sources, sample_sets)
        names = list(self._sources)
        if chromosomes is not None:
            given = [chromosomes] if isinstance(chromosomes, str) else arguments.listed("chromosomes", chromosomes)
            if not (names := [check_chromosome(name, self._sources) for name in given]):
                raise ValueError("chromosomes must name at least one")
        return GenomeStatistics({name: self._sources[name] for name in names}, sets, mode, span_normalise), single

    def diversity(
        self,
        sample_sets: GenomeSets | None = None,
        *,
        chromosomes: Names | None = None,
        mode: str = "site",
        span_normalise: bool = True,
    ) -> Statistic:
        """The mean difference between two copies in a set, summed over the chromosomes of which it has two or more.

        `sample_sets` is a population's name, a list of individuals, or a list of such sets; None stands for all
        samples. `chromosomes` are the names of those to use, by default all. `mode` is "site" or "branch". With
        `span_normalise` the sum is divided by their mapped bases, so each is weighted by its mapped length,
        whatever its number of copies.
        """
        statistics, single = self._request(sample_sets, chromosomes, mode, span_normalise)
        return statistics.diversity()[0 if single else ...]

    def segregating_sites(
        self,
        sample_sets: GenomeSets | None = None,
        *,
        chromosomes: Names | None = None,
        mode: str = "site",
        span_normalise: bool = True,
    ) -> Statistic:
        """The alleles in a set, less one at each site. The arguments and the weights are those of `diversity`."""
        statistics, single = self._request(sample_sets, chromosomes, mode, span_normalise)
        return statistics.segregating_sites()[0 if single else ...]

    def Tajimas_D(
        self, sample_sets: GenomeSets | None = None, *, chromosomes: Names | None = None, mode: str = "site"
    ) -> Statistic:
        """Tajima's D of each set, with the arguments of `diversity`.

        Chromosomes with the same number of copies count as one sequence. Over such groups, the numerators and the
        variances are added.
        """
        statistics, single = self._request(sample_sets, chromosomes, mode)
        return statistics.tajimas_d()[0 if single else ...]

    def divergence(
        self,
        sample_sets: GenomeSets,
        indexes: Ids | Sequence[Ids] | None = None,
        *,
        chromosomes: Names | None = None,
        mode: str = "site",
        span_normalise: bool = True,
    ) -> Statistic:
        """The mean difference between copies of two sets, over the chromosomes that both have.

        `indexes` is a pair of places in `sample_sets`, or a list of pairs; two sets need none. The other arguments
        and the weights are those of `diversity`.
        """
        statistics, _ = self._request(sample_sets, chromosomes, mode, span_normalise)
        pairs, single = statistics.pairs(indexes)
        return statistics.divergence(pairs)[0 if single else ...]

    def Fst(
        self,
        sample_sets: GenomeSets,
        indexes: Ids | Sequence[Ids] | None = None,
        *,
        chromosomes: Names | None = None,
        mode: str = "site",
    ) -> Statistic:
        """`TreeSequence.Fst` as a ratio of sums, over the chromosomes of which both sets have two copies or more.

        The arguments are those of `divergence`.
        """
        statistics, _ = self._request(sample_sets, chromosomes, mode)
        pairs, single = statistics.pairs(indexes)
        return statistics.fst(pairs)[0 if single else ...]

    def allele_frequency_spectrum(
        self,
        sample_sets: GenomeSets | None = None,
        *,
        chromosomes: Names | None = None,
        mode: str = "site",
        span_normalise: bool = True,
        polarised: bool = False,
    ) -> Array:
        """The joint spectrum, summed over `chromosomes`, which must have the same numbers of copies.

        It is folded unless `polarised`. The other arguments are those of `diversity`.
        """
        return self._request(sample_sets, chromosomes, mode, span_normalise)[0].spectrum(polarised)
