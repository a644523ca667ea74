"""The part of the life cycle's slow twin that says who goes where. It solves the manual's equations outright.

It takes one size, or a Demes graph in years whose demes have constant sizes. Sources must have enough to give. With
immigrants by birth, none may end. Matrices are by home and source.
"""

import numpy as np


class WholeMoves:
    def __init__(self, demography):
        self.size, self.graph = (demography, None) if isinstance(demography, int) else (None, demography)
        self.names = [deme.name for deme in self.graph.demes] if self.graph else ["pop_0"]
        self.count = len(self.names)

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

    def by_births(self, adults, eggs, of_an_egg, time):
        """The multiples that homes get of each source's adults, who are worth so much, and of its usual `eggs`."""
        events, own = self.by_events(time), adults + eggs * of_an_egg
        totals = np.where(events.diagonal() > 0, own, self.capacities(time))[:, None]
        of_adults = events * totals / np.maximum(own, 1e-300)
        needed = self.by_migration(time) @ events * totals - of_adults * adults
        assert (needed >= -1e-9).all(), "Migrants would also have to take the places of adults"
        return of_adults, np.maximum(needed, 0) / np.maximum(eggs * of_an_egg, 1e-300)
