"""Rejection ABC: replicates with a model of their own, summarised on the workers."""

import numpy as np

import fwdrec


def model_of(size):
    return fwdrec.Model(size, sequence_length=1e7, recombination_rate=1e-7, mutation_rate=1e-7)


if __name__ == "__main__":
    observed = fwdrec.simulate(model_of(120), 50, samples=10, random_seed=1).diversity()
    sizes = np.random.default_rng(1).integers(20, 400, 100)
    models = [model_of(size) for size in sizes]
    found = fwdrec.replicates(models, 50, len(models), samples=10, summary=lambda ts: ts.diversity(), random_seed=2)
    nearest = sizes[np.argsort(abs(np.array(found) - observed))[:10]]
    print(f"The size was 120, and its estimate is {nearest.mean():.0f} with sd {nearest.std():.0f}")
