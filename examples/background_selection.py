"""Background selection: deleterious mutations in the middle of a chromosome lower the diversity around them."""

import fwdrec

size, length = 1000, 5e6
model = fwdrec.Model(
    size,
    sequence_length=length,
    recombination_rate=1e-8,
    mutation_rate=2e-7,
    selection=[fwdrec.SelectedMutations(0.3, fwdrec.Gamma(mean=-0.02, shape=2), regions=[(2e6, 3e6)])],
)
ts = fwdrec.simulate(model, generations=4000, samples=50, random_seed=1)

windows = [0, 1e6, 2e6, 3e6, 4e6, 5e6]
for left, value in zip(windows, ts.diversity(windows=windows, mode="branch"), strict=False):
    print(f"From {left / 1e6:.0f} Mb: B = {value / (4 * size):.2f}")
print(len(ts.selected_mutations()), "of", ts.num_mutations, "mutations are selected")
ts.dump("background.h5")
ts.write_vcf("background.vcf.gz")
