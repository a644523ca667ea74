demography: {time_units: years, generation_time: 2, demes: [{name: A, epochs: [{start_size: 10}]}]}
sequence_length: 1000
recombination_rate: 1.0e-3
mutation_rate: 1.0e-4
life_cycle: {survival: [0.9, 0.7], fecundity: [0, 2]}
selection:
  - {name: harmful, proportion: 0.5, s: -0.02}
  - {type: sweep, position: 500, s: 0.5, time: 12, start_frequency: 0.4}
initial_state: burn-in.h5
generations: 12
samples: 3
random_seed: 5
