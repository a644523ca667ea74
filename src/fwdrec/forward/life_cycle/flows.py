"""How many of each population go where in a tick, so that each destination gets the demography's shares.

A *way* leads from a source to another population, its home. A population that has no share of its own is *replaced*:
as a home it is founded anew, and as a source it ends, so that whoever does not leave it dies.
"""

from typing import NamedTuple

import numpy as np

from fwdrec.forward.life_cycle.schedule import Shares
from fwdrec.support.arrays import Array

_MOST_ROUNDS, _TOLERANCE = 60, 1e-5
_MOST_FEEDBACK = 0.35
"""That of two populations which each take about a quarter from the other in every tick."""


class Ways:
    """Way k gives `homes[k]` the share `shares[k]` from `sources[k]`. They are sorted by source.

    `staying` is each of the `count` populations' share of its own.
    """

    def __init__(self, shares: Shares, count: int) -> None:
        own = shares.homes == shares.sources
        order = np.argsort(shares.sources[~own], kind="stable")
        self.homes, self.sources = (column[~own][order].astype(np.int64) for column in shares[:2])
        self.shares, self.count = shares.chances[~own][order], count
        self.staying = np.bincount(shares.homes[own], shares.chances[own], count)
        self.replaced = self.staying < 1e-12
        self.is_mixing = self._feedback() > _MOST_FEEDBACK

    def by_source(self, values: Array) -> Array:
        return np.bincount(self.sources, values, self.count).astype(float)

    def by_home(self, values: Array) -> Array:
        return np.bincount(self.homes, values, self.count).astype(float)

    def shares_in(self, other: "Ways") -> Array:
        """For each way, the share of the `other`'s way between the same populations, or 0 if that has none."""
        pairs = zip(other.homes.tolist(), other.sources.tolist(), strict=True)
        shares = dict(zip(pairs, other.shares.tolist(), strict=True))
        return np.array(
            [shares.get(pair, 0.0) for pair in zip(self.homes.tolist(), self.sources.tolist(), strict=True)]
        )

    def least_by_home(self, values: Array) -> Array:
        """It is inf for a home without ways."""
        least = np.full(self.count, np.inf)
        np.minimum.at(least, self.homes, values)
        return least

    def _feedback(self) -> float:
        """The factor by which a change in one population's size comes back to it through the emigrants of others.

        It is the spectral radius of the equations that `moving_chances` solves, and 0 where all ways run one way.
        """
        change, steps = np.ones(self.count), 30
        for _ in range(steps):
            change = self.by_source(self.shares * change[self.homes]) * ratio(~self.replaced, self.staying)
        return float(change.max() ** (1 / steps))


def ratio(top: Array, bottom: Array) -> Array:
    """It is 0 where `bottom` is."""
    return np.asarray(np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom > 0))


def _supplies(ways: Ways, offers: Array, capacities: Array) -> Array:
    """By way: how many times its source could give all its homes their shares of their capacities."""
    demand = ways.by_source(ratio(ways.shares * capacities[ways.homes], offers))
    return ratio(offers > 0, demand[ways.sources])


def moving_chances(ways: Ways, sizes: Array, offers: Array, capacities: Array) -> Array:
    """The chance that a member of its source takes each way, if migrants leave their population.

    All amounts are expected survivors. `sizes` are those of the populations, and `offers` are those that each way's
    whole source would have in its home. Immigrants come on top of those who stay. A founded population takes its
    capacity, or everyone of sources that end. A source that is short gives all, and the other founders, or else the
    residents, make up the rest.
    """
    targets = capacities
    if has_founding := bool(ways.replaced[ways.homes].any()):
        ending = ways.replaced[ways.sources]
        plenty = ways.least_by_home(np.where(ending, _supplies(ways, offers, capacities), np.inf))
        # However many the sources that end have, those that stay never give more than the capacity.
        most = 1 / np.maximum(ways.by_home(ways.shares * ~ending), 1e-12)
        targets = capacities * np.clip(np.where(plenty < np.inf, plenty, 1), 1, np.maximum(most, 1))
    totals = np.where(ways.replaced, targets, sizes)  # of which each home takes its shares
    per_total = ratio(ways.shares, offers)
    # Under strong exchange, exact shares would turn a small difference in size into a large one, and so empty a
    # population. The shares are then taken of the sizes before the moves.
    for _ in range(1 if ways.is_mixing else _MOST_ROUNDS):
        wanted = per_total * totals[ways.homes]
        leaving = ways.by_source(wanted)
        chances = wanted / np.maximum(leaving, 1)[ways.sources]
        short = (leaving[ways.sources] > 1) | (offers == 0)
        given, unmet = ways.by_home(chances * offers * short), ways.by_home(ways.shares * short)
        settled = ratio(sizes * np.maximum(1 - leaving, 0) + given, ways.staying + unmet)
        if has_founding:
            filled = np.maximum(targets, ratio(targets - given, (1 - unmet) * (unmet < 1 - 1e-12)))
            settled = np.where(ways.replaced, np.where(unmet < 1 - 1e-12, filled, totals), settled)
        if (abs(settled - totals) <= _TOLERANCE * totals).all():
            break
        totals = settled
    return np.asarray(chances)


