"""A hard sweep, a sweep from standing variation and a balanced polymorphism, in one model."""

import fwdrec

model = fwdrec.Model(
    1000,
    sequence_length=3e7,
    recombination_rate=1e-8,
    mutation_rate=1e-7,
    selection=[
        fwdrec.Sweep(5e6, s=0.2, time=200, min_frequency=1, name="hard"),
        fwdrec.Sweep(15e6, s=0.2, time=200, start_frequency=0.1, min_frequency=1, name="soft"),
        fwdrec.Sweep(25e6, s=0.1, h=3, time=300, min_frequency=0.2, name="balanced"),
    ],
)
ts = fwdrec.simulate(model, 300, samples=50, random_seed=1)
for sweep in ts.sweeps():
    around = [0, sweep["position"] - 1e5, sweep["position"] + 1e5, ts.sequence_length]
    print(
        f"{sweep['name']}: {sweep['tries']} tries, final frequency {sweep['frequency'][-1]:.2f}, "
        f"diversity nearby {ts.diversity(windows=around)[1]:.1e}"
    )
