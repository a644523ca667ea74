"""Keep the pedigree of the last generations, export it, and drop a second chromosome through it."""

import fwdrec

model = fwdrec.Model(50, sequence_length=1e8, recombination_rate=1e-8)
ts = fwdrec.sim_forward(model, 100, pedigree_generations=4, random_seed=1)
print(ts.num_individuals, "individuals. The parents of the first:", ts.individual(0).parents)
ts.write_fam("pedigree.fam")

second = fwdrec.sim_ancestry(
    initial_state=ts.pedigree(), model="fixed_pedigree", recombination_rate=1e-8, random_seed=2
)
print("The second chromosome has", second.num_trees, "trees within the pedigree")