class Worth(NamedTuple):
    """The reproductive value of the `adults`, and that of the `newborn` that they would have without migration."""

    adults: Array
    newborn: Array


class BirthPlan(NamedTuple):
    """What `migration="births"` does in one tick.

    By way: the chance that one of the source's adults is `moving` along it, the mean number of `copies` of each adult,
    and the offspring for it as a multiple of the source's usual `newborn`. By population: the chance that an adult who
    does not move is kept, and the multiple of its usual newborn that it has for itself.
    """

    moving: Array
    copies: Array
    newborn: Array
    kept_adults: Array
    kept_newborn: Array


def birth_plan(ways: Ways, events: Ways, own: Worth, offers: Worth, capacities: Array, is_able: Array) -> BirthPlan:
    """Immigrants are so many that they have their share of the reproductive value.

    Those of `events`, which are the ways without continuous migration, have the ages of their source and take the
    places of all ages alike. The others are newborn, unless their source has none. They take the places of their home's
    newborn, and if those are too few, of its adults. The adults of a source that ends move, and others are copied.

    `own` is by population, and `offers` is what each way's whole source would be worth in its home. `is_able` says
    which populations can give anything.
    """
    ending, whole = ways.replaced[ways.sources], offers.adults + offers.newborn
    shares = ways.shares * is_able[ways.sources]
    shares = np.where(ways.replaced[ways.homes], ratio(shares, ways.by_home(shares)[ways.homes]), shares)
    totals = own.adults + own.newborn
    if ways.replaced[ways.homes].any():
        totals = np.where(ways.replaced, _founded(ways, events, whole, capacities, is_able), totals)
    of_all_ages = np.where(ending | (offers.newborn == 0), shares, 0)
    if len(events.homes):
        of_all_ages = np.maximum(of_all_ages, ways.shares_in(events) * ratio(shares, ways.shares))
    needed, adults = shares * totals[ways.homes], ratio(of_all_ages * totals[ways.homes], whole)
    # Migration in the same tick may take the places of some of those adults.
    adults = np.where(adults * offers.adults > needed, ratio(needed, offers.adults), adults)
    moving = adults * ending / np.maximum(ways.by_source(adults), 1)[ways.sources]
    newborn = ratio(needed - adults * offers.adults, offers.newborn)
    residents = np.maximum(1 - ways.by_home(shares), 0) * totals * ~ways.replaced
    kept_adults = np.clip(1 - ways.by_home(of_all_ages), 0, 1) * ~ways.replaced
    kept_adults = np.where(kept_adults * own.adults > residents, ratio(residents, own.adults), kept_adults)
    return BirthPlan(
        moving=moving,
        copies=adults - moving,
        newborn=np.maximum(newborn, 0),
        kept_adults=kept_adults,
        kept_newborn=ratio(np.maximum(residents - kept_adults * own.adults, 0), own.newborn),
    )


def _founded(ways: Ways, events: Ways, offers: Array, capacities: Array, is_able: Array) -> Array:
    """The reproductive value with which each replaced population starts.

    That is its capacity. If all its founders end, it goes on at the size that they had, if that meets its shares.
    Founders that have several descendants can bring each of them to that size, but none of them past its capacity.
    """
    ending = ways.replaced[ways.sources] & is_able[ways.sources]
    shared, alone = _supplies(ways, offers, capacities), ratio(offers, ways.shares * capacities[ways.homes])
    least = ways.least_by_home(np.where(ending, shared, np.inf))
    most = np.maximum(-ways.least_by_home(np.where(ending, -alone, 0)), 0)
    has_lasting_founder = events.by_home(is_able[events.sources] & ~events.replaced[events.sources]) > 0
    is_refilled = ~events.replaced  # by migration whose shares sum to 1
    return np.asarray(
        capacities * np.where(has_lasting_founder | is_refilled, 1, np.minimum(most, np.maximum(least, 1)))
    )
