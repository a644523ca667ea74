"""How time and memory grow with the generations, the population, the genome and the parts of a model."""

from growth_cases import PANEL_SIZE
from harness import Table, apart, chosen, median_apart

BASE = {"size": 1000, "crossovers": 0.25, "selected": 0.0025, "mean_s": -0.0025, "shape": 1, "generations": 10_000}
CASES = {
    "base": ("`n1k-rho1k`", {}),
    "generations": ("Ten times the generations", {"generations": 100_000}),
    "size": ("Ten times N", {"size": 10_000}),
    "genome": ("Ten times the genome", {"length": 1e9, "crossovers": 2.5, "selected": 0.025}),
    "million": (
        "A million diploids, 1 crossover, the `exome` mutations, 100 generations, 2 threads",
        {"size": 10**6, "crossovers": 1, "selected": 0.03, "mean_s": -0.013, "shape": 0.186, "generations": 100},
    ),
}

PARTS = {
    "fixed_mutations": ("Continuing with {:,} fixed mutations, N = 2,000", 30_000, 300_000),
    "classes": ("{:,} classes, each with its own region", 3000, 30_000),
    "demes": ("{:,} demes that split one after another", 300, 3000),
    "gaps": ("A mask with {:,} gaps, N = 10,000, 1 Morgan, 50 sampled", 0, 2000, 20_000),
    "sweeps": ("{:,} sweeps, one in every second generation", 100, 1000, 10_000),
    "scaffolds": ("{:,} scaffolds with a gene each, simulated and written as HDF5 and VCF", 300, 3000),
}
TITLES = "Run", "Seconds", "Times the first", "Peak MB", "Tables MB"

if cases := chosen(CASES):
    table, first = Table("scaling", *TITLES), None
    for name, (label, changes) in cases.items():
        repeats, threads = (1, 2) if name == "million" else (3, 1)
        run = median_apart(repeats, "forward_models.ours", BASE | changes, threads)
        first = first or run
        table.add(label, run["seconds"], run["seconds"] / first["seconds"], run["mb"], run["tables"])
    table.finish()

if parts := chosen(PARTS):
    table = Table("parts", *TITLES)
    for name, (label, *counts) in parts.items():
        first = None
        for count in counts:
            run = apart("growth_cases.measure", name, count)
            first = first or run
            table.add(label.format(count), run["seconds"], run["seconds"] / first["seconds"], run["mb"], run["tables"])
    table.finish()

if panels := chosen({"founder_alleles": (300, 3000, 30_000)}):
    titles = (
        "Founder alleles",
        "Seconds",
        "Times the row above",
        "Genotypes as bits MB",
        "Peak above the bare process MB",
    )
    table = Table("founders", *titles, "Tables MB")
    above = None
    for count in panels["founder_alleles"]:
        run = median_apart(3, "growth_cases.measure", "founder_alleles", count)
        growth = run["seconds"] / above["seconds"] if above else ""
        table.add(count, run["seconds"], growth, 2 * PANEL_SIZE * count / 8e6, run["mb"] - run["bare"], run["tables"])
        above = run
    table.finish()
