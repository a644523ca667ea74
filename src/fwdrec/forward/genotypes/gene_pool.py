"""The selected alleles of the living on one chromosome, and the buffers in which the kernel passes them on."""

from typing import NamedTuple, Protocol

import numpy as np

from fwdrec.forward.genotypes.alleles import block_length, draw_mutations
from fwdrec.forward.genotypes.effects import EffectBuilder
from fwdrec.forward.genotypes.fitness import Effects
from fwdrec.forward.genotypes.lists import bounds_of, new_ranks, summarise_all
from fwdrec.forward.genotypes.meiosis import Genotypes
from fwdrec.forward.genotypes.pool_buffers import ALARM_UNIT, PoolBuffers
from fwdrec.forward.genotypes.tiers import (
    Carriers,
    Generation,
    blank_generation,
    count_alleles,
    index_alleles,
    regroup,
)
from fwdrec.forward.mutation_records import no_mutations
from fwdrec.model.resolved import ResolvedModel
from fwdrec.support.arrays import Array, concatenated, picked, recycle
from fwdrec.support.seeds import Purpose, new_generator

_MOSTLY_CUT = 1.3
"""With more crossovers per gamete, few lists are shared, and spare room for them would only fill the cache."""
_NO_CARRIERS = Carriers()
_NOT_TRACKED = np.zeros((0, 3), np.int64)


class Living(Protocol):
    """All that a gene pool knows of the life cycle. The last generation is born at `end`."""

    time: int
    end: int
    most_genomes: int

    @property
    def num_genomes(self) -> int: ...

    def genomes_at(self, times: Array) -> Array: ...

    def present(self, slots: Array) -> Array: ...

    def present_at(self, times: Array, genomes: Array, slots: Array) -> Array: ...


class PoolState(NamedTuple):
    """All that lasts from one generation to the next. Mutations are drawn ahead, down to `drawn_until`."""

    drawn_until: int
    next_id: int
    generation: Generation
    fixed: Array
    tracked: Array  # rows of an allele's id, whether the kernel stops when it is lost, and its sweep's number


def founding_state(time: int, genomes: int, fixed: Array, first_id: int) -> PoolState:
    return PoolState(time, first_id, blank_generation(genomes), fixed, _NOT_TRACKED)


class Places(Protocol):
    """All that a gene pool knows of the coordinates in which crossovers come."""

    length: float

    def places(self, positions: Array) -> Array: ...


