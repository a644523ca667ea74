"""From selection coefficients and trait effects to the integer tables that the kernel sums."""

from typing import NamedTuple

import numpy as np

from fwdrec.forward.genotypes.class_scales import ClassScales, Scales, as_scales
from fwdrec.forward.genotypes.fitness import LETHAL, UNIT, Effects, Values, fill_byte_tables
from fwdrec.forward.genotypes.trait_steps import as_steps
from fwdrec.model.resolved import ResolvedModel
from fwdrec.model.selection import strength_of, varying_optimum
from fwdrec.model.varying import by_group
from fwdrec.support.arrays import Array, offsets_from
from fwdrec.support.errors import SimulationError
from fwdrec.tables.inheritance import Inheritance

_MOST_LETHAL_COPIES = 4000
"""So many times LETHAL fits a sum with room to spare. A chromosome with more counts them in a channel of their own."""
_LARGEST_TRAIT_SUM, _LARGEST_LOG_FITNESS = 2**61, 7000
"""For one individual. The first is a quarter of what an integer holds, and the second keeps clear of LETHAL."""


def _log_factor(change: Array) -> Array:
    """log(1 + change) in integer steps, with the factor floored at 0."""
    logs = np.rint(np.log1p(np.clip(change, -1 + 2.0**-53, 1e300)) * UNIT).astype(np.int64)
    return np.where(change > -1, logs, LETHAL)


class EarlierClass(NamedTuple):
    """A class of an earlier run, with its own `factors` on s by group.

    It is the `same_as` one of the model's classes, or else that is -1. If it `follows` that class, the class's scale
    multiplies its factors.
    """

    factors: list[float]
    same_as: int
    follows: bool


