"""Comparing the two runs of a pair.

A first round of replicates picks out the statistics that look different. A larger round with new seeds then decides,
so that thousands of comparisons raise no false alarm, and most cost little.
"""

import itertools
import warnings
from typing import NamedTuple

import numpy as np
from checks import same_means

import fwdrec
from agreement.pairs import pair_of

SUSPECT, GUILTY, SECOND_ROUND = 2.5, 3.7, 4
"""The z that calls for a second round, the z in that round which makes a finding, and its size beside the first."""
MOST_TRIES = 5


class Verdict(NamedTuple):
    """`findings` are differences and errors of which no run warned. `warnings` are those of any replicate."""

    kind: str
    features: list
    findings: list
    warnings: list


def statistics(result, samples):
    """Of the first individuals of a result, which are those of these `samples`."""
    found, bounds = {}, np.cumsum([0, *(each.num_samples for each in samples)])
    for name, ts in result.items() if isinstance(result, fwdrec.TreeSequenceSet) else [("autosome", result)]:
        nodes = ts.samples()
        owners = ts.nodes_individual[nodes]
        sets = [nodes[(first <= owners) & (owners < stop)] for first, stop in itertools.pairwise(bounds)]
        labels = [each.population for each in samples]
        if len(sets) > 1:
            sets, labels = [*sets, np.concatenate(sets)], [*labels, "all"]
        times = ts.diversity(sets, mode="branch")
        found |= {f"pair time of {name} in {label}": time for label, time in zip(labels, times, strict=True)}
        length = ts.segregating_sites(sets[-1], mode="branch")
        found[f"branch length of {name}"] = length
        found[f"sites per branch length of {name}"] = ts.segregating_sites(sets[-1]) / length
        if name == "autosome":
            found["trees"] = ts.simplify(sets[-1]).num_trees
            within = [nodes[owners == owner] for owner in range(bounds[-1])]
            found["pair time within individuals"] = ts.diversity(within, mode="branch").mean()
    return found


class _Side:
    """One run of a pair, with what its replicates have said."""

    def __init__(self, run, samples, seeds):
        self._run, self._samples, self._seeds, self.said = run, samples, seeds, []

    def replicate(self):
        """A run that lacks some of its samples, as a small population may by chance, is made again."""
        for _ in range(MOST_TRIES):
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                try:
                    result = self._run(next(self._seeds))
                finally:
                    self.said.append([str(each.message) for each in caught])
            is_extinct = result.extinction_time is not None
            if not is_extinct and not any(text.startswith("Too few were alive") for text in self.said[-1]):
                return statistics(result, self._samples)
        raise ValueError("its samples are missing again and again")

    def warns_as_a_rule(self):
        return sum(map(bool, self.said)) > len(self.said) / 2


def _compared(sides, count, allowance):
    rows = [[side.replicate() for _ in range(count)] for side in sides]
    names = list(rows[0][0])
    return list(same_means(names, *([[row[name] for name in names] for row in own] for own in rows), allowance))


def examine(seed, replicates, without=()):
    """The sketch has none of the features that are named in `without`."""
    pair, seeds = pair_of(seed, without), itertools.count(1 + 1000 * seed)
    sides, findings = [_Side(run, pair.sketch.samples(), seeds) for run in pair.runs], []
    try:
        first = _compared(sides, replicates, pair.allowance)
        if any(abs(each.z) > SUSPECT for each in first) and not any(side.warns_as_a_rule() for side in sides):
            second = _compared(sides, SECOND_ROUND * replicates, pair.allowance)
            findings = [
                f"{again.name}: {again.observed:.4g} against {again.expected:.4g} (z = {again.z:.1f})"
                for once, again in zip(first, second, strict=True)
                if abs(once.z) > SUSPECT and again.z * np.sign(once.z) > GUILTY
            ]
    except (ValueError, fwdrec.SimulationError) as error:
        findings = [] if any(side.warns_as_a_rule() for side in sides) else [f"failed: {error}"]
    said = dict.fromkeys(text for side in sides for texts in side.said for text in texts)
    return Verdict(pair.kind, pair.sketch.features, findings, list(said))