class GenePool:
    """`alleles` segregate or are yet to arise, and `fixed` have left the genomes. `slices` threads can share it."""

    alleles: Array
    fixed: Array
    buffers: PoolBuffers

    def __init__(
        self,
        model: ResolvedModel,
        index: int,
        builder: EffectBuilder,
        living: Living,
        places: Places,
        seed: int,
        slices: int,
    ) -> None:
        self._model, self._index, self._living, self._places = model, index, living, places
        self.chromosome, self.builder, self._seed, self._slices = model.chromosomes[index], builder, seed, slices
        self.slots = self.chromosome.inheritance.slots(model.ploidy)
        self.block = block_length(living.most_genomes, model.mean_selected_per_gamete)  # the same in all pools
        self._spare = 1.0 if self.chromosome.recombination.switches_per_gamete > _MOSTLY_CUT else 2.0
        self.alarms: dict[int, float] = {}  # by sweep: the kernel stops once it may have this frequency somewhere

    def present(self) -> Array:
        """Whether each living genome exists, or is a vacant slot."""
        return self._living.present(self.slots)

    def copies_in(self, genomes: slice) -> Array:
        """Those of some living genomes that exist."""
        return np.asarray(genomes.start + np.flatnonzero(self.present()[genomes]))

    def placed(self, mutations: Array) -> Array:
        """MUTATIONs with their places filled in."""
        mutations["place"] = self._places.places(mutations["position"])
        return mutations

    def restore(self, state: PoolState, attempt: int, *, redraw: bool) -> None:
        """Go on from `state`. With `redraw`, the mutations yet to arise are drawn anew."""
        self.drawn_until, self._next_id, generation, self.fixed, self._tracked = state
        self._attempt = attempt
        if redraw:
            self.drawn_until = self._living.time
        self._regroup(generation, no_mutations(), _NO_CARRIERS)

    def state(self) -> PoolState:
        return PoolState(self.drawn_until, self._next_id, self.generation.copy(), self.fixed, self._tracked)

    @property
    def generation(self) -> Generation:
        """A view of the living genotypes."""
        genotypes, side, genomes = self.buffers.genotypes, self._living.time & 1, self._living.num_genomes
        bits = genotypes.bits[side, :, :genomes]
        return Generation(self.alleles, self._common, bits, genotypes.rare, bounds_of(genotypes.lists[side, :genomes]))

    def counts(self, genomes: slice = slice(None)) -> Array:
        """The copies of each of `alleles` in some living genomes."""
        return count_alleles(self.generation, *genomes.indices(self._living.num_genomes)[:2])

    @property
    def tracked_sweeps(self) -> Array:
        """The numbers of the sweeps that are counted. One drops out some time after it is lost or fixed."""
        return self._tracked[:, 2]

    def add(self, mutations: Array, carriers: Array, tracked: Array = _NOT_TRACKED) -> None:
        """Put alleles into living genomes. `carriers` has rows of a genome and a place in `mutations`."""
        self._tracked = np.vstack([self._tracked, tracked])
        self._regroup(self.generation, self.placed(mutations.copy()), Carriers(carriers))

    def add_columns(self, mutations: Array, bits: Array) -> None:
        """Put alleles into living genomes. `bits` are by word and genome, with a column for each of `mutations`."""
        self._regroup(self.generation, self.placed(mutations.copy()), Carriers(bits=bits))

    def new_id(self) -> int:
        self._next_id += 1
        return self._next_id - 1

    def has_issued(self, ids: Array) -> Array:
        """Whether each id is that of an allele that has arisen. Negative ones are from a prior history."""
        return (ids < self._next_id) & ~np.isin(ids, self.alleles["id"][self.alleles["time"] < self._living.time])

    def set_s(self, allele_id: int, s: float) -> None:
        """Give a segregating or fixed allele one s everywhere."""
        self.alleles, self.fixed = self.alleles.copy(), self.fixed.copy()  # snapshots share the old ones
        for group in (self.alleles, self.fixed):
            own = group["id"] == allele_id
            if self.builder.is_trait(group[own]).any():
                raise ValueError(f"Allele {allele_id} acts on a trait, and has no s")
            group["s"][own], group["varies"][own] = s, 0
        self.refresh()

    def born_between(self, youngest: int, oldest: int) -> Array:
        """The mutations from these times that are not known to be lost."""
        groups = self.alleles, self.fixed
        return concatenated([picked(each, (each["time"] >= youngest) & (each["time"] <= oldest)) for each in groups])

    def carried_by(self, genomes: Array, oldest: int) -> Array:
        """The mutations in some living genomes that arose at `oldest` or later, less the fixed ones."""
        alleles, common, bits, rare, lists = self.generation
        counts = count_alleles(Generation(alleles, common, bits[:, genomes], rare, lists[genomes]), 0, len(genomes))
        return picked(alleles, (counts > 0) & (alleles["time"] <= oldest))

    @property
    def block_is_over(self) -> bool:
        """Whether the mutations that were drawn ahead have all arisen, and more are to come."""
        return self.drawn_until == self._living.time > self._living.end

    def start_block(self) -> None:
        self._regroup(self.generation, no_mutations(), _NO_CARRIERS)

    def _regroup(self, old: Generation, added: Array, carriers: Carriers) -> None:
        """Drop the lost and the fixed, and if it is due, draw the next block's mutations."""
        time, chromosome = self._living.time, self.chromosome
        counts, born = count_alleles(old, 0, len(old.lists)), old.alleles["time"] >= time
        fixed = counts == max(1, np.count_nonzero(self.present()))
        if fixed.any():
            self.fixed = concatenated([self.fixed, old.alleles[fixed]])
        kept = np.flatnonzero(((counts > 0) & ~fixed) | (~born & (self.drawn_until < time)))
        if len(self._tracked):
            staying = np.concatenate([old.alleles["id"][kept], added["id"]])
            self._tracked = self._tracked[np.isin(self._tracked[:, 0], staying)]
        if self.block_is_over:
            drawn = self._draw_block()
            added = concatenated([added, drawn]) if len(added) else drawn
        growth = 1.2 * chromosome.selected_per_gamete * (time - self.drawn_until)
        room = self._living.most_genomes, growth, self._spare
        self.alleles, self._common, genotypes = regroup(
            old, kept, counts[kept], added, carriers, self._tracked[:, 0], time, room
        )
        index = index_alleles(self.alleles, self._common, self._places.length, time, self.drawn_until)
        heads = np.empty((self._slices, genotypes.bits.shape[1] + 1), np.int32)
        common_ids = self.alleles["id"][self._common]
        by_id = np.argsort(common_ids)
        places = by_id[np.searchsorted(common_ids[by_id], self._tracked[:, 0])]
        columns = np.column_stack([places, self._tracked[:, 1], self._alarm_levels()])
        self.buffers = PoolBuffers(
            genotypes, index, heads, self._effects(genotypes, genotypes.lists[time & 1, : len(old.lists)]), columns
        )

    def _alarm_levels(self) -> Array:
        levels, copies = np.zeros(len(self._tracked), np.int64), self.builder.copies
        for number, frequency in self.alarms.items():
            levels[self.tracked_sweeps == number] = max(1, int(frequency * copies[copies > 0].min() * ALARM_UNIT))
        return levels

    def silence_alarms(self) -> None:
        """Until the next regrouping. It saves time, and changes nothing else."""
        self.buffers.tracked[:, 2] = 0

    def _draw_block(self) -> Array:
        time = self._living.time
        self.drawn_until = max(self._living.end, time - self.block)
        times = np.arange(time - 1, self.drawn_until - 1, -1)
        generator = new_generator(self._seed, Purpose.SELECTED_MUTATIONS, self._attempt, time, self._index)
        drawn = draw_mutations(
            self._model, self.chromosome, times, self._living.genomes_at(times), self._next_id, generator
        )
        self._next_id += len(drawn)
        if not self.slots.all():
            drawn = picked(drawn, self._living.present_at(drawn["time"].astype(np.int64), drawn["genome"], self.slots))
        return self.placed(drawn)

    def _effects(self, genotypes: Genotypes, lists: Array) -> Effects:
        """New tables, whose sums the `lists` carry from now on."""
        effects = self.builder.effects(self.alleles, self._common, self._living.time)
        summarise_all(genotypes.rare, lists, effects.rare[effects.carried, 0])
        return effects

    def _living_lists(self) -> Array:
        return self.buffers.genotypes.lists[self._living.time & 1, : self._living.num_genomes]

    def refresh(self) -> None:
        """Take up the selection that holds from the current time."""
        self.buffers = self.buffers._replace(effects=self._effects(self.buffers.genotypes, self._living_lists()))

    def nanoseconds_per_genome(self) -> float:
        """A rough guess, without crossovers."""
        lengths = np.diff(bounds_of(self._living_lists()[:200]))
        return float(3 * self.buffers.genotypes.bits.shape[1] + 1.5 * lengths.mean())

    def show_blank(self) -> None:
        """For generations that the kernel bred without looking at genotypes, since there were no alleles."""
        genotypes = self.buffers.genotypes
        genotypes.rare[0], genotypes.usage[self._living.time & 1] = 0, (0, 1, 1)
        self._living_lists()[:] = 0, 1, 0, 0

    def recycle(self) -> None:
        """Nothing lasts in the buffers but what belongs to the living."""
        (bits, rare, lists, usage), genomes, side = (
            self.buffers.genotypes,
            self._living.num_genomes,
            self._living.time & 1,
        )
        recycle(self.buffers.heads, bits[1 - side], lists[1 - side], bits[side, :, genomes:], lists[side, genomes:])
        recycle(rare[: usage[side]["half"] * (len(rare) // 2)], rare[usage[side]["end"] :])

    def release(self) -> None:
        """Free the genotypes, which cannot be used again. The records of the alleles stay."""
        del self.buffers

    def make_room_for_alleles(self) -> None:
        """Both halves become the first."""
        genotypes = self.buffers.genotypes
        rare = new_ranks(2 * len(genotypes.rare))
        rare[: len(genotypes.rare)], genotypes.usage["half"] = genotypes.rare, 0
        self.buffers = self.buffers._replace(genotypes=genotypes._replace(rare=rare))
