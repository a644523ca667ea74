"""The kinds of pair. Each takes a sketch, and gives two functions that make a result from a seed."""

import copy
import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import fwdrec
from agreement.sketches import FEATURES, PRESENT, Deme, Sketch, draw_sketch

ACROSS_THE_JOIN = 0.05
"""The relative difference that is allowed where one run has the coalescent and the other has individuals."""
SEVERAL_DEMES = ("branch", "split", "rare_migration", "hundredfold_sizes", "empty_population")
FEW_INDIVIDUALS = ("crash",)
"""The pairs that need that allowance leave these out, since the coalescent is an approximation for large numbers."""


class Kind(NamedTuple):
    """`life` is the chance of a life cycle, and `without` names the features that do not suit it."""

    make: Callable
    life: float
    without: tuple
    allowance: float


class Pair(NamedTuple):
    kind: str
    sketch: Sketch
    runs: tuple
    allowance: float


KINDS = {}


def kind(life=0.6, without=(), allowance=0):
    assert set(without) <= set(FEATURES)

    def add(function):
        KINDS[function.__name__] = Kind(function, life, without, allowance)
        return function

    return add


def draw(seed, without=()):
    """The kind and the sketch of a seed, and the stream for the rest. The kinds take turns."""
    rng, name = np.random.default_rng(seed), list(KINDS)[seed % len(KINDS)]
    return (
        name,
        draw_sketch(rng, with_life=rng.random() < KINDS[name].life, without=(*KINDS[name].without, *without)),
        rng,
    )


def pair_of(seed, without=()):
    """The sketch has none of the features that are named in `without`."""
    name, sketch, rng = draw(seed, without)
    return Pair(name, sketch, KINDS[name].make(sketch, rng), KINDS[name].allowance)


def runner(sketch, samples=None, **keywords):
    model, settings = sketch.model(), {"samples": samples or sketch.samples(), "threads": 1}

    def run(seed):
        if not sketch.emptied:
            return fwdrec.simulate(model, sketch.generations, random_seed=seed, **settings, **keywords)
        simulation = fwdrec.Simulation(model, sketch.generations, random_seed=seed, **settings)
        simulation.remove(np.flatnonzero(simulation.populations() == list(sketch.demes).index(sketch.emptied)))
        return simulation.run().finish(**keywords)

    return run


def _in_stages(sketch, rng, next_seed):
    """The forward phase is long beside its stages, so that their drift adds up."""
    whole = copy.deepcopy(sketch)
    whole.generations += 60
    events = [time for time in (sketch.generations, *(pulse[2] for pulse in sketch.pulses)) if time < whole.generations]
    ends = sorted({*range(PRESENT, whole.generations, int(rng.integers(8, 20))), *events}, reverse=True)
    stages = [(whole.model(end), start - end) for start, end in itertools.pairwise([whole.generations, *ends])]

    def run(seed):
        state = None
        for stage in stages[:-1]:
            state, seed = fwdrec.sim_forward(*stage, initial_state=state, random_seed=seed, threads=1), next_seed(seed)
        return fwdrec.simulate(*stages[-1], initial_state=state, samples=whole.samples(), random_seed=seed, threads=1)

    return runner(whole), run


@kind(life=0)
def stages_with_one_seed(sketch, rng):
    return _in_stages(sketch, rng, lambda seed: seed)


@kind(life=0)
def stages_with_new_seeds(sketch, rng):
    return _in_stages(sketch, rng, lambda seed: seed + 10**6)


@kind(life=0.8, without=("empty_population",))  # a Simulation cannot be seeded
def seeded_and_recapitated(sketch, rng):
    return runner(sketch), runner(sketch, prior_history="seed")


@kind(without=("harmful_mutations", *FEW_INDIVIDUALS), allowance=ACROSS_THE_JOIN)
def short_and_long(sketch, rng):
    long = copy.deepcopy(sketch)
    long.generations += int(rng.integers(30, 80)) * min(sketch.ticks, 3)
    return runner(sketch), runner(long)


@kind()
def idle_event(sketch, rng):
    """A size that changes to itself, a branch that is never sampled, or a life table that is given twice."""
    other, time, choice = copy.deepcopy(sketch), sketch.time(rng), rng.integers(3)
    name = other.alive(time)[0]
    if choice == 0 and not sketch.life:  # under a life table, a branch would take individuals from its source
        other.demes["I"] = Deme(20, time, ancestors={name: 1})
    elif choice == 1 and sketch.life and not isinstance(sketch.life["survival"], dict):
        other.life["survival"] = dict.fromkeys([time + 500, time], sketch.life["survival"])
    else:
        other.demes[name].steps.append((time, 1))
    return runner(sketch), runner(other, sketch.samples())


@kind(life=1)
def measured_and_stated(sketch, rng):
    measured = runner(sketch)

    @functools.cache
    def stated():
        life = measured(1).life_cycle()
        return runner(sketch, generation_time=life["earlier_generation_time"], effective_size=life["effective_size"])

    return measured, lambda seed: stated()(seed)


@kind(without=(*SEVERAL_DEMES, *FEW_INDIVIDUALS, "harmful_mutations"), allowance=ACROSS_THE_JOIN)
def one_and_two_that_mix(sketch, rng):
    """In every generation, each of the two draws on both in proportion to their sizes."""
    one = copy.deepcopy(sketch)
    one.demes["A"].size *= 2
    two, share, time = copy.deepcopy(one), rng.uniform(0.35, 0.5), sketch.time(rng) + rng.choice([0, 100])
    whole = two.demes["A"]
    for name, own in (("B", share), ("C", 1 - share)):
        two.demes[name] = Deme(whole.size * own, time, ancestors={"A": 1}, steps=whole.steps)
    whole.end = time
    # Under a life table only the newborn can be born elsewhere, and rates are per tick.
    rate = 0.5 / sketch.ticks if sketch.life and "migration" in sketch.life else 1
    two.migrations = [("B", "C", share * rate), ("C", "B", (1 - share) * rate)]
    (sample,) = one.samples()
    halves = [fwdrec.SampleSet(sample.num_samples // 2, name, sex=sample.sex) for name in "BC"]
    return runner(one), runner(two, halves)


@kind()
def extra_samples(sketch, rng):
    """Under a life table nobody is sampled twice, so the extra ones are few."""
    times = [PRESENT, *(sketch.time(rng) for _ in range(2))]
    times = [min(time, sketch.generations) for time in times] if sketch.life else times
    extra = [fwdrec.SampleSet(1 if sketch.life else 5, sketch.alive(time)[0], time) for time in sorted(set(times))]
    return runner(sketch), runner(sketch, sketch.samples() + extra)
