demography: 40
chromosomes: [{name: chr1, length: 500}, {name: chrZ, length: 300, inheritance: Z}, {name: chrW, length: 50, inheritance: W}, {name: plastid, length: 50, inheritance: paternal}]
male_fraction: 0.5
recombination_rate: 1.0e-3
mutation_rate: 1.0e-4
life_cycle: {survival: [0.8], fecundity: [0, 2], selection: every_tick}
space: {width: 6, height: 4, dispersal: 1, mating: 1, competition: 0.6, boundary: absorb, habitat: habitat.asc}
selection: [{type: trait, proportion: 0.5, effect: 0.1, optimum: [[-0.2, 0.2]], width: 2}]
generations: 14
samples: [{num_samples: 4, area: [0, 0, 4, 4]}]
monitor: {every: 2, statistics: [size, trait_mean]}
stop: {statistic: size, below: 2, above: 500, population: pop_0, delay: 1}
generation_time: 3
effective_size: {pop_0: 20}
random_seed: 5
