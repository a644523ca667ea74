"""A quantitative trait follows an optimum that moved from 0 to 1 a hundred generations ago."""

import fwdrec

trait = fwdrec.Trait(0.5, fwdrec.Normal(0, 0.1), optimum={100: 1}, width=1, environment_sd=0.2)
model = fwdrec.Model(1000, sequence_length=1e7, recombination_rate=1e-7, mutation_rate=4e-9, selection=[trait])
samples = [fwdrec.SampleSet(100, time=time) for time in (101, 90, 50, 0)]
ts = fwdrec.simulate(model, 1000, samples=samples, random_seed=1)

for group, values in zip(samples, ts.trait_values().reshape(len(samples), -1), strict=True):
    print(f"{group.time:>3} generations ago: mean phenotype {values['phenotype'].mean():.2f}")
print(len(ts.trait_mutations()), "mutations act on the trait")
