"""Other kinds of model beside fwdpy11, on one thread."""

from harness import Table, apart, chosen

BASE = {"size": 1000, "crossovers": 1, "selected": 0.02, "mean_s": -0.01, "shape": 0.3, "generations": 1000}
CASES = {
    "strong": ("Very strong selection: s = -0.9, h = 1, U = 1", {"mean_s": -0.9, "shape": None, "h": 1, "selected": 1}),
    "lethals": ("Recessive lethals, U = 0.1", {"mean_s": -1, "shape": None, "h": 0, "selected": 0.1}),
    "many-sites": (
        "50,000 segregating sites: s = -0.0001, U = 2.2, 600 generations",
        {"mean_s": -1e-4, "shape": None, "selected": 2.2, "generations": 600},
    ),
    "no-recombination": ("No recombination, 10,000 generations", {"crossovers": 0, "generations": 10_000}),
    "crossovers": ("30 crossovers per meiosis, 200 generations", {"crossovers": 30, "generations": 200}),
    "demes": ("A ring of 100 demes of 50, 500 generations", {"size": 5000, "demes": 100, "generations": 500}),
    "tiny": (
        "N = 50, a million generations, 0.25 crossovers, U = 0.0025",
        {"size": 50, "crossovers": 0.25, "selected": 0.0025, "generations": 10**6},
    ),
    "trait": (
        "A trait: effects of sd 0.1, width 1, 4,000 generations",
        {"trait": True, "mean_s": 0.1, "generations": 4000},
    ),
    "out-of-africa": (
        "Out of Africa, 10 Mb, not rescaled, 10,000 generations",
        {
            "demes": "out of Africa",
            "length": 1e7,
            "crossovers": 0.1,
            "selected": 0.0026,
            "mean_s": -0.013,
            "shape": 0.186,
            "generations": 10_000,
        },
    ),
}

table = Table("regimes", "Model", "Selected sites at the end", "fwdpy11 s", "fwdrec s", "Ratio")
for label, changes in chosen(CASES).values():
    theirs, ours = (apart("forward_models.theirs", BASE | changes), apart("forward_models.ours", BASE | changes, 1))
    table.add(label, ours["sites"], theirs["seconds"], ours["seconds"], theirs["seconds"] / ours["seconds"])
table.finish()
