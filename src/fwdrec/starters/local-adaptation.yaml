# Two populations with migration, and an allele that helps in one and harms in the other.
demography:                  # a Demes model, inline
  time_units: generations
  demes:
    - {name: ancestral, epochs: [{start_size: 1000, end_time: 1000}]}
    - {name: lowland, ancestors: [ancestral], epochs: [{start_size: 1000}]}
    - {name: highland, ancestors: [ancestral], epochs: [{start_size: 200, end_size: 1000}]}
  migrations:
    - {demes: [lowland, highland], rate: 0.002}
sequence_length: 5e6
recombination_rate: 1e-8
mutation_rate: 5e-8
selection:
  - type: sweep
    position: 2.5e6
    s: {highland: 0.1, lowland: -0.1}
    time: 800
    population: highland
    min_frequency: 0.5
generations: 1000
samples: {lowland: 30, highland: 30}
