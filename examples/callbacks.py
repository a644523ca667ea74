"""Truncation selection with assortative mating, through two functions that are called once per generation."""

import numpy as np

import fwdrec


def best_half(simulation):
    phenotype = simulation.phenotypes()[:, 0]
    return phenotype >= np.median(phenotype)


def like_with_like(simulation, parents):
    """Keep the parents that were drawn, and pair them by rank."""
    order = np.argsort(simulation.phenotypes()[parents, 0], axis=0)
    return simulation.rng.permutation(np.take_along_axis(parents, order, axis=0))


trait = fwdrec.Trait(1, fwdrec.Normal(0, 0.1), width=1000, environment_sd=0.3)  # so wide that it selects nothing
model = fwdrec.Model(500, sequence_length=1e7, recombination_rate=2e-7, mutation_rate=1e-8, selection=[trait])
simulation = fwdrec.Simulation(model, 60, fitness_function=best_half, mate_choice=like_with_like, random_seed=1)
while simulation.time:
    values = simulation.run(20).genetic_values()
    print(f"Time {simulation.time:>2}: mean {values.mean():.2f}, variance {values.var():.3f}")
