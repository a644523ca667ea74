"""Rough guesses at the time, memory and disk that each phase of a run will take.

Each term is an amount of work from `workload.py`, times what a unit of it cost on one core of an AMD EPYC with the
kernels compiled. `benchmarks/estimates.py` compares the sums with real runs.
"""

from typing import NamedTuple

import numpy as np

from fwdrec.cli import workload
from fwdrec.cli.workload import Lives, Rows
from fwdrec.coalescent import cost
from fwdrec.forward.pedigree.sizes import BYTES_PER_EDGE
from fwdrec.forward.run import Run
from fwdrec.pipeline import Pipeline
from fwdrec.support.arrays import Array

_NANO, _MICRO, _MILLI = 1e-9, 1e-6, 1e-3

# Python with numba and the kernels, and the model.
_PROCESS_SECONDS, _PROCESS_BYTES = 1.2, 165e6
_SECONDS_PER_MAP_INTERVAL, _BYTES_PER_MAP_INTERVAL = 1.2 * _MICRO, 130
_BYTES_PER_CHROMOSOME = 40e3

_SECONDS_PER_CHROMOSOME = {"start": 1 * _MILLI, "trace": 3 * _MILLI, "finish": 3.5 * _MILLI, "write": 12 * _MILLI}
"""The calls that even an empty chromosome needs. To finish it is to recapitate, simplify and mutate."""

# The rules of a life table, in the run and in its pilots.
_SECONDS_PER_TICK = 300 * _MICRO
_SECONDS_ALIVE, _SECONDS_IN_SPACE, _SECONDS_PER_PAIR = 250 * _NANO, 450 * _NANO, 0.9 * _NANO
_SECONDS_TO_MEASURE_A_PILOT, _BYTES_PER_PILOT_BIRTH = 0.3, 250
_SECONDS_TO_MEASURE_TRAVEL, _BYTES_TO_MEASURE_TRAVEL = 0.9, 90e6
"""On a map, a pilot also fits patterns in space to a fixed number of steps from parent to offspring."""

# The genotypes of a gamete.
_SECONDS_PER_PARENT, _SECONDS_PER_MEIOSIS, _SECONDS_PER_CROSSOVER = 6 * _NANO, 8 * _NANO, 25 * _NANO
_SECONDS_PER_CARRIED_ALLELE, _BYTES_PER_CARRIED_ALLELE = 2.3 * _NANO, 24
_SECONDS_PER_WORD, _BYTES_PER_WORD = 10 * _NANO, 24
"""A word has 64 founder alleles of one genome. It is held for the parents, for the offspring, and while regrouping."""
_SECONDS_PER_TURN, _SECONDS_PER_LOOK = 45 * _MICRO, 400 * _MICRO
"""Of a chromosome under selection: its turn in each generation if it is not alone, and a `Monitor`'s look at it."""

# Founder alleles, which are drawn once for the genotypes and again for the result.
_SECONDS_PER_DRAW, _SECONDS_PER_DRAWN_COPY = 25 * _MICRO, 25 * _NANO
_BYTES_PER_FOUNDER_ALLELE = 1500
_SECONDS_PER_FOUNDER_ROW, _BYTES_PER_FOUNDER_ROW = 2 * _MICRO, 300

# The rows of the result.
_SECONDS_TO_SIMPLIFY_AN_EDGE, _SECONDS_PER_SITE, _SECONDS_TO_WRITE_A_ROW = 0.3 * _MICRO, 1.2 * _MICRO, 0.4 * _MICRO
_BYTES_PER_SITE, _STORED_BYTES_PER_ROW = 130, 12
_STORED_BYTES_PER_CHROMOSOME = 20e3


class Phase(NamedTuple):
    """`seconds` are on one core, and `disk` is in use at its end."""

    name: str
    seconds: float
    memory: float
    disk: float = 0


def _life_table_seconds(run: Run, lives: Lives) -> float:
    """For births, deaths and neighbours, without any genomes."""
    life, tick = run.model.life, lives.usual
    if life is None:
        return 0
    each = _SECONDS_IN_SPACE if life.space else _SECONDS_ALIVE
    return lives.ticks * (_SECONDS_PER_TICK + each * (tick.alive + tick.born) + _SECONDS_PER_PAIR * tick.pairs)


