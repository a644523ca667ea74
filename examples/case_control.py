"""The association scan of Kelleher, Etheridge and McVean (2016): an odds ratio at each site, from the trees alone."""

import numpy as np

import fwdrec

ts = fwdrec.sim_ancestry(2500, population_size=1e4, sequence_length=1e6, recombination_rate=1e-8, random_seed=1)
ts = fwdrec.sim_mutations(ts, 1e-8, model="binary", discrete_genome=False, random_seed=1)

# One variant near 20% frequency raises the risk from 10% to 40%.
causal = ts.site(np.argmin(abs(ts.allele_counts()[:, 1] / ts.num_samples - 0.2)))
carries = next(ts.variants(left=causal.position)).genotypes == 1
cases = np.flatnonzero(np.random.default_rng(1).random(ts.num_samples) < np.where(carries, 0.4, 0.1))
num_controls = ts.num_samples - len(cases)

scan = []
for tree in ts.trees(tracked_samples=cases):
    for site in tree.sites():
        node = site.mutations[0].node
        ill = tree.num_tracked_samples(node)
        well = tree.num_samples(node) - ill
        counts = np.array([[ill, len(cases) - ill], [well, num_controls - well]]) + 0.5
        ratio = counts[0, 0] * counts[1, 1] / (counts[0, 1] * counts[1, 0])
        scan.append((np.log(ratio) / np.sqrt((1 / counts).sum()), ratio, site.position))

score, ratio, position = max(scan)
print(f"The causal site is at {causal.position:,.0f}")
print(f"The strongest of {len(scan):,} sites is at {position:,.0f}: odds ratio {ratio:.1f}, z = {score:.1f}")