class EffectBuilder:
    """For one chromosome. The `earlier` classes are numbered after the model's own, whose scales are `shared`.

    `units` are those of each trait's channels. `copies` are by sex, or for hermaphrodites.
    """

    def __init__(
        self,
        model: ResolvedModel,
        shared: ClassScales,
        kind: Inheritance,
        earlier: list[EarlierClass],
        units: list[Array],
    ) -> None:
        self._model, self._dose = model, kind.dose
        self._shared = shared
        self._earlier = earlier
        self._same_as = np.array([*(own.same_as for own in earlier), -1])
        self.copies = kind.slots(model.ploidy).sum(axis=1)[: 1 + model.sexed]
        self._trait_classes = model.trait_classes
        self.change_times = shared.change_times
        self._units = units
        self.units = np.concatenate([np.zeros(0), *units])
        self.first_units = offsets_from(np.array([len(own) for own in units], np.int64))

    def changes_at(self, time: int) -> bool:
        return time in self._shared.changing

    def _scales(self, time: int) -> Scales:
        shared = self._shared.at(time)
        if not self._earlier:
            return shared
        factors = shared.by_group
        earlier = [np.multiply(own.factors, factors[:, own.same_as] if own.follows else 1) for own in self._earlier]
        return as_scales(np.column_stack([factors[:, :-1], *earlier, factors[:, -1]]))

    def scales(self, time: int) -> Array:
        """What multiplies s, with shape (groups, classes + 1). The last class is that of no class."""
        return self._scales(time).by_group

    def _distinct_scales(self, time: int) -> tuple[Array, Array]:
        """The different rows of `scales`, and each group's place among them."""
        scales = self._scales(time)
        return scales.distinct, scales.table

    def is_trait(self, alleles: Array) -> Array:
        """Whether each allele acts on a trait. Those of earlier classes never do."""
        return self._shared.acts_on_trait[np.minimum(alleles["selection"], len(self._model.selection))]

    def model_classes(self, alleles: Array) -> Array:
        """The place in the model's selection of each allele's class, or -1 if the model has no such class."""
        classes = alleles["selection"].astype(np.int64)
        is_earlier = classes >= len(self._model.selection)
        classes[is_earlier] = self._same_as[classes[is_earlier] - len(self._model.selection)]
        return np.asarray(classes)

    def shown_s(self, alleles: Array, scales: Array, population: int) -> Array:
        """The s that users see in a population under these `scales`: the mean over the sexes that have a copy."""
        groups = len(self.copies) * population + np.flatnonzero(self.copies)
        return np.asarray(np.mean([self.acting_s(alleles, scales[group]) for group in groups], axis=0))

    def acting_s(self, alleles: Array, scales: Array) -> Array:
        """Under one group's scales."""
        s = alleles["s"] * np.where(alleles["varies"], scales[alleles["selection"]], 1)
        return np.asarray(s)

    def fitness_steps(self, alleles: Array, scales: Array) -> tuple[Array, Array]:
        """Log fitness with one copy of two, and with all the copies, under one group's scales."""
        s = self.acting_s(alleles, scales)
        full = _log_factor(s)
        return (_log_factor(s * alleles["h"]) if 2 in self.copies else full), full

    def greatest_gains(self, alleles: Array, time: int) -> Array:
        """The most that one copy of each allele adds to log fitness, in any group and genotype, in integer steps."""
        gains = np.zeros(len(alleles), np.int64)
        for scales in self._distinct_scales(time)[0]:
            once, full = self.fitness_steps(alleles, scales)
            gains = np.maximum.reduce([gains, once, full if 1 in self.copies else full - full // 2])
        return gains

    def effects_on(self, alleles: Array, trait_class: int) -> Array:
        """The effect of one copy of each allele on the trait that is `selection[trait_class]`."""
        effects = alleles["effect"] * (alleles["selection"] == trait_class)
        if follower := self._model.followers.get(trait_class):
            shared = alleles["selection"] == follower.leader
            effects[shared] = follower.effects(alleles["effect"][shared])
        return np.asarray(effects)

    def _trait_steps(self, alleles: Array) -> list[Array]:
        """The same in each channel of each trait."""
        traits = zip(self._trait_classes, self._units, strict=True)
        return [steps for index, units in traits for steps in as_steps(self.effects_on(alleles, index), units)]

    def effects(self, alleles: Array, common: Array, time: int) -> Effects:
        """The tables of these alleles, of which those with the ranks `common` are in the bit matrix.

        There is one set of tables for the individuals with each number of copies. A set has a table of log fitness for
        each distinct row of scales, one for each channel of a trait, and if need be a count of lethals for each row.
        """
        distinct, table = self._distinct_scales(time)
        logs = [self.fitness_steps(alleles, scales) for scales in distinct]
        lethals = [(once == LETHAL, full == LETHAL) for once, full in logs]
        most_lethals = max(2 * np.count_nonzero(once) + np.count_nonzero(full) for once, full in lethals)
        counts_lethals = most_lethals > _MOST_LETHAL_COPIES
        if counts_lethals:
            logs = [(np.where(once == LETHAL, 0, once), np.where(full == LETHAL, 0, full)) for once, full in logs]
        traits = self._trait_steps(alleles)
        numbers, first_count = np.unique(self.copies[self.copies > 0]), len(logs) + len(traits)
        by_dominance = [*enumerate(logs), *enumerate(lethals if counts_lethals else (), first_count)]
        per_set = len(by_dominance) + len(traits)
        rare: Array = np.zeros((len(numbers), per_set, 2, len(alleles) + 1), np.int64)
        for tables, number in zip(rare, numbers, strict=True):
            for index, (once, full) in by_dominance:
                tables[index, 0, :-1] = full if number == 1 else once
                tables[index, 1, :-1] = full - 2 * tables[index, 0, :-1]
            for index, steps in enumerate(traits, len(logs)):
                tables[index, 0, :-1] = steps * (self._dose if number == 1 else 1)
        rare = rare.reshape(-1, 2, len(alleles) + 1)
        of_traits = [np.full(table.size, index) for index in range(len(logs), first_count)]
        within = np.vstack([table, *of_traits, table + first_count * counts_lethals])
        table_of = within.reshape(len(within), -1, len(self.copies)) + per_set * np.searchsorted(numbers, self.copies)
        table_of[~np.asarray(rare.any(axis=(1, 2)))[table_of] | (self.copies == 0)] = -1
        if not counts_lethals:
            table_of[-1] = -1
        bytewise = np.zeros((len(rare), -(-len(common) // 64), 2, 8 * 256), np.int64)
        fill_byte_tables(rare, common, bytewise)
        carried = int(np.bincount(table_of[table_of >= 0], minlength=1).argmax())
        dominant = np.asarray(rare[:, 1].any(axis=1))
        return Effects(table_of.reshape(len(within), -1), rare, bytewise, carried, dominant, int(most_lethals))

    def log_fitness_of_fixed(self, fixed: Array, time: int) -> Array:
        """By group, in integer steps. Lethal ones are left out."""
        distinct, table = self._distinct_scales(time)
        logs = [_log_factor(self.acting_s(fixed, scales)) for scales in distinct]
        totals = np.array([each[each > LETHAL].sum() for each in logs])
        return (totals[table].reshape(-1, len(self.copies)) * (self.copies > 0)).ravel()

    def lethal_when_fixed(self, fixed: Array, time: int) -> Array:
        """By group."""
        distinct, table = self._distinct_scales(time)
        lethal = np.array([(self.acting_s(fixed, scales) <= -1).any() for scales in distinct])
        return (lethal[table].reshape(-1, len(self.copies)) & (self.copies > 0)).ravel()

    def traits_of_fixed(self, fixed: Array) -> Array:
        """By channel of a trait and by group, in integer steps."""
        sums = np.array([steps.sum() for steps in self._trait_steps(fixed)], np.int64)
        doses = np.where(self.copies == 1, self._dose, self.copies)
        return np.outer(sums, np.tile(doses, len(self._model.timeline.names)))


def count_channels(units: Array, effects: list[Effects]) -> int:
    """The channels in which to sum these `effects`: log fitness, one for each of the `units`, and perhaps lethals."""
    return 1 + len(units) + any(own.most_lethals > _MOST_LETHAL_COPIES for own in effects)


def lethals_may_overflow(effects: list[Effects]) -> bool:
    """Whether an individual's log fitness on each chromosome must be held at LETHAL before all are added up."""
    return sum(own.most_lethals for own in effects) > _MOST_LETHAL_COPIES


def require_exact_sums(sums: Array, values: Values) -> None:
    """Refuse to go on once an individual nears the end of what integers hold. `sums` are by channel and individual."""
    fittest = sums[0].max(initial=LETHAL)
    if fittest > LETHAL // 2 and abs(fittest) > _LARGEST_LOG_FITNESS * UNIT:
        raise SimulationError(
            f"The segregating alleles give the fittest individual a log fitness of {fittest / UNIT:.4g}, and the sum "
            f"must stay within {_LARGEST_LOG_FITNESS:,} of 0. Check s"
        )
    for channel, fixed in enumerate(values.fixed):
        if int(np.abs(sums[1 + channel]).max(initial=0)) + int(np.abs(fixed).max()) > _LARGEST_TRAIT_SUM:
            raise SimulationError(
                "An individual carries over two million copies of a trait's largest effect, which is too many to be "
                "summed exactly. Use fewer and larger effects"
            )


def genetic_values(sums: Array, groups: Array, values: Values) -> Array:
    """By individual and trait, from `sums` by channel and individual, and each individual's group."""
    parts = (sums[1 : 1 + len(values.units)] + values.fixed[:, groups]).T * values.units
    has_one_channel_each = len(values.units) == len(values.kinds)
    return np.asarray(parts if has_one_channel_each else np.add.reduceat(parts, values.first_units[:-1], axis=1))


def whole_genome_values(
    model: ResolvedModel, chromosomes: list[tuple[EffectBuilder, Array]], time: int, shape_of_sums: tuple[int, int]
) -> Values:
    """`chromosomes` has the builder and the fixed alleles of each. The sums are by channel and individual."""
    individuals = shape_of_sums[1]
    traits, names = model.traits, model.timeline.names
    kinds, shape = [strength_of(trait) for trait in traits], (len(traits), len(names) << model.sexed)
    optima = [by_group(varying_optimum(trait), names, model.sexed, time, 0) for trait in traits]
    strengths = [by_group(value, names, model.sexed, time, default) for _, value, default in kinds]
    return Values(
        doomed=np.any([builder.lethal_when_fixed(fixed, time) for builder, fixed in chromosomes], axis=0),
        sums=np.empty(shape_of_sums, np.int64),
        units=chromosomes[0][0].units,
        first_units=chromosomes[0][0].first_units,
        fixed=np.sum([builder.traits_of_fixed(fixed) for builder, fixed in chromosomes], axis=0),
        kinds=np.array([kind for kind, _, _ in kinds], np.int64),
        strengths=np.array(strengths, float).reshape(shape),
        noise=np.array([trait.environment_sd for trait in traits], float),
        optima=np.array(optima, float).reshape(shape),
        phenotypes=np.empty((len(traits), individuals)),
        from_traits=np.empty(individuals if traits else 0),
    )
