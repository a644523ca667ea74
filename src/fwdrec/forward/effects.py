"""From selection coefficients and trait effects to the integer tables that the kernel sums."""

import math

import numpy as np

from fwdrec.arrays import Array
from fwdrec.errors import SimulationError
from fwdrec.forward.fitness import LETHAL, UNIT, Effects, Values, fill_byte_tables
from fwdrec.model.model import ResolvedModel
from fwdrec.model.selection import Trait, scale_of
from fwdrec.model.varying import keys_of, value_at

_LARGEST_EFFECT = 2.0**50
"""In integer steps. That is over 8,000 widths, and leaves room to sum thousands."""


def _log_factor(change: Array) -> Array:
    """log(1 + change) in integer steps, with the factor floored at 0."""
    logs = np.rint(np.log1p(np.clip(change, -1 + 2.0**-53, 1e300)) * UNIT).astype(np.int64)
    return np.where(change > -1, logs, LETHAL)


class EffectBuilder:
    def __init__(self, model: ResolvedModel) -> None:
        self._model = model
        self._trait_classes = [index for index, item in enumerate(model.selection) if isinstance(item, Trait)]
        self._scales = [(0.0, 0.0) if isinstance(item, Trait) else scale_of(item) for item in model.selection]
        varying = [scale for scale, _ in self._scales] + [trait.optimum for trait in model.traits]
        self.change_times = sorted({key for value in varying for key in keys_of(value) if not isinstance(key, str)})
        self._units = np.array([2.0 ** math.floor(math.log2(trait.width)) / UNIT for trait in model.traits])

    def scales(self, time: int) -> Array:
        """What multiplies s, with shape (populations, classes + 1). The last class is that of no class."""
        names = self._model.timeline.names
        return np.array(
            [[*(value_at(scale, name, time, default) for scale, default in self._scales), 1] for name in names]
        )

    def is_trait(self, alleles: Array) -> Array:
        return np.isin(alleles["selection"], self._trait_classes)

    def fitness_steps(self, alleles: Array, scales: Array) -> tuple[Array, Array]:
        """Log fitness with one copy and with a full set, under one population's scales."""
        s = alleles["s"] * np.where(alleles["varies"] | self.is_trait(alleles), scales[alleles["selection"]], 1)
        full = _log_factor(s)
        return (full if self._model.ploidy == 1 else _log_factor(s * alleles["h"])), full

    def _trait_steps(self, alleles: Array, trait: int) -> Array:
        steps = np.rint(alleles["s"] / self._units[trait]) * (alleles["selection"] == self._trait_classes[trait])
        if abs(steps).max(initial=0) > _LARGEST_EFFECT:
            raise SimulationError(
                f"A mutation changes trait {trait} by over 8,000 times its width. Check effect and width"
            )
        return steps.astype(np.int64)

    def effects(self, alleles: Array, common: Array, time: int, slices: int) -> Effects:
        distinct, table = np.unique(self.scales(time), axis=0, return_inverse=True)
        traits = len(self._trait_classes)
        rare = np.zeros((len(distinct) + traits, len(alleles) + 1, 2), np.int64)
        for index, scales in enumerate(distinct):
            once, full = self.fitness_steps(alleles, scales)
            rare[index, :-1, 0], rare[index, :-1, 1] = once, full - once
        for trait in range(traits):
            rare[len(distinct) + trait, :-1] = self._trait_steps(alleles, trait)[:, None]
        table_of = np.vstack([table.ravel(), *(np.full(table.size, len(distinct) + trait) for trait in range(traits))])
        table_of[~np.asarray(rare.any(axis=(1, 2)))[table_of]] = -1
        bytewise = np.zeros((len(rare), -(-len(common) // 64), 2, 8 * 256), np.int64)
        fill_byte_tables(rare, common, bytewise)
        return Effects(table_of, rare, bytewise, np.zeros((slices, len(alleles) + 2), np.int64))

    def values(self, fixed: Array, time: int, individuals: int) -> Values:
        traits, names = self._model.traits, self._model.timeline.names
        optima = [[value_at(trait.optimum, name, time, 0) for name in names] for trait in traits]
        return Values(
            sums=np.empty((len(traits) + 1, individuals), np.int64),
            units=self._units,
            fixed=np.array(
                [self._trait_steps(fixed, trait).sum() * self._model.ploidy for trait in range(len(traits))], np.int64
            ),
            widths=np.array([trait.width for trait in traits], float),
            noise=np.array([trait.environment_sd for trait in traits], float),
            optima=np.array(optima, float).reshape(len(traits), len(names)),
            phenotypes=np.empty((len(traits), individuals)),
        )
