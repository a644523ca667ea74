"""Algorithm W of Kelleher et al. (2018) in NumPy: haploids with one crossover each, recorded by a `Recorder`."""

import numpy as np

import fwdrec

size, generations = 200, 500
rng, recorder = np.random.default_rng(1), fwdrec.Recorder(sequence_length=1)
alive = recorder.add_genome(np.zeros(size))
for time in range(1, generations + 1):
    children, cuts = recorder.add_genome(np.full(size, time)), rng.random(size)
    recorder.add_inheritance(0, cuts, rng.choice(alive, size), children)
    recorder.add_inheritance(cuts, 1, rng.choice(alive, size), children)
    alive = children
    if time % 100 == 0:
        recorder.simplify(alive)

model = fwdrec.Model(size, sequence_length=1, recombination_rate=1, ploidy=1, discrete_genome=False)
ts = fwdrec.recapitate(recorder.tree_sequence(alive), model, random_seed=1)
ts = fwdrec.sim_mutations(ts, 1, discrete_genome=False, random_seed=1)
print(f"Diversity {ts.diversity():.0f}, where theory expects {2 * size}")
