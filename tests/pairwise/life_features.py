"""Designs with a life cycle. The older features act first, and then those of this file, in its order."""

import dataclasses
import functools
import math
import operator
from unittest import mock

import demes
import numpy as np

import fwdrec
from fwdrec import SampleSet, Trait
from fwdrec.forward.life_cycle import age_structured, ecology
from pairwise import features
from pairwise.design import Design
from pairwise.features import _add_later_class, _add_samples, _intervene, _quiet_times, _stream
from pairwise.properties import verdict_on

LEFT_OUT = "long_run", "samples_before_the_founders", "passing_alleles"
"""Too slow, refused, and so strong that absolute fitness would fill the memory."""
FEATURES = {name: each for name, each in features.FEATURES.items() if name not in LEFT_OUT}
feature = functools.partial(features.feature, among=FEATURES)
compatible = functools.partial(features.compatible, among=FEATURES)
features_of = functools.partial(features.features_of, among=FEATURES)


class LifeDesign(Design):
    """Without features: a few ages under a ceiling. Selection is hard, so there is less of it, and more room."""

    def __init__(self, seed, length):
        super().__init__(seed, length)
        self.mutations_per_gamete /= 5
        self.demes[0].size += 20
        self.life = {"survival": [0.8, 0.7, 0.6, 0.5], "fecundity": [0, 3, 4]}  # keywords of LifeTable
        self.space = None  # keywords of Space

    def add_deme(self, rng, name, **more):
        super().add_deme(rng, name, **more)
        self.demes[-1].size += 20

    def need_space(self, rng):
        kernels = {name: rng.uniform(0.8, 1) for name in ("dispersal", "mating", "competition")}
        self.space = self.space or {"width": rng.uniform(6, 8), "height": 6} | kernels

    def graph(self):
        """A year is a tick."""
        return demes.Graph.fromdict(super().graph().asdict() | {"time_units": "years", "generation_time": 1})

    def model(self, **changes):
        space = self.space and fwdrec.Space(**self.space)
        return super().model(**{"life_cycle": fwdrec.LifeTable(**self.life), "space": space} | changes)


def _easier(item):
    """Ticks are shorter than generations, so a sweep gets less far in as many."""
    if isinstance(item, fwdrec.Sweep) and item.min_frequency:
        return dataclasses.replace(item, min_frequency=item.min_frequency / 5, max_tries=200)
    return item


def design_of(seed, names=None):
    design, names = LifeDesign(seed, 1000), features_of(seed) if names is None else names
    if "tables_by_sex" in names:  # the older features must know
        design.need_sexes(_stream(seed, "tables_by_sex"))
    for name in sorted(names, key=list(FEATURES).index):
        FEATURES[name].apply(design, _stream(seed, name))
    design.selection = list(map(_easier, design.selection))
    if "fitness_function" in design.callbacks:  # it must not breed the living without limit
        judge = design.callbacks["fitness_function"]
        design.callbacks["fitness_function"] = lambda simulation: np.clip(judge(simulation), 0.6, 1.2)
    return design


class _CrampedEcology(ecology.Ecology):
    """Fitness above 1 can let a population grow without end, so the limit on its size is lowered."""

    def _require_room(self, individuals, time):
        with mock.patch.object(ecology, "MAX_GENOMES", 4 * 9000):
            super()._require_room(individuals, time)


def examine(seed, names=None):
    with mock.patch.object(age_structured, "Ecology", _CrampedEcology):
        return verdict_on(design_of(seed, names))


# Life tables


@feature("table")
def annuals(design, rng):
    design.life |= {"survival": [1, 0], "fecundity": [0, 6]}


@feature("table", never_with=("annuals",))
def long_lives(design, rng):
    """Founders live on for many ticks."""
    design.life |= {"survival": [0.3, 0.97], "fecundity": [0, rng.uniform(1.5, 2.5)]}


@feature("table", never_with=("annuals", "long_lives"))
def many_eggs(design, rng):
    """So few survive that litters are thinned."""
    design.life |= {"survival": [0.02, 0.7, 0.6, 0.5], "fecundity": [0, 120, 160]}


def _altered(values, rng):
    """A little lower, and perhaps longer."""
    return [value * rng.uniform(0.85, 1) for value in values + values[-1:] * rng.integers(3)]


