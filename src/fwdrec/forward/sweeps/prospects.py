"""How many tries the conditioned sweeps of one time deserve, and when to refuse them before the run."""

import math
import warnings
import weakref
from typing import Any

from fwdrec.forward.life_cycle.schedule import Schedule
from fwdrec.forward.sweeps.conditions import Bound
from fwdrec.forward.sweeps.count_chain import NEGLIGIBLE, Awaited, CountChain, Effort
from fwdrec.model.resolved import ResolvedModel
from fwdrec.model.selection import Trait, greatest_benefit
from fwdrec.support.errors import SimulationError

LEAST_CHANCE = 1e-6
FEWEST_TRIES, _PATIENCE = 1000, 20
"""Sweeps get `_PATIENCE` times the tries that they should need, and at least `FEWEST_TRIES`."""
_MOST_SURVIVALS = 200
"""Where only other forces can give hope, so many tries may last to a condition and still fall short of it."""
_ROUGH, _CLOSE = Effort(256, 0.5, 1e-3), Effort(4096, 0.1, 1)
"""Where the rough estimate is enough, the run starts without the close one, which takes some tenths of a second."""
_BACKGROUND_DRIFT = 10
"""Harmful alleles at other loci are allowed to strengthen drift by up to this factor."""

_known: weakref.WeakKeyDictionary[ResolvedModel, dict[Any, float]] = weakref.WeakKeyDictionary()
"""Chances by model, so that replicates work them out once."""


class Prospects:
    """Of the sweeps that must succeed in one try. `bounds` are theirs, by their places in the model's selection.

    `awaited` has the place of the sweep that a `Stop` waits for, with its terms. `has_other_forces` says whether the
    run has something outside its model that acts on the sweeps: a callback, an earlier history's selected alleles, or a
    `Stop` on a statistic.
    """

    def __init__(
        self,
        model: ResolvedModel,
        schedule: Schedule,
        bounds: dict[int, list[Bound]],
        awaited: dict[int, Awaited],
        has_other_forces: bool,
    ) -> None:
        self._model, self._schedule, self._bounds, self._awaited = model, schedule, bounds, awaited
        self._has_other_forces = has_other_forces

    def _chances(self, effort: Effort, drift: float = 1) -> list[float]:
        known, chances = _known.setdefault(self._model, {}), []
        for index, bounds in self._bounds.items():
            awaited = self._awaited.get(index)
            key = index, awaited, self._schedule.generations, effort, drift
            if key not in known:
                chain = CountChain(self._model, self._schedule, self._model.selection[index], bounds, awaited, drift)
                known[key] = chain.chance(effort)
            chances.append(known[key])
        return chances

    def chance(self) -> float:
        """The chance of one try, if nothing but the sweeps' own selection and the demography acts on them."""
        return math.prod(self._chances(_CLOSE))

    def _may_be_carried(self, index: int) -> bool:
        """Whether something that the chain leaves out could raise this allele much faster than it does."""
        model = self._model
        others = [item for place, item in enumerate(model.selection) if place != index]
        home = model.sweep_population(model.selection[index])
        is_judged_elsewhere = any(bound.population not in (None, home) for bound in self._bounds[index])
        return (
            self._has_other_forces
            or model.life is not None
            or bool(self._awaited.keys() - {index})
            or any(epoch.parameters["cloning"].any() for epoch in model.timeline.epochs)
            or (model.selection[index].start_frequency is not None and len(model.timeline.names) > 1)
            or (is_judged_elsewhere and len(model.timeline.names) > 2)  # a rare way through a third can be missed
            or any(isinstance(item, Trait) or greatest_benefit(item) > 0 for item in others)
        )

    def _hope(self) -> float:
        """The chance that is granted to sweeps which the chain finds hopeless, for the sake of what it leaves out.

        An allele that may be carried along has at least the chance to arise on the one genome that prevails.
        """
        has_background = len(self._model.selection) > 1
        chances = self._chances(_CLOSE)
        with_drift = self._chances(_CLOSE, _BACKGROUND_DRIFT) if has_background else chances
        one_genome = 1 / (self._schedule.most_individuals * self._model.ploidy)
        return math.prod(
            max(chance, one_genome if self._may_be_carried(index) else drifting)
            for index, chance, drifting in zip(self._bounds, chances, with_drift, strict=True)
        )

    def is_out_of_tries(self, tries: int, survivals: int) -> bool:
        """Whether to give up after so many `tries`, of which `survivals` failed with the allele still present."""
        if tries < FEWEST_TRIES:
            return False
        if (chance := self.chance()) >= LEAST_CHANCE:
            return tries >= _PATIENCE / chance
        most_survivals = _MOST_SURVIVALS * 10 ** (len(self._bounds) - 1)
        return tries >= _PATIENCE / max(self._hope(), LEAST_CHANCE) or survivals > most_survivals

    def require_hope(self) -> None:
        """Refuse sweeps that cannot succeed, and warn of those that can only with help."""
        if math.prod(self._chances(_ROUGH)) >= _ROUGH.enough or self.chance() >= LEAST_CHANCE:
            return
        chances = dict(zip(self._bounds, self._chances(_CLOSE), strict=True))
        index = min(chances, key=chances.__getitem__)
        conditions = " and ".join(bound.text for bound in self._bounds[index])
        others = f", together with the {len(chances) - 1} other sweeps of its time" * (len(chances) > 1)
        finding = (
            f"selection[{index}]: in the chain of its counts, the allele did not {conditions}{others}, but for a "
            f"chance of {in_words(self.chance())}"
        )
        remedy = "Give it more time or a higher s" + ", start the sweeps at different times" * (len(chances) > 1)
        if self._hope() < LEAST_CHANCE:
            raise SimulationError(f"{finding}. {remedy}, or give max_tries to try all the same")
        warnings.warn(f"{finding}. It is tried, since other forces may carry it along. {remedy}", stacklevel=2)


def in_words(chance: float) -> str:
    if chance < 100 * NEGLIGIBLE:
        return f"less than {100 * NEGLIGIBLE:.0e}"
    return f"about {chance:.2g}" if chance >= 1e-3 else f"about {chance:.0e}"