def _start(run: Run) -> Phase:
    """Starting Python, loading the kernels and working out the model. Its memory lasts through all phases."""
    chromosomes = run.model.chromosomes
    intervals = sum(each.recombination.crossovers.num_intervals for each in chromosomes)
    seconds = _PROCESS_SECONDS + _SECONDS_PER_MAP_INTERVAL * intervals
    seconds += _SECONDS_PER_CHROMOSOME["start"] * len(chromosomes)
    memory = _PROCESS_BYTES + _BYTES_PER_MAP_INTERVAL * intervals + _BYTES_PER_CHROMOSOME * len(chromosomes)
    memory += sum(2 * prior.tables.nbytes for prior in run.priors if prior)  # as it was given, and with shifted times
    return Phase("start", seconds, memory)


def _pilots(pipeline: Pipeline, base: float) -> list[Phase]:
    """All pilot runs as one phase, or none. Each keeps its whole pedigree until it has been measured."""
    run, pilots = pipeline.run, workload.pilot_lives(pipeline)
    if not pilots:
        return []
    kinds = {"autosome", *(each.inheritance.name for each in run.model.chromosomes)}
    seconds = sum(_life_table_seconds(run, lives) + _SECONDS_TO_MEASURE_A_PILOT * len(kinds) for lives in pilots)
    births = max(lives.usual.grew * lives.ticks for lives in pilots)
    memory = base + _BYTES_PER_PILOT_BIRTH * births
    if run.model.life and run.model.life.space:
        seconds += _SECONDS_TO_MEASURE_TRAVEL * len(pilots)
        memory += _BYTES_TO_MEASURE_TRAVEL
    return [Phase("pilot", seconds, memory)]


def _drawing_seconds(run: Run) -> float:
    """To draw the carriers of all founder alleles once."""
    founders = run.schedule.bounds([run.generations])[0]
    draws = sum(map(len, run.founder_alleles)) * np.count_nonzero(np.diff(founders))
    copies = workload.founder_frequencies(run).sum() * founders[-1] * run.model.ploidy
    return float(_SECONDS_PER_DRAW * draws + _SECONDS_PER_DRAWN_COPY * copies)


def _genotypes(run: Run, lives: Lives, switches: Array) -> tuple[float, float]:
    """The seconds for choosing parents and passing on selected alleles, and the bytes of the genotypes."""
    # Under a life table, only the newborn that have some chance to survive get genotypes.
    gametes = min(lives.usual.born, 2 * lives.usual.grew) * lives.ticks * run.model.ploidy
    carried = workload.carried_mutations(run, lives)
    founder_alleles = np.array([len(own) for own in run.founder_alleles])
    words = np.ceil(founder_alleles / 64)

    # The chance that a chromosome has any allele to pass on. Mutations are drawn ahead, for a block of generations.
    rates = np.array([each.selected_per_gamete for each in run.model.chromosomes])
    is_selected = -np.expm1(-rates * run.storage.genomes * min(run.pools[0].block, lives.ticks))
    is_selected[(words > 0) | [bool(prior and len(prior.selected.alleles)) for prior in run.priors]] = 1
    is_selected[run.sweeps.chromosomes] = 1
    selected = float(is_selected.sum())

    per_gamete = _SECONDS_PER_PARENT + is_selected @ (_SECONDS_PER_MEIOSIS + _SECONDS_PER_CROSSOVER * switches)
    per_gamete += _SECONDS_PER_CARRIED_ALLELE * carried.sum() + _SECONDS_PER_WORD * words.sum()
    seconds = gametes * per_gamete + _drawing_seconds(run)
    if selected > 1:
        seconds += _SECONDS_PER_TURN * selected * lives.ticks
    if run.watch:
        seconds += _SECONDS_PER_LOOK * max(selected, 1) * (lives.ticks / run.watch.monitor.every + 1)
    memory = run.storage.genomes * (_BYTES_PER_CARRIED_ALLELE * carried.sum() + _BYTES_PER_WORD * words.sum())
    return float(seconds), float(memory + _BYTES_PER_FOUNDER_ALLELE * founder_alleles.sum())


