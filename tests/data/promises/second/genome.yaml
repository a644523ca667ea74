demography:
  time_units: generations
  demes:
    - {name: A, epochs: [{start_size: 14}]}
    - {name: B, ancestors: [A], start_time: 30, epochs: [{start_size: 8, end_size: 12}]}
  migrations: [{demes: [A, B], rate: 0.1}]
male_fraction: {A: {10: 0.4}, B: 0.5}
chromosome_sizes: chrom.sizes
chromosomes:
  - "chr{1..2}"
  - {name: chr3, length: 900, window: [100, 500], recombination_rate: {position: [0, 300, 900], rate: [1.0e-3, 2.0e-3]}}
  - {name: chrX, inheritance: X}
  - {name: chrY, length: 100, inheritance: Y}
  - {name: chrM, length: 100, inheritance: maternal, mutation_rate: 1.0e-3}
recombination_rate: {female: 1.0e-3, male: 5.0e-4}
mutation_rate: 1.0e-4
selection:
  - {name: steps, proportion: 0.1, s: {distribution: exponential, mean: -0.05}, h: {limits: [0.01], values: [0.5, 0.1]}}
  - {proportion: 0.1, s: -0.02, h: {form: exponential, intercept: 0.5, rate: 10}, scale: {female: 1, male: {8: 2}}}
  - {proportion: 0.1, s: {female: -0.05, male: {A: 0.05}}, regions: {chr1: [[0, 300]], chrX: [[100, 400]]}}
  - {type: trait, name: size, proportion: 0.1, effect: {distribution: normal, mean: 0, sd: 0.1}, gradient: {B: 0.2}}
  - {type: trait, name: age, proportion: 0, effect: {distribution: normal, mean: 0, sd: 0.2}, correlation: {size: 0.5}, top: 0.9}
  - {type: trait, name: fat, proportion: 0.05, effect: 0.1, bottom: {6: 0.9}}
  - {type: founder_alleles, name: old, chromosome: chr2, positions: [10, 20], frequencies: {A: [0.5, 0.25]}, s: [0.1, -0.1], h: 0.3, scale: {B: 2}}
  - {type: founder_alleles, chromosome: chr2, positions: [30], frequencies: 0.5, effect: 0.2, trait: fat}
  - type: sweep
    name: late
    chromosome: chr1
    position: 450
    s: 0.9
    time: 13
    population: A
    bounds: [{minimum: 0.05, maximum: 1, time: [6, 4], population: A}]
generations: 16
samples: [{num_samples: 2, population: A, sex: female}, {num_samples: 2, population: B, sex: male}, {num_samples: 1, population: A, time: 12}]
monitor: {every: 4, statistics: [size, realised_load, segregating, trait_mean, heterozygosity, roh], s_bins: [-1, 0, 1], individuals: 2, roh_length: 100}
pedigree_generations: 2
keep_founders: true
ancestry_model: {name: smc_k, k: 100}
memory_budget: 1.0e+6
scratch_dir: .
random_seed: 5
