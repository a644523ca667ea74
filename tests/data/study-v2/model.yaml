demography: 10
chromosomes:
  - {name: "chr{1..2}", length: 200}
recombination_rate: 1e-3
mutation_rate: 1e-3
generations: 4
samples: 3
monitor: {every: 2, statistics: [size]}
grid:
  demography: [8, 12]
priors:
  mutation_rate: {distribution: uniform, low: 1e-3, high: 2e-3}
