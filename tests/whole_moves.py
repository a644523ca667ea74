"""The part of the life cycle's slow twin that says who goes where. It solves the manual's equations outright.

It takes one size, or a Demes graph in years whose demes have constant sizes. Sources must have enough to give. With
immigrants by birth, a branch takes no migrants while it fills. Matrices are by home and source.
"""

import numpy as np


class WholeMoves:
    def __init__(self, demography):
        self.size, self.graph = (demography, None) if isinstance(demography, int) else (None, demography)
        self.names = [deme.name for deme in self.graph.demes] if self.graph else ["pop_0"]
        self.count, self.standing_in = len(self.names), []

    def capacities(self, time):
        if not self.graph:
            return np.array([self.size])
        return np.array(
            [deme.epochs[0].start_size * (deme.start_time > time >= deme.end_time) for deme in self.graph.demes], int
        )

    def _shares(self, time, flows):
        """`flows` has a home, a source and a share for each. The rest of a population that exists is its own."""
        shares = np.zeros((self.count, self.count))
        for home, source, share in flows:
            shares[self.names.index(home), self.names.index(source)] += share
        return shares + np.diag((1 - shares.sum(axis=1)).round(12) * (self.capacities(time) > 0))

    def by_migration(self, time):
        migrations = self.graph.migrations if self.graph else ()
        acting = [each for each in migrations if each.start_time > time >= each.end_time]
        return self._shares(time, [(each.dest, each.source, each.rate) for each in acting])

    def by_events(self, time):
        """Those of the time t act in the tick that follows it."""
        flows = []
        for pulse in self.graph.pulses if self.graph else ():
            if pulse.time == time + 1:
                flows += [(pulse.dest, *each) for each in zip(pulse.sources, pulse.proportions, strict=True)]
        for deme in self.graph.demes if self.graph else ():
            if deme.start_time == time + 1:
                flows += [(deme.name, *each) for each in zip(deme.ancestors, deme.proportions, strict=True)]
        return self._shares(time, flows)

    def chances(self, shares, sizes, time):
        """The chance of each move, for populations whose members are expected to give `sizes` survivors."""
        lasting = shares.diagonal() > 0
        # A population that lasts is shared out among the homes. One that is founded takes its capacity.
        equations = np.where(lasting[:, None], shares.T, np.eye(self.count))
        totals = np.linalg.solve(equations, np.where(lasting, sizes, self.capacities(time)))
        moving = shares * totals[:, None]
        return moving / np.maximum(moving.sum(axis=0), 1e-300)  # so a source that ends gives everyone

    def _filling(self, time):
        """Each branch that still lacks its older ages, with its row of `standing_in`."""
        for home, deme in enumerate(self.graph.demes if self.graph else ()):
            if 0 < deme.start_time - time <= len(self.standing_in):
                yield home, deme, self.standing_in[deme.start_time - time - 1]

    def room(self, time):
        capacities = self.capacities(time).astype(float)
        for home, _, (_, _, share) in self._filling(time):
            capacities[home] *= share
        return capacities

    def broods(self, adults, eggs, time):
        """With immigrants by birth: offspring as a multiple of the usual `eggs`. The `adults` are worth so many."""
        shares = self.by_migration(time) @ self.by_events(time)
        needed = shares * (adults + eggs)[:, None] - np.diag(adults)
        for home, deme, (offspring, litters, _) in self._filling(time):
            needed[home, home] = litters * eggs[home]
            for source, share in zip(deme.ancestors, deme.proportions, strict=True):
                needed[home, self.names.index(source)] = share * offspring * self.capacities(time)[home]
        assert (needed >= 0).all(), "Immigrants would also have to take the places of adults"
        return needed / np.maximum(eggs, 1e-300)
