"""How much work a run has to do, in births, alleles and rows. `estimates.py` turns that into time and memory."""

import math
from typing import Any, NamedTuple

import numpy as np

from fwdrec.coalescent import cost
from fwdrec.forward.life_cycle.eggs import WORTH_THINNING, thinning
from fwdrec.forward.life_cycle.pilot import extent_of
from fwdrec.forward.pedigree.sizes import expected_edges
from fwdrec.forward.run import Run
from fwdrec.model.distributions import draw
from fwdrec.model.selection import SelectedMutations
from fwdrec.model.space import share_in_reach
from fwdrec.pipeline import Pipeline
from fwdrec.support.arrays import Array

_DRAWS_OF_S = 400
_USUAL_DOMINANCE = 0.25
"""It stands for an h that is a function of s."""


class Tick(NamedTuple):
    """Those `alive`, the `born` and those who `grew` up in a tick or generation, and the `pairs` of neighbours."""

    alive: float
    born: float
    grew: float
    pairs: float = 0


class Lives(NamedTuple):
    """So many `ticks`, which on average are like the `usual` one."""

    usual: Tick
    ticks: int
    generation_time: float

    @property
    def generations(self) -> float:
        return self.ticks / self.generation_time


def _tick(run: Run, population: int, time: float, alive: float) -> Tick:
    """One tick of a population under a life table."""
    life = run.model.life
    assert life is not None
    space = life.space
    newborn_survival = life.rates(time)[0][:, 0].reshape(len(run.model.timeline.names), -1).max(axis=1)
    thinned = thinning(newborn_survival, WORTH_THINNING, space is not None)
    born, grew = alive * np.array(life.turnover(population, time))
    if thinned:
        born *= thinned.made[population]
    if not space:
        return Tick(alive, born, grew)
    mates = min(born, alive) * alive * share_in_reach(space, space.mating)
    rivals = (alive + born) ** 2 * share_in_reach(space, space.competition)
    return Tick(alive, born, grew, mates + rivals)


def forward_lives(run: Run) -> Lives:
    storage, life = run.storage, run.model.life
    if life is None:
        size = storage.mean_individuals
        return Lives(Tick(size, size, size), storage.generations, 1)
    times = np.linspace(run.end, run.generations, 9).astype(np.int64)
    ticks = []
    ages = 0.0
    for time, capacities in zip(times.tolist(), np.diff(run.schedule.bounds(times)), strict=True):
        for population in np.flatnonzero(capacities).tolist():
            alive = capacities[population] * life.occupancy(population, time)
            ticks.append(_tick(run, population, time, alive))
            ages += alive * np.nan_to_num(life.generation_time(population, time), nan=1)
    usual = Tick(*np.sum(ticks, axis=0) / len(times))
    return Lives(usual, storage.generations, ages / len(times) / usual.alive)


def pilot_lives(pipeline: Pipeline) -> list[Lives]:
    """Those of each pilot run."""
    model = pipeline.run.model
    pilots = []
    for population, time, capacity in pipeline.piloted():
        assert model.life is not None
        life = model.life.lasting
        generation = max(1.0, np.nan_to_num(life.generation_time(population, time)))
        is_helped = life.growth_rate(population, time) <= 1
        extent = extent_of(life, (population, time), capacity, generation, model.sexed, is_helped)
        one_copy = np.nan_to_num(_tick(pipeline.run, population, time, extent.size))
        pilots.append(Lives(Tick(*one_copy * extent.copies), extent.ticks, generation))
    return pilots


def _stay(item: Any, lives: Lives, ploidy: int) -> float:
    """For how many generations' worth of a class's new mutations a genome carries, on average over the run.

    Selection, drift and the length of the run each set a limit, and the rates of the three are added.
    """
    genomes = max(lives.usual.alive * ploidy, 1)
    rate = 1 / (2 * genomes) + 2 / max(lives.generations, 1)
    if not isinstance(item, SelectedMutations) or isinstance(item.s, dict):
        return 1 / rate
    s = np.abs(draw(item.s, np.random.default_rng(0), _DRAWS_OF_S))
    h = 1 if ploidy == 1 else _USUAL_DOMINANCE if callable(item.h) else abs(item.h)
    # The root is the rate at which a recessive allele is removed (Nei 1968).
    return float(np.mean(1 / (rate + np.maximum(h * s, np.sqrt(s / (math.pi * genomes))))))


def carried_mutations(run: Run, lives: Lives) -> Array:
    """By chromosome, the segregating mutations under selection that a genome has, on average over the run."""
    model = run.model
    totals = enumerate(model.class_totals)
    stays = {index: _stay(model.selection[index], lives, model.ploidy) for index, total in totals if total}
    return np.array(
        [
            sum(rates.total_mass * stays.get(index, 0) for index, rates in chromosome.class_rates.items())
            for chromosome in model.chromosomes
        ]
    )


def founder_frequencies(run: Run) -> Array:
    """By chromosome, the sum of the frequencies of its founder alleles among all the founders."""
    model = run.model
    sizes = np.diff(run.schedule.bounds([run.generations]))[0]
    shares = dict(zip(model.timeline.names, sizes / sizes.sum(), strict=True))
    sums = np.zeros(len(model.chromosomes))
    for _, item in model.founder_alleles:
        stated: Any = item.frequencies
        if isinstance(stated, dict):
            mean = sum(shares.get(name, 0) * np.mean(own) for name, own in stated.items())
        else:
            mean = np.mean(stated)
        sums[model.chromosome_index(item.chromosome, "FounderAlleles")] += mean * np.size(item.positions)
    return sums


class Rows(NamedTuple):
    """The sizes of the result, by chromosome.

    The `forward_edges` are among the `edges`. `sites` have neutral mutations, and `founder_rows` are the mutations of
    founder alleles. `inherited` counts the edges and mutations of an `initial_state`.
    """

    forward_edges: Array
    edges: Array
    sites: Array
    founder_rows: Array
    inherited: Array


def result_rows(pipeline: Pipeline, lives: Lives) -> Rows:
    run = pipeline.run
    chromosomes = run.model.chromosomes
    samples = run.sampled_genomes
    genomes = max(samples, lives.usual.alive * run.model.ploidy, 1)
    generations = math.ceil(lives.generations)
    switches = np.array([each.recombination.switches_per_gamete for each in chromosomes])
    forward_edges = np.array([expected_edges(samples, genomes, generations, each) for each in switches])

    ancestors = samples / (1 + samples * generations / (2 * genomes))  # among the founders, at any one position
    ancestors = max(ancestors, min(samples, 1))
    pair_times = np.array([cost.pair_time(backward, run.generations) for backward in pipeline.backward])
    pair_times /= [run.ticks_per_generation(index) for index in range(len(chromosomes))]
    lineages = ancestors + run.old_genomes
    edges = forward_edges + 2 * lineages + 8 * pair_times * switches * math.log(max(lineages, 1))

    depth = np.maximum(pair_times, min(lives.usual.alive, lives.generations))
    branches = 2 * depth * math.log(max(samples + run.old_genomes, 2))
    sites = branches * np.array([each.neutral_rate.total_mass for each in chromosomes])
    inherited = np.array([len(own.tables.edges) + len(own.tables.mutations) if own else 0 for own in run.priors])
    return Rows(forward_edges, edges, sites, ancestors * founder_frequencies(run), inherited)
