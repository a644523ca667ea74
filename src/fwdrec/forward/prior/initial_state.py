"""An earlier history of the whole genome, matched with the model that continues it."""

import contextlib
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fwdrec.formats.chromosomes import individual_sexes
from fwdrec.forward.life_cycle.schedule import Schedule
from fwdrec.forward.prior.bodies import Bodies
from fwdrec.forward.prior.founders import Prior
from fwdrec.model.founder_alleles import FounderAlleles
from fwdrec.model.resolved import ResolvedModel
from fwdrec.model.samples import Sample
from fwdrec.model.selection import Sweep
from fwdrec.readers.chromosome_names import pair_names
from fwdrec.support import arguments, foreign
from fwdrec.support.arrays import Array
from fwdrec.tables.annotations import read_notes
from fwdrec.tables.columns import NULL
from fwdrec.tables.history_seed import seed_after
from fwdrec.tree_sequence import TreeSequence, TreeSequenceSet

_NO_ROWS = np.zeros(0, np.int64)


class InitialState:
    """`priors` are by chromosome. The sample `sets` that are older than the founders must be found in it.

    Under a life table the founders have their own `births`, and `ticks` gives each chromosome's generation time.
    """

    def __init__(
        self,
        given: Any,
        model: ResolvedModel,
        schedule: Schedule,
        sets: list[Sample],
        births: Array | None,
        ticks: Callable[[int], float],
    ) -> None:
        self.priors: list[Prior] = []
        for index, (chromosome, ts) in enumerate(zip(model.chromosomes, _by_chromosome(given, model), strict=True)):
            with arguments.located(f"Chromosome '{chromosome.name}'") if chromosome.name else contextlib.nullcontext():
                noted = read_notes(ts.tables).get("life_cycle")
                if noted is not None and not (noted.get("seeded") and model.life):
                    raise ValueError(
                        "initial_state comes from a life cycle, whose ages and places it cannot pass on. Use a "
                        "checkpoint to go on with that run, or a Wright-Fisher result as a burn-in"
                    )
                self.priors.append(Prior(ts, model, chromosome, schedule, births, 1 if noted else ticks(index)))
        self._sets, self._rows, self.ancient_rows = sets, None, _NO_ROWS
        if model.has_chromosomes or model.sexed:
            bodies = Bodies(self.priors, model)
            rows, sexes = bodies.founders(schedule.groups([schedule.generations])[0], schedule.generations)
            for prior in self.priors:
                prior.found(prior.slots_of(rows, sexes), rows, bodies.youngest)
            self._rows, self.ancient_rows = bodies.claim(sets, self.priors[0].shift), bodies.ancient
        else:
            self.priors[0].found_on_genomes()
            self.priors[0].claim(sets)
        _warn_of_lost_sexes(self.priors[0], model)
        for index, prior in enumerate(self.priors):
            _warn_of_overlaid_variants(prior, model, index)

    def old_samples(self, index: int) -> list[tuple[Array, Array]]:
        """For each old set: its individuals, where they are known, and their nodes on one chromosome."""
        prior = self.priors[index]
        if self._rows is None:
            return [(_NO_ROWS, nodes) for nodes in prior.claim(self._sets)]
        owners = prior.tables.nodes.individual[prior.ancient]
        by_owner = prior.ancient[np.argsort(owners, kind="stable")]
        return [(rows, by_owner[np.isin(np.sort(owners), rows)]) for rows in self._rows]


def seed_on(given: Any, seed: int) -> int:
    """The seed of the random streams of a run that has the `initial_state` `given`, which may be None.

    Whatever is not a tree sequence is passed over here, and is refused by `InitialState`.
    """
    if given is None:
        return seed
    chromosomes = [given[name] for name in sorted(given, key=str)] if isinstance(given, Mapping) else [given]
    return seed_after(seed, [ts.tables for ts in map(foreign.own, chromosomes) if isinstance(ts, TreeSequence)])


def _warn_of_lost_sexes(prior: Prior, model: ResolvedModel) -> None:
    if not model.sexed and (individual_sexes(prior.tables) != NULL).any():
        warnings.warn(
            "The individuals of initial_state have sexes, but the model has no male_fraction, so they and their "
            "descendants are hermaphrodites from here on",
            stacklevel=2,
        )


def _warn_of_overlaid_variants(prior: Prior, model: ResolvedModel, chromosome: int) -> None:
    """An entry that names the base of an earlier variant makes a new allele there, which its writer seldom means."""
    varying = prior.tables.sites.position[prior.tables.mutations.site] + prior.chromosome.offset
    for index in model.chromosomes[chromosome].regions:
        item = model.selection[index]
        if not isinstance(item, Sweep | FounderAlleles):
            continue
        positions = np.atleast_1d(item.position if isinstance(item, Sweep) else item.positions)
        if len(shared := positions[np.isin(positions, varying)]):
            kind = "Sweep" if isinstance(item, Sweep) else "FounderAlleles"
            warnings.warn(
                f"selection[{index}] ({kind}) names {len(shared):,} of the positions at which initial_state already "
                f"has variants, the first at {shared[0]:.15g}. Those variants stay as they are, and new alleles are "
                "laid over them, in other carriers",
                stacklevel=2,
            )


def _noted_inheritance(ts: TreeSequence) -> Any:
    return read_notes(ts.tables).get("chromosome", {}).get("inheritance")


def _by_chromosome(given: Any, model: ResolvedModel) -> list[TreeSequence]:
    if not model.has_chromosomes:
        if isinstance(given, Mapping):
            raise ValueError("initial_state has chromosomes, and the model has none. Pick one, as in state['chr1']")
        arguments.instance("initial_state", given, TreeSequence)
        if (noted := _noted_inheritance(given)) not in (None, "autosome"):
            warnings.warn(f"initial_state has the inheritance '{noted}', but founds an autosome here", stacklevel=2)
        return [given]
    names = [str(chromosome.name) for chromosome in model.chromosomes]
    if isinstance(given, TreeSequence) and len(names) == 1:
        given = {names[0]: given}
    if not isinstance(given, Mapping):
        raise TypeError("The model has chromosomes, so initial_state must be a TreeSequenceSet")
    genome = TreeSequenceSet(given)
    pairs = pair_names(names, genome)
    for chromosome, name in zip(model.chromosomes, names, strict=True):
        if name not in pairs:
            raise ValueError(f"initial_state has no chromosome '{name}'. {arguments.suggestion(name, genome)}")
        noted = _noted_inheritance(genome[pairs[name]])
        if noted not in (None, chromosome.inheritance.name):
            raise ValueError(
                f"Chromosome '{name}' has the inheritance '{noted}' in initial_state, and "
                f"'{chromosome.inheritance.name}' in the model"
            )
    if dropped := [name for name in genome if name not in pairs.values()]:
        warnings.warn(
            f"initial_state has chromosomes that the model lacks ({', '.join(dropped[:20])}), so their history and "
            "their effects on fitness and traits end here. If that is meant, leave them out of initial_state",
            stacklevel=2,
        )
    return [genome[pairs[name]] for name in names]
