# 21 years at 0.7 for each generation are 30 generations, but for rounding.
demography:
  time_units: years
  generation_time: 0.7
  demes:
    - {name: A, epochs: [{start_size: 10}]}
    - {name: B, ancestors: [A], start_time: 25.2, epochs: [{start_size: 6, end_time: 21}]}
sequence_length: 1000
recombination_rate: 1.0e-3
mutation_rate: 1.0e-4
selection:
  - {name: harmful, proportion: 0.5, s: -0.02}
  - {type: sweep, name: late, position: 500, s: 0.9, time: 28, population: A}
stop: {sweep: late, frequency: 1, delay: 20}
initial_state: burn-in.h5
generations: 40
samples: {A: 5}
random_seed: 5
