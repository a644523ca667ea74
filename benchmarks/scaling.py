"""How time and memory grow with the generations, the population and the genome."""

from harness import Table, chosen, median_apart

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

table, first = Table("scaling", "Run", "Seconds", "Times the first", "Peak MB", "Tables MB"), None
for name, (label, changes) in chosen(CASES).items():
    repeats, threads = (1, 2) if name == "million" else (3, 1)
    run = median_apart(repeats, "forward_models.ours", BASE | changes, threads)
    first = first or run
    table.add(label, run["seconds"], run["seconds"] / first["seconds"], run["mb"], run["tables"])
table.finish()
