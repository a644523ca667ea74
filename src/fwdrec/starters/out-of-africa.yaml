# The three-population model of Gutenkunst et al. (2009), with deleterious mutations.
# Parameters: PLoS Genetics 5(10): e1000695, in the form that the Demes specification gives them.
demography:
  time_units: years
  generation_time: 25
  demes:
    - {name: ancestral, epochs: [{start_size: 7300, end_time: 220000}]}
    - {name: AMH, ancestors: [ancestral], epochs: [{start_size: 12300, end_time: 140000}]}
    - {name: OOA, ancestors: [AMH], epochs: [{start_size: 2100, end_time: 21200}]}
    - {name: YRI, ancestors: [AMH], epochs: [{start_size: 12300}]}
    - {name: CEU, ancestors: [OOA], epochs: [{start_size: 1000, end_size: 29725}]}
    - {name: CHB, ancestors: [OOA], epochs: [{start_size: 510, end_size: 54090}]}
  migrations:
    - {demes: [YRI, OOA], rate: 0.00025}
    - {demes: [YRI, CEU], rate: 0.00003}
    - {demes: [YRI, CHB], rate: 0.000019}
    - {demes: [CEU, CHB], rate: 0.000096}
sequence_length: 1e7         # for a real chromosome, remove this line
recombination_rate: 1e-8     # and put the path of its genetic map here
mutation_rate: 1.3e-8
selection:
  - type: mutations
    proportion: 0.02
    s: {distribution: gamma, mean: -0.013, shape: 0.186}
generations: 10000
samples: {YRI: 100, CEU: 100, CHB: 100}
