# Background selection on 10 Mb. Run it with: fwdrec simulate examples/first.yaml -o out.h5 --seed 1
demography: 1000
sequence_length: 1e7
recombination_rate: 1e-8
mutation_rate: 1.3e-8
selection:
  - type: mutations
    proportion: 0.02
    s: {distribution: gamma, mean: -0.013, shape: 0.186}
generations: 4000
samples: 100
