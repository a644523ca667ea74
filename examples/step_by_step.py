"""Run, look, intervene and go on, with a checkpoint in between."""

import fwdrec

model = fwdrec.Model(500, sequence_length=1e6, recombination_rate=1e-7)
simulation = fwdrec.Simulation(model, 1000, random_seed=1)

# Add a beneficial allele again and again, until one becomes common.
frequency = 0
while frequency < 0.5:
    if frequency == 0:
        allele = simulation.add_mutation(5e5, s=0.4)
    (frequency,) = simulation.run(1).allele_frequencies(ids=[allele])
print(f"Frequency {frequency:.2f} at time {simulation.time}")

simulation.remember(range(10))  # ancient samples
simulation.set_s(allele, -0.4)  # the environment turns
simulation.save("halfway.h5")

resumed = fwdrec.Simulation.load("halfway.h5").run()
print("Frequency at the end:", resumed.allele_frequencies(ids=[allele])[0])
ts = fwdrec.recapitate(resumed.tree_sequence(), model, random_seed=1)
print(ts.num_samples, "sample genomes, from the times", sorted(set(ts.nodes_time[ts.samples()].tolist())))
