"""Rough guesses at the time, memory and disk that each phase of a run will take.

The constants are fitted to the whole human genome on an AMD EPYC. Other models can be several times off.
"""

import math
from typing import NamedTuple

import numpy as np

from fwdrec.coalescent import cost
from fwdrec.forward.life_cycle.eggs import WORTH_THINNING, thinning
from fwdrec.forward.pedigree.sizes import BYTES_PER_EDGE, expected_edges
from fwdrec.forward.run import Run
from fwdrec.model.space import share_in_reach
from fwdrec.pipeline import Pipeline

_PROCESS_BYTES = 160e6
_BYTES_PER_MAP_INTERVAL = 170
_BYTES_PER_SITE, _STORED_BYTES_PER_ROW = 130, 12
_NANOSECONDS_PER_TICK, _NANOSECONDS_ALIVE, _NANOSECONDS_IN_SPACE, _NANOSECONDS_PER_PAIR = 3e5, 250, 450, 0.9


class Phase(NamedTuple):
    """`seconds` are on one core, and `disk` is in use at its end."""

    name: str
    seconds: float
    memory: float
    disk: float = 0


class _Work(NamedTuple):
    """The usual number alive, the `births` in all and those who `grew` up, and the seconds of a life cycle's rules."""

    individuals: float
    generation_time: float
    births: float
    grew: float
    seconds: float = 0


def _work(run: Run) -> _Work:
    storage, life = run.storage, run.model.life
    if life is None:
        births = storage.generations * storage.mean_individuals
        return _Work(storage.mean_individuals, 1, births, births)
    times, rows = np.linspace(run.end, run.generations, 9).astype(np.int64), []
    space = life.space
    mates, rivals = (share_in_reach(space, sd) for sd in (space.mating, space.competition)) if space else (0, 0)
    for time, capacities in zip(times.tolist(), np.diff(run.schedule.bounds(times)), strict=True):
        newborn_survival = life.rates(time)[0][:, 0].reshape(len(capacities), -1).max(axis=1)
        thinned = thinning(newborn_survival, WORTH_THINNING, space is not None)
        made = thinned.made if thinned else np.ones(len(capacities))
        for population in np.flatnonzero(capacities).tolist():
            alive = capacities[population] * life.occupancy(population, time)
            born, grew = alive * np.array(life.turnover(population, time))
            born *= made[population]
            pairs = min(born, alive) * alive * mates + (alive + born) ** 2 * rivals
            nanoseconds = (_NANOSECONDS_IN_SPACE if space else _NANOSECONDS_ALIVE) * (alive + born)
            generation_time = np.nan_to_num(life.generation_time(population, time), nan=1)
            rows.append((alive, alive * generation_time, born, grew, nanoseconds + _NANOSECONDS_PER_PAIR * pairs))
    alive, ages, born, grew, nanoseconds = np.sum(rows, axis=0) / len(times)
    ticks = storage.generations
    return _Work(alive, ages / alive, born * ticks, grew * ticks, 1e-9 * ticks * (nanoseconds + _NANOSECONDS_PER_TICK))


def _forward(run: Run, work: _Work) -> tuple[float, float]:
    """Seconds, and the bytes of the genotypes. The alleles in a genome grow with time until drift removes them."""
    storage, nanoseconds, size = run.storage, 6.0, 0.0
    age = min(storage.generations / work.generation_time / 2, 2 * work.individuals)
    for chromosome in run.model.chromosomes:
        if chromosome.selected_per_gamete or run.sweeps.sweeps:
            carried = chromosome.selected_per_gamete * age
            nanoseconds += 20 + 28 * chromosome.recombination.switches_per_gamete + 14 * carried**0.6
            size += storage.genomes * 8 * carried**0.8
    return 1e-9 * work.births * run.model.ploidy * nanoseconds + work.seconds, size


def estimate(pipeline: Pipeline) -> list[Phase]:
    run, storage = pipeline.run, pipeline.run.storage
    chromosomes, samples = run.model.chromosomes, max(run.sampled_genomes, 2)
    work = _work(run)
    gametes, generations = work.grew * run.model.ploidy, storage.generations / work.generation_time
    base = _PROCESS_BYTES + _BYTES_PER_MAP_INTERVAL * sum(
        each.recombination.crossovers.num_intervals for each in chromosomes
    )
    base += min(storage.row_bytes, storage.budget)
    seconds, genotypes = _forward(run, work)
    periodic = storage.interval < storage.generations
    dense = 1 if periodic else min(1, samples / storage.genomes + 0.15 + 3 * generations**2 / max(gametes, 1))
    switches = np.array([each.recombination.switches_per_gamete for each in chromosomes])
    tracing = 1e-9 * gametes * float((4 + 7 * switches + dense * 45 * switches).sum())
    genomes = max(samples, work.individuals * run.model.ploidy)
    forward_edges = np.array([expected_edges(samples, genomes, math.ceil(generations), each) for each in switches])

    pair_times = np.array([cost.pair_time(backward, run.generations) for backward in pipeline.backward])
    pair_times /= [run.ticks_per_generation(index) for index in range(len(chromosomes))]
    rho = 2 * pair_times * switches
    recapitating = sum(map(cost.seconds, pipeline.backward_work()))
    edges = forward_edges + 4 * rho * math.log(min(samples, 2 * storage.genomes / max(generations, 1) + 2))
    branches = 2 * np.maximum(pair_times, min(work.individuals, generations)) * math.log(samples)
    sites = branches * np.array([each.neutral_rate.total_mass for each in chromosomes])

    def held(sizes: np.ndarray) -> float:
        """The largest chromosomes, as many as are finished at once."""
        return base + float(np.sort(sizes)[-run.workers.count - 1 :].sum())

    finished = 2 * BYTES_PER_EDGE * edges + _BYTES_PER_SITE * sites
    rows, disk = float((edges + sites).sum()), storage.disk_bytes
    return [
        Phase("forward", seconds, base + storage.engine_bytes + genotypes + periodic * storage.everyone_bytes, disk),
        Phase("trace", tracing, held(BYTES_PER_EDGE * forward_edges), disk),
        Phase("recapitate", recapitating + 2e-7 * edges.sum(), held(2 * BYTES_PER_EDGE * edges), disk),
        Phase("mutate", 1.2e-6 * sites.sum(), held(finished), disk),
        Phase("write HDF5", 6e-7 * rows, held(finished), _STORED_BYTES_PER_ROW * rows),
        Phase(
            "write .vcf.gz",
            sites.sum() * (1e-6 + 1.8e-8 * samples),
            held(finished),
            sites.sum() * (15 + 0.18 * samples),
        ),
    ]
