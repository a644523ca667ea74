"""The recorded past: rows that all chromosomes share, and before them a simplified genealogy of each."""

import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fwdrec.forward.birth_keys import birth_keys, places_in, split_keys
from fwdrec.forward.mutation_records import no_mutations
from fwdrec.forward.pedigree.coordinates import InBases
from fwdrec.forward.pedigree.dealt import Dealt
from fwdrec.forward.pedigree.genealogy import Genealogy, consolidate, founders_only, grouped, join, stacked
from fwdrec.forward.pedigree.meioses import Meioses
from fwdrec.forward.pedigree.rows import Block, Rows
from fwdrec.forward.pedigree.tracer import Mutants, Targets, trace_rows
from fwdrec.forward.workers import Task, Workers
from fwdrec.model.regions import as_regions, covers
from fwdrec.support.arrays import Array, concatenated, picked

_CROSSOVERS_PER_REGION = 100_000
"""In one generation. Beyond this, the segments of a region no longer fit in the processor's cache."""
_MOST_PIECES = 32
_LARGE_PIECES = 8_000_000
"""Edges of traced rows in one region, beyond which memory matters more than revisiting the older table."""


class Region(NamedTuple):
    """The history of some `intervals`: traced rows, youngest first, and then the older table. It never changes."""

    intervals: Array
    pieces: tuple[Genealogy, ...]


class HistoryState(NamedTuple):
    """The genealogies reach down to everyone born at `base_time`, and the `blocks` go on from there.

    By chromosome: its `regions`, of which it has none before the first simplification, and the mutations that are
    `held` for the next, whether or not the living still carry them. `dealt` has the chromosomes with founder
    alleles, unless the run comes from a checkpoint that had their copies among its other mutations.
    """

    base_time: int
    blocks: tuple[Block, ...]
    regions: tuple[tuple[Region, ...], ...]
    held: tuple[Mutants, ...]
    dealt: Mapping[int, Dealt] = {}


def no_mutants() -> Mutants:
    return Mutants(no_mutations(), np.zeros(0, np.int64))


def empty_history(founder_time: int, chromosomes: int) -> HistoryState:
    return HistoryState(founder_time, (), ((),) * chromosomes, (no_mutants(),) * chromosomes)


