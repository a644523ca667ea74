"""The statistics of a `Monitor` that come from the selected alleles of the living."""

import itertools
from collections.abc import Iterator

import numpy as np

from fwdrec.forward.genotypes.gene_pool import GenePool
from fwdrec.forward.genotypes.tiers import count_alleles, count_homozygotes
from fwdrec.model.founder_alleles import FounderAlleles
from fwdrec.model.resolved import ResolvedModel
from fwdrec.model.selection import Sweep, Trait
from fwdrec.model.watching import COUNTS, LOADS
from fwdrec.support.arrays import Array, concatenated, picked


class AlleleStatistics:
    """Sums over alleles, for each population. `names` are the statistics that are wanted, and `edges` the bins of s."""

    def __init__(self, model: ResolvedModel, names: list[str], edges: Array) -> None:
        self._model, self._names, self._edges = model, names, edges
        self._classes = len(model.selection)
        sweeps = [index for index, item in enumerate(model.selection) if isinstance(item, Sweep)]
        counted = [
            index
            for index, item in enumerate(model.selection)
            if not isinstance(item, Sweep) and not (isinstance(item, FounderAlleles) and item.s is None)
        ]
        # Each label's place in the flat sums: the loads, and then each count by class and bin, with the total first.
        self._cells = 1 + max(len(edges) - 1, 0)
        self.places = {name: LOADS.index(name) for name in LOADS if name in names}
        for number, name in enumerate(COUNTS):
            for index in counted if name in names else ():
                label, first = f"{name}:{model.label_of(index)}", self._first(number, index)
                self.places[label] = first
                for cell in range(1, 1 if isinstance(model.selection[index], Trait) else self._cells):
                    self.places[f"{label}:{edges[cell - 1]:.12g}..{edges[cell]:.12g}"] = first + cell
        for index in sweeps if "sweep_frequency" in names else ():
            self.places[f"sweep_frequency:{model.label_of(index)}"] = self._first(COUNTS.index("per_genome"), index)

    def _first(self, count: int, index: int) -> int:
        return len(LOADS) + (count * self._classes + index) * self._cells

    def values(self, pools: list[GenePool], groups: Array, time: int) -> Array:
        """By population and label, for the living individuals, of whom group g has `groups[g]:groups[g + 1]`."""
        sums = np.zeros((len(self._model.timeline.names), self._first(len(COUNTS), 0)))
        for pool in pools if self.places else ():
            if len(pool.alleles) or len(pool.fixed):
                for population, own in self._of_chromosome(pool, groups, time):
                    sums[population] += own
        return sums[:, list(self.places.values())]

    def _of_chromosome(self, pool: GenePool, groups: Array, time: int) -> Iterator[tuple[int, Array]]:
        generation, scales, ploidy = pool.generation, pool.builder.scales(time), self._model.ploidy
        copies, with_loads = pool.builder.copies, any(name in self._names for name in LOADS)
        for population, first in enumerate(range(0, len(groups) - 1, len(copies))):
            ends = groups[first : first + len(copies) + 1].tolist()
            sizes, spans = np.diff(ends), list(itertools.pairwise(ends))
            if sizes @ copies == 0:
                continue
            counts = [count_alleles(generation, start * ploidy, stop * ploidy) for start, stop in spans]
            seen = np.flatnonzero(sum(counts))
            alleles = concatenated([picked(pool.alleles, seen), pool.fixed])
            order = np.argsort(alleles["id"], kind="stable")  # sums round alike, however the pool is arranged
            alleles = picked(alleles, order)
            counts = [
                np.append(own[seen], np.full(len(pool.fixed), size * number))[order]
                for own, size, number in zip(counts, sizes, copies, strict=True)
            ]
            frequency = np.sum(counts, axis=0) / (sizes @ copies)
            s = [pool.builder.acting_s(alleles, scales[first + sex]) for sex in range(len(copies))]
            loads = np.zeros(len(LOADS))
            for sex in range(len(copies)) if with_loads else ():
                harm = np.clip(-s[sex], 0, 1)
                if copies[sex] == 2:
                    twice = count_homozygotes(generation, *spans[sex])[seen]
                    twice = np.append(twice, np.full(len(pool.fixed), sizes[sex]))[order]
                    once, hidden = counts[sex] - 2 * twice, harm * (0.5 - alleles["h"])
                    inbreeding = 2 * sizes[sex] * (hidden * frequency * (1 - frequency)).sum()
                    loads += (harm * (twice + once * alleles["h"])).sum(), (hidden * once).sum(), inbreeding
                else:
                    loads[0] += (harm * counts[sex]).sum()
            classes, shown_s = pool.builder.model_classes(alleles), pool.builder.shown_s(alleles, scales, population)
            yield population, np.append(loads / sizes.sum(), self._counts(classes, shown_s, frequency))

    def _counts(self, classes: Array, s: Array, frequency: Array) -> Array:
        own = classes >= 0
        first, frequency = classes[own].astype(np.int64) * self._cells, frequency[own]
        cells = np.searchsorted(self._edges, s[own], side="right")
        binned = (cells > 0) & (cells < self._cells)
        places = np.append(first, (first + cells)[binned])
        weights = frequency < 1, frequency == 1, frequency
        size = self._classes * self._cells
        return np.concatenate([np.bincount(places, np.append(each, each[binned]), size) for each in weights])
