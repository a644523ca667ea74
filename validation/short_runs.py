"""Compare diversity after two ticks, which comes from the coalescent, with that after a long forward phase."""

import warnings
from concurrent.futures import ProcessPoolExecutor

import demes
import numpy as np
import report

import fwdrec
from fwdrec import LifeTable, Space

SHORT_TICKS, SHORT_REPLICATES, LONG_REPLICATES = 2, 300, 100
DEER = LifeTable([0.6, 0.8], [0, 0, 1.5])
ANNUALS = LifeTable([1, 0], [0, 3])
WANDERING = LifeTable([0.9, 0.6], [0, 0.6], regulation="beverton_holt", strength=0.14)
SHRUBS = LifeTable([0.9], [0, 0.6], regulation="beverton_holt", strength=0.3)
MEADOW = Space(8, 6, dispersal=0.5, mating=0.4, competition=0.7)
STRIP = Space(40, 1, dispersal=0.3, mating=0.3, competition=0.3)


def model_of(capacity, table, mating=None, **keywords):
    deme = {"name": "A", "epochs": [{"start_size": capacity, **(mating or {})}]}
    graph = demes.Graph.fromdict({"time_units": "years", "generation_time": 1, "demes": [deme]})
    rates = {"recombination_rate": 3e-6, "mutation_rate": 1e-5}
    return fwdrec.Model(graph, sequence_length=1e6, life_cycle=table, **rates, **keywords)


CASES = {
    "A ceiling of 60, with sexes": (model_of(60, DEER, male_fraction=0.5), 1000),
    "A ceiling of 30, with sexes": (model_of(30, DEER, male_fraction=0.5), 600),
    "Weak Beverton-Holt regulation at K = 80, where the size wanders": (model_of(80, WANDERING), 1500),
    "100 annuals with 90% selfing": (model_of(100, ANNUALS, {"selfing_rate": 0.9}), 500),
    "100 perennials with 80% cloning": (model_of(100, DEER, {"cloning_rate": 0.8}), 1500),
    "A map of 8 by 6, with K = 100 and a dispersal of 0.5": (model_of(100, SHRUBS, space=MEADOW), 2000),
    "A strip of 40 by 1, with K = 240 and a dispersal of 0.3": (model_of(240, SHRUBS, space=STRIP), 6000),
}
"""Each model, and the ticks of its long run."""


def mean_diversity(model, ticks, replicates):
    """The mean over the runs that did not die out, its relative standard error, and the share of runs that warned."""
    values, warned = [], 0
    for seed in range(1, replicates + 1):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            ts = fwdrec.simulate(model, ticks, samples=10, random_seed=seed, threads=1)
        warned += bool(caught)
        if ts.extinction_time is None:
            values.append(ts.diversity())
    mean = np.mean(values)
    return mean, np.std(values) / len(values) ** 0.5 / mean, warned / replicates


def row_of(name):
    model, ticks = CASES[name]
    short, short_error, warned = mean_diversity(model, SHORT_TICKS, SHORT_REPLICATES)
    long, long_error, _ = mean_diversity(model, ticks, LONG_REPLICATES)
    ratio = short / long
    return name, f"{ratio:.2f} ± {ratio * np.hypot(short_error, long_error):.2f}", f"{warned:.0%}"


if __name__ == "__main__":
    titles = ("Model", f"Diversity after {SHORT_TICKS} ticks, over that after a long run", "Short runs that warn")
    with ProcessPoolExecutor() as pool:
        table = report.table(titles, *pool.map(row_of, CASES))
    print(table)
    report.write("short runs", table)