class History:
    """`meioses` are by chromosome, and `founders` has their time and their number of genomes."""

    def __init__(
        self, meioses: list[Meioses], founders: tuple[int, int], most_genomes: int, rows: Rows, workers: Workers
    ) -> None:
        self._meioses, self._founders, self._most, self.rows, self._workers = (
            meioses,
            founders,
            most_genomes,
            rows,
            workers,
        )
        self.founder_time = founders[0]
        self._tasks: list[list[Task]] = []
        self.reset(empty_history(self.founder_time, len(meioses)))

    def reset(self, state: HistoryState) -> None:
        self.wait()
        self.base_time, self._regions, self._held = state.base_time, list(state.regions), list(state.held)
        self.dealt = dict(state.dealt)
        self.rows.reset(state.blocks)
        self._traced_bases = [
            as_regions(np.vstack([region.intervals for region in regions]))
            if regions and isinstance(meioses.coordinates, InBases)
            else meioses.coordinates.traced
            for meioses, regions in zip(self._meioses, state.regions, strict=True)
        ]

    def state(self) -> HistoryState:
        self.wait()
        return HistoryState(
            self.base_time, tuple(self.rows.blocks), tuple(self._regions), tuple(self._held), dict(self.dealt)
        )

    def wait(self) -> None:
        """Finish the last simplification."""
        if self._tasks:
            done = iter(self._workers.finish([task for tasks in self._tasks for task in tasks]))
            self._regions = [tuple(itertools.islice(done, len(tasks))) for tasks in self._tasks]
            self._tasks = []

    def traced(self, chromosome: int) -> Array:
        """In bases. Regions from a checkpoint tell for themselves, since the rule for bridging gaps may differ."""
        return self._traced_bases[chromosome]

    def length(self, chromosome: int) -> float:
        """Places lie below this."""
        return self._meioses[chromosome].coordinates.length

    def hold(self, chromosome: int, mutations: Array, keys: Array | None = None) -> None:
        """Keep mutations for the result. By default, each lies in the genome in which it arose."""
        self._held[chromosome] = united(self._held[chromosome], mutations, keys)

    def simplify(self, targets: Sequence[Targets], recent: Sequence[Array]) -> None:
        """Start simplifying the rows to everyone alive. `recent` are each chromosome's mutations within them."""
        self.wait()
        blocks, threads = tuple(self.rows.blocks), -(-self._workers.count // len(self._meioses))
        for index, (wanted, mutations) in enumerate(zip(targets, recent, strict=True)):
            mutants = united(self._held[index], mutations)
            work = functools.partial(self._extended, index, blocks, wanted, mutants)
            regions, self._regions[index] = self._regions_of(index, threads, dense=True), ()
            self._tasks.append([self._workers.start(functools.partial(work, [region])) for region in regions])
        del regions
        self.base_time, self._held = targets[0].time, [no_mutants()] * len(self._meioses)
        self.rows.reset(())
        if self._workers.count == 1:
            self.wait()

    def _regions_of(self, index: int, tasks: int, *, dense: bool) -> tuple[Region, ...]:
        """The first are cut evenly along the map. Each costs a pass over all the rows, so short maps get few."""
        if self._regions[index]:
            return self._regions[index]
        coordinates, morgans = self._meioses[index].coordinates, self._meioses[index].morgans
        shared = min(tasks, round(6 * morgans), round(self._most * morgans / 400))
        count = max(1, shared, dense * min(round(4 * morgans), round(self._most * morgans / _CROSSOVERS_PER_REGION)))
        ends = np.unique(np.concatenate([[0, coordinates.length], coordinates.cuts(np.arange(1, count) / count)]))
        parts = [coordinates.intervals.clip(left, right) for left, right in itertools.pairwise(ends)]
        parts = [part[part[:, 0] < part[:, 1]] for part in parts]
        return tuple(Region(part, (founders_only(*self._founders),)) for part in parts if len(part))

    def _traced(
        self,
        index: int,
        blocks: Sequence[Block],
        targets: Targets,
        mutants: Mutants,
        region: Region,
        check: Callable[[], None],
        *,
        in_order: bool = True,
    ) -> list[Genealogy]:
        """The region's pieces, with the rows as one more, and with each of its mutants in its piece."""
        mutants = mutants.chosen(covers(region.intervals, mutants.records["place"]))
        in_rows = split_keys(mutants.keys)[0] <= (blocks[0].time if blocks else -1)
        pieces = [with_mutants(piece, mutants.chosen(~in_rows)) for piece in region.pieces]
        if blocks:
            meioses = self._meioses[index]
            piece = trace_rows(blocks, meioses, targets, mutants.chosen(in_rows), region.intervals, check)
            pieces.insert(0, grouped(piece, self._most) if in_order else piece)
        return pieces

    def _extended(
        self, index: int, blocks: Sequence[Block], targets: Targets, mutants: Mutants, taken: list[Region]
    ) -> Region:
        """The region is taken out of its list, so that its pieces can be freed as soon as they are merged."""
        intervals = taken[0].intervals
        pieces = self._traced(index, blocks, targets, mutants, taken.pop(), self._workers.check)
        # The older table is visited again only once the traced rows have outgrown it.
        outgrown = sum(len(piece.edges) for piece in pieces[:-1]) > min(2 * len(pieces[-1].edges), _LARGE_PIECES)
        if len(pieces) > 2 and (outgrown or len(pieces) > _MOST_PIECES):
            pieces = [self._consolidated(index, pieces, len(targets.genomes), targets.remembered)]
        return Region(intervals, tuple(pieces))

    def _consolidated(self, index: int, pieces: list[Genealogy], living: int, remembered: Array) -> Genealogy:
        return consolidate(pieces, living, remembered, self.founder_time, self.length(index))

    def local_history(self, index: int, place: float, targets: Targets) -> Genealogy:
        """A genealogy that is right at this one place, with everyone alive as its first nodes."""
        self.wait()
        regions = self._regions_of(index, 1, dense=False)
        region = next(region for region in regions if covers(region.intervals, np.array([place]))[0])
        narrow = region._replace(intervals=np.array([[place, np.nextafter(place, np.inf)]]))
        pieces = self._traced(index, self.rows.blocks, targets, no_mutants(), narrow, self._workers.check)
        return self._consolidated(index, pieces, len(targets.genomes), targets.remembered)

    def genealogy(
        self, index: int, time: int, samples: Array, recent: Array, workers: Workers, *, last: bool
    ) -> Genealogy:
        """A chromosome's whole history, in bases, for the genomes with the keys `samples`. Call `wait` first.

        The rows end at `time`. If this is the `last` use of the chromosome, memory is freed on the way.
        """
        keys = np.sort(samples)
        living = split_keys(keys[split_keys(keys)[0] == time])[1]
        targets = Targets(time, living, np.ones(len(living), bool), keys)
        mutants, blocks = united(self._held[index], recent), self.rows.blocks
        taken = [[region] for region in self._regions_of(index, workers.count, dense=4 * len(keys) > self._most)]
        if last:
            self._regions[index] = ()

        # If the trace goes all the way, and no founder has a mutation, it leaves nothing to simplify.
        done = bool(blocks) and self.base_time == self.founder_time > split_keys(mutants.keys)[0].max(initial=-1)

        def work(number: int) -> Genealogy:
            pieces = self._traced(
                index, blocks, targets, mutants, taken[number].pop(), workers.check, in_order=not done
            )
            whole = stacked(pieces) if done else self._consolidated(index, pieces, 0, keys)
            return whole._replace(edges=self._meioses[index].coordinates.in_bases(whole.edges))

        return join(workers.map(work, len(taken)), samples, workers)


def united(held: Mutants, mutations: Array, keys: Array | None = None) -> Mutants:
    """With those of `mutations` that are not held yet."""
    keys = birth_keys(mutations["time"], mutations["genome"]) if keys is None else keys
    new = ~np.isin(mutations["id"], held.records["id"])
    return Mutants(concatenated([held.records, picked(mutations, new)]), np.concatenate([held.keys, keys[new]]))


def with_mutants(piece: Genealogy, mutants: Mutants) -> Genealogy:
    if len(mutants.keys) == 0:
        return piece
    records = mutants.records.copy()
    records["node"] = places_in(piece.births, mutants.keys)
    return piece._replace(mutations=concatenated([piece.mutations, picked(records, records["node"] >= 0)]))
