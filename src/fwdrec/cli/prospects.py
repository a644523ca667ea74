"""What is known of a result before the work that makes it, and the formats that could not hold it."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fwdrec.analysis.tree_layout import MOST_LEAVES
from fwdrec.formats import plink
from fwdrec.formats.chromosomes import Contig, chromosome_name, contig_of
from fwdrec.formats.sample_columns import check_contig
from fwdrec.forward.run import Run
from fwdrec.model.mutation_models import MatrixMutationModel, MutationModel
from fwdrec.support import machine
from fwdrec.tables.columns import NULL
from fwdrec.tables.inheritance import FEMALE, MALE
from fwdrec.tree_sequence import TreeSequence, TreeSequenceSet


@dataclass(frozen=True)
class Prospect:
    """One chromosome of a coming result. It states only what is certain, so that nothing that could work is refused.

    It will have at least `samples` sample genomes, and an individual with `ploidy` of them. Its sites may lie
    `between_bases`, and may have `long_alleles` of more than one letter. It `is_unsampled` if no sample
    can have a copy of it.
    """

    contig: Contig
    samples: int
    ploidy: int
    between_bases: bool = False
    long_alleles: bool = False
    is_unsampled: bool = False

    def mutated(self, model: MutationModel, *, discrete: bool) -> "Prospect":
        """The prospect once mutations of this model are added."""
        letters = isinstance(model, MatrixMutationModel) and all(len(each.encode()) == 1 for each in model.alleles)
        return dataclasses.replace(
            self, between_bases=self.between_bases or not discrete, long_alleles=self.long_alleles or not letters
        )

    def check(self, kind: str) -> None:
        """Raise `ValueError` if the format with this suffix cannot hold the chromosome."""
        if kind == "vcf":
            check_contig(self.contig.name, "The chromosome's name")
        elif kind == "bed":
            self._check_plink()
        elif kind == "fa":
            self._check_fasta()
        elif kind == "svg" and self.samples > MOST_LEAVES:
            raise ValueError(f"A picture holds {MOST_LEAVES} samples, not {self.samples:,}. Take fewer")

    def _check_plink(self) -> None:
        if self.ploidy > 2:
            raise ValueError(
                f"PLINK files hold haploids and diploids only, not ploidy {self.ploidy}. Write VCF instead"
            )
        plink.check_position(self.contig.end, f"the chromosome {self.contig.name} ends")

    def _check_fasta(self) -> None:
        length = self.contig.length
        if self.between_bases or not float(length).is_integer():
            raise ValueError("FASTA needs a discrete genome, with every site on a whole position")
        if self.long_alleles:
            raise ValueError("FASTA needs alleles of one letter each, and the mutation model has others")
        machine.require_memory(4 * length, f"A sequence of {length:,.0f} bases", "Write VCF instead.")


def _certain_samples(run: Run, inheritance: str) -> int:
    """The fewest sample genomes that a chromosome can have, unless the population dies out."""
    if inheritance in ("Y", "W") or (run.model.life and run.plan.everyone):
        return 0
    if run.stopping:  # the run may end at any size, and before any set of samples but those of the end
        individuals = sum(each.size for each in run.plan.sets if each.time == run.plan.end)
    else:
        individuals = run.sampled_genomes // run.model.ploidy + sum(each.size for each in run.plan.old)
    is_even = inheritance == "autosome" and all(each.ploidy >= run.model.ploidy for each in run.plan.old)
    return individuals * run.model.ploidy if is_even else individuals


def _is_unsampled(run: Run, inheritance: str) -> bool:
    """Whether every set of samples is of the sex that lacks the chromosome."""
    lacking = {"Y": FEMALE, "W": MALE}.get(inheritance)
    if lacking is None or run.plan.everyone or run.initial_state is not None:
        return False
    return all(each.sex == lacking for each in [*run.plan.sets, *run.plan.old])


def prospects_of_run(run: Run) -> list[Prospect]:
    """The chromosomes that `simulate` will make. Positions in a model without `chromosomes` count from its window."""
    model = run.model
    ploidy = max([model.ploidy, *(each.ploidy for each in run.plan.old)])
    prospects = []
    for own in model.chromosomes:
        inheritance = own.inheritance.name
        contig = Contig("1", own.length, 0, None)
        if model.has_chromosomes:
            contig = Contig(str(own.name), own.length, own.offset, inheritance)
        prospect = Prospect(
            contig, _certain_samples(run, inheritance), ploidy, is_unsampled=_is_unsampled(run, inheritance)
        )
        if own.mutation_rate.total_mass > 0:
            prospect = prospect.mutated(model.mutation_model, discrete=model.discrete)
        prospects.append(prospect)
    return prospects


def _prospect_of(ts: TreeSequence, *, with_sites: bool) -> Prospect:
    name = chromosome_name(ts.tables)
    contig = Contig("1", ts.sequence_length, 0, None) if name is None else contig_of(name, ts.tables)
    owners = ts.tables.nodes.individual[ts.samples()]
    ploidy = int(np.bincount(owners[owners != NULL]).max(initial=1))
    return Prospect(contig, ts.num_samples, ploidy, between_bases=with_sites and bool((ts.sites_position % 1).any()))


def prospects_of_input(result: TreeSequence | TreeSequenceSet, *, with_sites: bool = True) -> Sequence[Prospect]:
    """The chromosomes that a command will make by adding to `result`, whose sites stay if `with_sites`."""
    parts = result.values() if isinstance(result, TreeSequenceSet) else [result]
    return [_prospect_of(ts, with_sites=with_sites) for ts in parts]