def _tracing_seconds(run: Run, lives: Lives, switches: Array, *, periodic: bool) -> float:
    """To follow ancestry back through all the births. Crossovers cost more in the share of genomes that have any."""
    gametes = lives.usual.grew * lives.ticks * run.model.ploidy
    ancestral = run.sampled_genomes / run.storage.genomes + 0.15 + 3 * lives.generations**2 / max(gametes, 1)
    ancestral = 1 if periodic else min(1, ancestral)
    seconds = _NANO * gametes * float((4 + 7 * switches + 45 * ancestral * switches).sum())
    if run.model.life:  # every tick has a window of crossovers of its own
        seconds += 15 * _MICRO * lives.ticks * len(switches)
    return seconds


def _forward_and_trace(run: Run, lives: Lives, rows: Rows, base: float) -> list[Phase]:
    storage = run.storage
    switches = np.array([each.recombination.switches_per_gamete for each in run.model.chromosomes])
    periodic = storage.interval < storage.generations
    seconds, genotypes = _genotypes(run, lives, switches)
    seconds += _life_table_seconds(run, lives)
    memory = base + storage.engine_bytes + genotypes
    tracing = _tracing_seconds(run, lives, switches, periodic=periodic)
    if periodic:  # all but the last interval is traced on the way, while the old and the new genealogy are held
        during = tracing * (1 - storage.interval / storage.generations)
        seconds += during
        tracing -= during
        memory += 2 * storage.everyone_bytes
    tracing += _SECONDS_PER_CHROMOSOME["trace"] * len(switches)
    tracing += _drawing_seconds(run) + _SECONDS_PER_FOUNDER_ROW * rows.founder_rows.sum()
    tracing += _SECONDS_TO_SIMPLIFY_AN_EDGE * 3 * rows.inherited.sum()  # they are read, sorted and simplified
    tables = BYTES_PER_EDGE * (rows.forward_edges + rows.inherited) + _BYTES_PER_FOUNDER_ROW * rows.founder_rows
    return [
        Phase("forward", seconds, memory, storage.disk_bytes),
        Phase("trace", tracing, base + _at_once(run, tables), storage.disk_bytes),
    ]


def _at_once(run: Run, sizes: Array) -> float:
    """The sum over the largest chromosomes, as many as are being finished or written at one time."""
    return float(np.sort(sizes)[-run.workers.count - 1 :].sum())


def estimate(pipeline: Pipeline) -> list[Phase]:
    """The phases in their order. The last two are outputs, of which a run may write either."""
    run, storage = pipeline.run, pipeline.run.storage
    count = len(run.model.chromosomes)
    lives = workload.forward_lives(run)
    rows = workload.result_rows(pipeline, lives)
    start = _start(run)
    base = start.memory + min(storage.row_bytes, storage.budget)

    edges = rows.edges + rows.inherited
    recapitating = sum(map(cost.seconds, pipeline.backward_work())) + _SECONDS_PER_CHROMOSOME["finish"] * count
    recapitating += _SECONDS_TO_SIMPLIFY_AN_EDGE * edges.sum() + _SECONDS_PER_FOUNDER_ROW / 2 * rows.founder_rows.sum()
    unmutated = 2 * BYTES_PER_EDGE * edges + _BYTES_PER_FOUNDER_ROW * rows.founder_rows
    finished = base + _at_once(run, unmutated + _BYTES_PER_SITE * rows.sites)

    written = float((edges + rows.sites + rows.founder_rows).sum())
    writing = _SECONDS_TO_WRITE_A_ROW * written + _SECONDS_PER_CHROMOSOME["write"] * count
    stored = _STORED_BYTES_PER_ROW * written + _STORED_BYTES_PER_CHROMOSOME * count
    variants = rows.sites.sum() + sum(map(len, run.founder_alleles))
    samples = run.sampled_genomes + run.old_genomes
    return [
        start,
        *_pilots(pipeline, start.memory),
        *_forward_and_trace(run, lives, rows, base),
        Phase("recapitate", recapitating, base + _at_once(run, unmutated), storage.disk_bytes),
        Phase("mutate", _SECONDS_PER_SITE * rows.sites.sum(), finished, storage.disk_bytes),
        Phase("write HDF5", writing, finished, stored),
        Phase(
            "write .vcf.gz",
            variants * (_MICRO + 18 * _NANO * samples) + _MILLI * count,
            finished,
            variants * (15 + 0.18 * samples),
        ),
    ]
