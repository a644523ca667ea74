"""The forward phase: selected genotypes, mating, meiosis and the recorded pedigree."""
