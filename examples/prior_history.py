"""Three ways to give the founders a past, and an earlier run that goes on."""

import dataclasses

import fwdrec

genome = {"sequence_length": 1e7, "recombination_rate": 1e-7}
model = fwdrec.Model(200, mutation_rate=1e-8, selection=[fwdrec.SelectedMutations(0.1, -0.005)], **genome)

recapitated = fwdrec.simulate(model, 100, random_seed=1)
seeded = fwdrec.simulate(model, 100, prior_history="seed", random_seed=2)
past = fwdrec.sim_ancestry(200, population_size=200, random_seed=3, **genome)  # or fwdrec.load("msprime.trees")
continued = fwdrec.simulate(model, 100, initial_state=past, random_seed=4)
for name, ts in {"recapitated": recapitated, "seeded": seeded, "from a given past": continued}.items():
    print(f"Mean pair coalescence time, {name}: {ts.diversity(mode='branch') / 2:.0f}")

# The selected mutations of an earlier result stay under selection. Here no new ones arise.
first = fwdrec.sim_forward(model, 300, random_seed=5)
later = dataclasses.replace(model, mutation_rate=0, selection=[])
second = fwdrec.sim_forward(later, 300, initial_state=first, random_seed=6)
print("Selected mutations:", len(first.selected_mutations()), "and later", len(second.selected_mutations()))
