"""Selection that differs between populations and changes in time, with dominance that depends on s."""

import fwdrec

demography = fwdrec.Demography.island_model([500, 500], migration_rate=0.005)
model = fwdrec.Model(
    demography,
    sequence_length=1e7,
    recombination_rate=1e-8,
    mutation_rate=5e-8,
    selection=[
        # Harmful in pop_1 throughout, and useful in pop_0 for the last 400 generations.
        fwdrec.SelectedMutations(0.02, s={"pop_0": {400: 0.1}, "pop_1": -0.1}, regions=[(4.9e6, 5.1e6)]),
        fwdrec.SelectedMutations(0.02, s=fwdrec.Gamma(-0.02, 0.3), h=fwdrec.InverseDominance(0.5, 50)),
    ],
)
ts = fwdrec.simulate(model, 600, samples={"pop_0": 40, "pop_1": 40}, random_seed=1)
fst = ts.Fst([ts.samples("pop_0"), ts.samples("pop_1")], windows=[0, 4.5e6, 5.5e6, 1e7])
print("Fst left of, around and right of the locus:", fst.round(2))
