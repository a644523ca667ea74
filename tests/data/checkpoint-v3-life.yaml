# At the time of its checkpoint, 14, the first generations are still being recorded, and the branch is yet to come.
demography:
  time_units: years
  generation_time: 1
  demes:
    - {name: A, epochs: [{start_size: 60}]}
    - {name: B, ancestors: [A], start_time: 10, epochs: [{start_size: 40}]}
  migrations: [{demes: [A, B], rate: 0.01}]
sequence_length: 1000
recombination_rate: 1.0e-3
mutation_rate: 1.0e-4
life_cycle: {survival: {30: [0.7, 0.7], 5: [0.7, 0.75]}, fecundity: [0, 0, 2], migration: births}
selection: [{proportion: 0.5, s: -0.02}]
