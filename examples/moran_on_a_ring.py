"""A spatial Moran model with overlapping generations: one birth at a time, from neighbours on a ring."""

import numpy as np

import fwdrec

size, length = 60, 1e6
rng, recorder = np.random.default_rng(1), fwdrec.Recorder(length)
ring = [recorder.add_genome(0) for _ in range(size)]
for birth in range(1, 150 * size):
    place, cut = rng.integers(size), rng.integers(length)
    one, other = (ring[(place + step) % size] for step in rng.choice([-2, -1, 1, 2], 2))
    ring[place] = child = recorder.add_genome(birth / size)
    recorder.add_inheritance([0, cut], [cut, length], [one, other], child)
    if rng.random() < 0.5:
        recorder.add_mutation(rng.integers(length), child, "T")
    if birth % 2000 == 0:
        recorder.simplify(ring)

ts = recorder.tree_sequence(ring)
for distance in (1, 5, 30):
    pairs = [[place, (place + distance) % size] for place in range(size)]
    print(f"{distance:>2} places apart: {ts.diversity(pairs, span_normalise=False).mean():.1f} differences")
