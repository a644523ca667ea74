"""The benchmark scenarios, and running one with its phases timed."""

import contextlib
import dataclasses
import time
from dataclasses import dataclass
from typing import Any

from fwdrec.coalescent.ancestry import sim_ancestry
from fwdrec.forward.result.tables import ForwardResult
from fwdrec.forward.run import Run
from fwdrec.forward.runs import new_run
from fwdrec.forward.sim_forward import run_to_end
from fwdrec.model.distributions import Gamma
from fwdrec.model.model import Model
from fwdrec.model.selection import SelectedMutations
from fwdrec.mutations.in_time_units import Part
from fwdrec.mutations.overlay import overlay
from fwdrec.support import arguments, machine
from fwdrec.support.progress import Progress
from fwdrec.tree_sequence import from_valid_tables

LENGTH = 1e8


@dataclass(frozen=True)
class Scenario:
    """Diploids with h = 0.5 and gamma-distributed s. Rates are per gamete, on 100 Mb."""

    size: int
    crossovers: float
    selected: float
    mean_s: float
    shape: float
    generations: int
    neutral: float = 0

    def model(self, *, carry_neutral: bool = False) -> Model:
        total = self.selected + self.neutral
        selection = [SelectedMutations(self.selected / total, Gamma(self.mean_s, self.shape))] if self.selected else []
        selection += [SelectedMutations(self.neutral / total, 0)] if carry_neutral and self.neutral else []
        return Model(
            self.size,
            sequence_length=LENGTH,
            recombination_rate=self.crossovers / LENGTH,
            mutation_rate=total / LENGTH,
            selection=selection,
        )


def paper_scenario(size: int, rho: float, generations: int | None = None) -> Scenario:
    """Kelleher et al. (2018): theta = rho = 4Nr, a hundredth as many mutations of mean 2Ns = -5, 10N generations."""
    size = arguments.whole("size", size, minimum=1)
    crossovers = arguments.number("rho", rho, minimum=0) / (4 * size)
    return Scenario(
        size,
        crossovers,
        crossovers / 100,
        -2.5 / size,
        1,
        10 * size if generations is None else generations,
        crossovers,
    )


FORWARD = {
    name: dataclasses.replace(paper_scenario(*point), neutral=0)
    for name, point in {
        "n1k-rho1k": (1000, 1e3, 10_000),
        "n1k-rho10k": (1000, 1e4, 10_000),
        "n10k-rho1k": (10_000, 1e3, 3000),
        "n10k-rho10k": (10_000, 1e4, 2000),
        "n10k-rho100k": (10_000, 1e5, 400),
    }.items()
} | {"exome": Scenario(5000, 1, 0.03, -0.013, 0.186, 4000)}

COALESCENT = {
    "hudson-1k-10mb": (1000, 1e7),
    "hudson-1k-50mb": (1000, 5e7),
    "hudson-50k-20mb": (50_000, 2e7),
    "hudson-10-50mb": (10, 5e7),
}
"""Diploid samples and bases, with N = 10,000 and 1e-8 crossovers per base."""


def _classical(run: Run, progress: Progress) -> dict[str, Any]:
    """Every mutation is carried in the genomes, and nothing is recorded."""
    run.recording = False
    with contextlib.closing(run.workers), progress.phase("forward", run.generations) as report:
        run.begin()
        while not run.finished:
            run.step(0)
            report(run.generations - run.time)
    genomes = run.living.num_genomes
    counts = run.pools[0].counts()
    differences = float((2 * counts * (genomes - counts)).sum()) / (genomes * (genomes - 1))
    return {"sites": int(((counts > 0) & (counts < genomes)).sum()), "diversity": differences / LENGTH}


def run_forward(scenario: Scenario, *, recording: bool, progress: Progress, **settings: Any) -> dict[str, Any]:
    run = new_run(scenario.model(carry_neutral=not recording), scenario.generations, settings)
    progress.seconds.clear()
    if recording:
        run_to_end(run, progress)
        with contextlib.closing(run.workers), progress.phase("forward"):
            tables = ForwardResult(run, 0, run.workers, last=True).tables
        if scenario.neutral:
            everywhere = Part(run.model.chromosomes[0].neutral_rate, (0, float("inf")))
            overlay(tables, everywhere, run.model.mutation_model, True, run.seed, progress)
    else:
        outcome = _classical(run, progress)
    peak, seconds = machine.peak_memory(), dict(progress.seconds)
    if recording:
        outcome = {
            "edges": len(tables.edges),
            "sites": len(tables.sites),
            "diversity": float(from_valid_tables(tables).diversity()),
        }
    return (
        dataclasses.asdict(scenario)
        | outcome
        | {
            "recording": recording,
            "threads": run.workers.count,
            "simplify_interval": run.storage.interval if recording else None,
            "seed": run.seed,
            "seconds": seconds | {"total": sum(seconds.values())},
            "gametes_per_second": 2 * scenario.size * scenario.generations / seconds["forward"],
            "peak_memory_mb": peak and peak / 1e6,
        }
    )


def run_coalescent(samples: int, length: float, seed: int) -> dict[str, Any]:
    started = time.perf_counter()
    ts = sim_ancestry(
        samples,
        population_size=10_000,
        sequence_length=length,
        recombination_rate=1e-8,
        random_seed=seed,
        progress=False,
    )
    seconds, peak = time.perf_counter() - started, machine.peak_memory()
    timing = {"seconds": {"coalescent": seconds, "total": seconds}, "peak_memory_mb": peak and peak / 1e6}
    return {"samples": samples, "length": length, "edges": ts.num_edges, "seed": seed} | timing
