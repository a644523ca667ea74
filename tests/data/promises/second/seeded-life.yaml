# Its clones count in the ticks of a generation, and many of its founders are older than the split.
demography:
  time_units: generations
  demes:
    - {name: old, epochs: [{start_size: 60, end_time: 6, cloning_rate: 0.5}]}
    - {name: A, ancestors: [old], epochs: [{start_size: 40, cloning_rate: 0.5}]}
    - {name: B, ancestors: [old], epochs: [{start_size: 30, cloning_rate: 0.5}]}
  migrations: [{demes: [A, B], rate: 0.05}]
  pulses: [{sources: [A], dest: B, time: 1, proportions: [0.1]}]
male_fraction: 0.5
sequence_length: 1000
recombination_rate: 1.0e-3
mutation_rate: 1.0e-4
life_cycle:
  survival: {female: [0.7, 0.7], male: {20: [0.7, 0.9], 5: [0.7, 0.8]}}
  fecundity: {female: [0, 2], male: [0, 0, 1]}
  selection: fecundity
  regulation: beverton_holt
  strength: 0.5
selection: [{proportion: 0.5, s: -0.02}]
generations: 13
samples: [{num_samples: 3, population: A, age: [0, 3]}, {num_samples: 2, population: B, time: 10}]
monitor: 3
prior_history: seed
random_seed: 5
