# A quantitative trait whose optimum shifted 100 generations ago.
demography: 1000
sequence_length: 1e7
recombination_rate: 1e-7
mutation_rate: 1e-8
selection:
  - type: trait
    proportion: 0.1
    effect: {distribution: normal, mean: 0, sd: 0.1}
    optimum: {100: 1}        # 0 until 100 generations ago, and 1 since
    width: 1
    environment_sd: 0.2
generations: 3000
samples: 200
