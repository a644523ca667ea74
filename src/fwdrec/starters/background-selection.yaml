# Deleterious mutations along a 10 Mb chromosome.
demography: 1000             # diploid individuals, or the path of a Demes file
sequence_length: 1e7
recombination_rate: 1e-8     # per base and generation, or the path of a genetic map
mutation_rate: 1.3e-8        # the total: what no class below takes is neutral
selection:
  - type: mutations
    proportion: 0.2
    s: {distribution: gamma, mean: -0.013, shape: 0.186}
    h: 0.5                   # fitnesses are 1, 1 + hs, 1 + s
generations: 4000            # forward, with selection. The coalescent covers the time before
samples: 100                 # individuals