@feature("table")
def tables_that_vary(design, rng):
    """By population, and within one by time."""
    for name in ("survival", "fecundity"):
        values, times = design.life[name], [design.generations, *design.times(rng, 1)]
        by_deme = {deme.name: _altered(values, rng) for deme in design.demes}
        design.life[name] = by_deme | {"A": {time: _altered(values, rng) for time in times}}


@feature("table", never_with=("selfing",))
def tables_by_sex(design, rng):
    for name, male in (("survival", [0.9, 0.8, 0.4, 0]), ("fecundity", [0, 0.1, 5])):
        design.life[name] = {"female": design.life[name], "male": male}


@feature("regulation")
def every_tick(design, rng):
    design.life["selection"] = "every_tick"


@feature("regulation", never_with=("every_tick",))
def on_fecundity(design, rng):
    design.life["selection"] = "fecundity"


@feature("regulation")
def beverton_holt(design, rng):
    design.life |= {"regulation": "beverton_holt", "strength": rng.uniform(0.3, 0.6)}


@feature("regulation")
def migrants_by_birth(design, rng):
    design.life["migration"] = "births"


@feature("regulation")
def stated_generation_time(design, rng):
    design.settings["generation_time"] = rng.uniform(1, 5)


# Space


@feature("space")
def reflecting(design, rng):
    design.need_space(rng)


@feature("space", never_with=("reflecting",))
def absorbing(design, rng):
    design.need_space(rng)
    design.space["boundary"] = "absorb"


@feature("space", never_with=("reflecting", "absorbing"))
def periodic(design, rng):
    design.need_space(rng)
    design.space["boundary"] = "periodic"


@feature("space")
def habitat(design, rng):
    design.need_space(rng)
    design.space["habitat"] = rng.permutation([0, 1, 1, 2, 2, 3]).reshape(2, 3).tolist()


@feature("space")
def optimum_grid(design, rng):
    """An earlier run has the trait too, without the map."""
    design.need_space(rng)
    design.selection = list(design.selection)
    _add_later_class(design, rng, Trait, fwdrec.Normal(0, 0.3), optimum=rng.uniform(-1, 1, (3, 2)).tolist(), width=1.5)
    if design.earlier_selection is not None:
        left = 1 - sum(getattr(item, "proportion", 0) for item in design.earlier_selection)
        trait = design.selection[-1]
        design.earlier_selection.append(dataclasses.replace(trait, optimum=0, proportion=min(trait.proportion, left)))


# Samples


def _add_choosy_samples(design, rng, **choice):
    """At the end, and earlier."""
    _add_samples(design, rng, design.end, ["A"])
    design.settings["samples"] += [SampleSet(3, "A", time, **choice) for time in (design.end, *design.times(rng, 1))]


@feature("samples")
def samples_by_age(design, rng):
    _add_choosy_samples(design, rng, age=[0, (1, 2), (2, 100)][rng.integers(3)])


@feature("samples")
def samples_by_area(design, rng):
    design.need_space(rng)
    _add_choosy_samples(design, rng, area=(1, 2, 4, 5.5))


# Interventions


@feature("management")
def added_alleles(design, rng):
    for time in _quiet_times(design)[: rng.integers(1, 4)]:
        chromosome = design.chromosome(rng)
        allele = design.position(rng), rng.uniform(-0.3, 0.6), design.dominance(rng, chromosome)
        design.interventions.append((time, operator.methodcaller("add_mutation", *allele, chromosome=chromosome)))


def _some(simulation, share):
    return simulation.rng.permutation(simulation.num_individuals)[: math.ceil(share * simulation.num_individuals)]


@feature("management")
def harvest(design, rng):
    for _ in range(2):
        _intervene(design, rng, lambda simulation: simulation.remove(_some(simulation, 0.4)))


@feature("management")
def translocation(design, rng):
    def move(simulation):
        simulation.move(_some(simulation, 0.3), str(simulation.rng.choice(design.alive(simulation.time))))

    for _ in range(2):
        _intervene(design, rng, move)


@feature("management")
def new_capacity(design, rng):
    for size in (rng.uniform(15, 150), None):
        _intervene(design, rng, operator.methodcaller("set_capacity", "A", size))
