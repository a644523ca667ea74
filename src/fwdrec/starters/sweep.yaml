# A new beneficial allele that has nearly fixed.
demography: 2000
sequence_length: 1e7
recombination_rate: 1e-8
mutation_rate: 1e-7
selection:
  - type: sweep
    position: 5e6
    s: 0.1
    time: 400                # generations ago
    min_frequency: 0.99      # go back and try again until it ends this frequent
generations: 400
samples: 50
