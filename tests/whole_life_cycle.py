"""A slow twin of a life cycle, in space or not, in which every genome carries every allele.

It follows the manual, and shares no code with the engine. It takes one life table for all populations, which have
constant capacities. Chromosomes have the same length and uniform rates, and are autosomes, X, Y or maternal. Selection
is by `SelectedMutations` and one stabilising `Trait`, on autosomes. It starts without variation.
"""

from typing import NamedTuple

import numpy as np
from slots import filled, inheritances
from whole_moves import WholeMoves

import fwdrec

NEUTRAL, MARKER = -1, -2
ALLELE = np.dtype(
    [("chromosome", int), ("position", float), ("kind", int), ("s", float), ("h", float), ("effect", float)]
)
MARKERS = 10
"""So many on each chromosome are carried by the founders of the first population, and by no other founder."""
OLDEST = 200
"""The stable distribution is cut at this age."""


class Living(NamedTuple):
    ages: np.ndarray
    sexes: np.ndarray  # 1 for males, else 0
    places: np.ndarray  # x and y, which are 0 without space
    genomes: np.ndarray  # booleans, with shape (individuals, 2, alleles)
    homes: np.ndarray

    def only(self, chosen):
        return Living(*(field[chosen] for field in self))


def rate_of(rates, sexes, ages):
    """From lists by age, which may be given by sex."""
    female, male = (rates["female"], rates["male"]) if isinstance(rates, dict) else (rates, rates)
    return np.where(sexes, np.take(male, ages, mode="clip"), np.take(female, ages, mode="clip"))


def expected_after_a_tick(model, counts):
    """The Leslie matrix at work on `counts` by sex and age, without crowding or selection."""
    table, males, (sexes, ages) = model.life_cycle, model.male_fraction or 0, np.indices(counts.shape)
    births = counts[0] @ rate_of(table.fecundity, 0, ages[0] + 1)
    return np.column_stack([[births * (1 - males), births * males], counts[:, :-1]]) * rate_of(
        table.survival, sexes, ages
    )


def stable_state(model):
    """The growth in a tick, and the shares by sex and age."""
    shares = np.ones((2, OLDEST))
    for _ in range(3000):
        after = expected_after_a_tick(model, shares)
        growth, before, shares = after.sum(), shares, after / after.sum()
        if abs(shares - before).max() < 1e-12:
            return growth, shares
    raise ValueError("The ages do not settle")


def reproductive_values(model):
    """By sex and age at the end of a tick: the share in the autosomes of the far future, with the mean 1."""
    table, males, (growth, shares) = model.life_cycle, model.male_fraction, stable_state(model)
    sexes, ages = np.indices(shares.shape)
    survival, fecundity = rate_of(table.survival, sexes, ages), rate_of(table.fecundity, sexes, ages + 1)
    offspring = fecundity * (shares[0] @ fecundity[0]) / (shares * fecundity).sum(axis=1, keepdims=True)
    values = np.ones(shares.shape)
    for _ in range(500):
        worth = survival * values
        values = offspring / 2 * (worth[:, 0] @ [1 - males, males]) + np.column_stack([worth[:, 1:], worth[:, -1]])
        values /= growth
    return values / (values * shares).sum()


class WholeLifeCycle:
    def __init__(self, model, seed):
        self.model, self.table, self.space = model, model.life_cycle, model.space
        self.rng, self.shares = np.random.default_rng(seed), stable_state(model)[1]
        self.moves, self.inheritances = WholeMoves(model.demography), np.array(inheritances(model))
        self.length = model.chromosomes[0].length if model.chromosomes else model.sequence_length
        if self.table.migration == "births":
            self.worth = rate_of(self.table.survival, *np.indices(self.shares.shape)) * reproductive_values(model)
        if self.space:
            self.size = np.array([self.space.width, self.space.height])
            habitat = np.ones((1, 1)) if self.space.habitat is None else self.space.habitat.values
            self.habitat = habitat / habitat.mean()

    def found(self, time):
        """Start again, with K founders in each population."""
        capacities, self.time = self.moves.capacities(time), time
        homes, count = np.repeat(np.arange(len(capacities)), capacities), capacities.sum()
        sexes = np.concatenate([np.arange(own) < round(own * self.shares[1].sum()) for own in capacities]).astype(int)
        ages, places = np.zeros(count, int), np.zeros((count, 2))
        for sex in set(sexes):
            ages[sexes == sex] = self.rng.choice(OLDEST, sum(sexes == sex), p=self.shares[sex] / self.shares[sex].sum())
        if self.space:
            tries = self.rng.random((100 * count, 2)) * self.size
            places = tries[self.rng.random(len(tries)) * self.habitat.max() < self.on_grid(self.habitat, tries)][:count]
        self.alleles = np.zeros(MARKERS * len(self.inheritances), ALLELE)
        self.alleles["chromosome"], places_of_markers = np.divmod(np.arange(len(self.alleles)), MARKERS)
        self.alleles["position"], self.alleles["kind"] = places_of_markers * self.length / MARKERS, MARKER
        genomes = self.copies(sexes)[:, :, self.alleles["chromosome"]] & (homes == 0)[:, None, None]
        self.living = Living(ages, sexes, places, genomes, homes)

    def copies(self, sexes):
        """By individual, slot and chromosome: whether it has a copy."""
        return np.stack([filled(inheritance, sexes) for inheritance in self.inheritances], axis=2)

    def tick(self):
        self.time -= 1
        adults = self.living._replace(ages=self.living.ages + 1)
        of_adults, broods = self.multiples(adults)
        mothers, fathers = self.choose_parents(adults, broods.sum(axis=0))
        sexes = (self.rng.random(len(mothers)) < (self.model.male_fraction or 0)).astype(int)
        genomes = np.stack([self.egg(adults.genomes[mothers]), self.sperm(adults.genomes[fathers])], axis=1)
        newborn = Living(
            np.zeros(len(mothers), int),
            sexes,
            self.disperse(adults.places[mothers]),
            genomes & self.copies(sexes)[:, :, self.alleles["chromosome"]],
            self.draw_homes(adults.homes[mothers], broods / np.maximum(broods.sum(axis=0), 1e-300)),
        )
        if self.space:
            newborn = newborn.only(((newborn.places >= 0) & (newborn.places <= self.size)).all(axis=1))
        if self.table.migration == "births":
            adults = self.kept_and_copied(adults, of_adults)
        everyone = self.mutate(Living(*map(np.concatenate, zip(adults, newborn, strict=True))))
        if self.table.migration == "moves":
            for shares in (self.moves.by_events(self.time), self.moves.by_migration(self.time)):
                sizes = self.by_home(everyone, rate_of(self.table.survival, everyone.sexes, everyone.ages))
                chances = self.moves.chances(shares, sizes, self.time)
                everyone = everyone._replace(homes=self.draw_homes(everyone.homes, chances))
        survivors = everyone.only(self.rng.random(len(everyone.ages)) < self.chance_to_survive(everyone))
        carried = survivors.genomes.any(axis=(0, 1))
        self.living, self.alleles = survivors._replace(genomes=survivors.genomes[:, :, carried]), self.alleles[carried]

    def by_home(self, living, values):
        return np.bincount(living.homes, values, self.moves.count)

    def draw_homes(self, sources, chances):
        """`chances` are by home and source."""
        return (chances.cumsum(axis=0)[:-1, sources] <= self.rng.random(len(sources))).sum(axis=0)

    def kept_and_copied(self, adults, multiples):
        """Each home gets each adult so many times as its multiple, which is rounded at random."""
        counts = np.floor(multiples[:, adults.homes] + self.rng.random((len(multiples), len(adults.ages)))).astype(int)
        homes, originals = np.repeat(np.indices(counts.shape).reshape(2, -1), counts.ravel(), axis=1)
        return adults.only(originals)._replace(homes=homes)

    def multiples(self, adults):
        """By home and source: the adults, and the offspring, as multiples of what the source has by its life table."""
        if self.table.migration == "moves":
            return np.eye(self.moves.count), np.eye(self.moves.count)
        eggs = self.by_home(adults, rate_of(self.table.fecundity, adults.sexes, adults.ages) * (adults.sexes == 0))
        of_an_egg = self.worth[:, 0] @ [1 - self.model.male_fraction, self.model.male_fraction]
        of_adults = self.by_home(adults, self.worth[adults.sexes, adults.ages])
        return self.moves.by_births(of_adults, eggs, of_an_egg, self.time)

    def choose_parents(self, adults, factors):
        """The mother and the father of each offspring. The `factors` multiply the litters of each population."""
        fecundity = rate_of(self.table.fecundity, adults.sexes, adults.ages) * factors[adults.homes]
        if self.table.selection == "fecundity":
            fecundity = fecundity * self.fitness(adults)
        litters = self.rng.poisson(fecundity * (adults.sexes == 0))
        mothers = np.flatnonzero(litters)
        weights = (
            fecundity * (adults.sexes if self.model.male_fraction else 1) * (mothers[:, None] != range(len(litters)))
        )
        weights *= adults.homes[mothers, None] == adults.homes
        if self.space:
            weights *= self.kernel(adults.places[mothers], adults.places, self.space.mating)
        totals = weights.sum(axis=1)
        fathers = (weights.cumsum(axis=1) < (self.rng.random(len(mothers)) * totals)[:, None]).sum(axis=1)
        return np.repeat([mothers, fathers], litters[mothers] * (totals > 0), axis=1)

    def chance_to_survive(self, everyone):
        survival = rate_of(self.table.survival, everyone.sexes, everyone.ages)
        capacity = self.moves.capacities(self.time)[everyone.homes]
        crowding = self.by_home(everyone, survival)[everyone.homes] / capacity
        if self.space:
            others = self.kernel(everyone.places, everyone.places, self.space.competition)
            others *= everyone.homes[:, None] == everyone.homes
            np.fill_diagonal(others, 0)
            crowding = others @ survival / (capacity / self.size.prod() * self.on_grid(self.habitat, everyone.places))
        odds = np.maximum(1, crowding) if self.table.regulation == "ceiling" else 1 + self.table.strength * crowding
        judged = {"at_birth": everyone.ages == 0, "every_tick": True, "fecundity": False}[self.table.selection]
        return survival * np.where(judged, self.fitness(everyone), 1) / odds

    # The map

    def kernel(self, here, there, sd):
        """The normal density between each pair, cut at three standard deviations."""
        squares = 0
        for axis, length in enumerate(self.size):
            apart = abs(here[:, axis, None] - there[:, axis])
            squares += (np.minimum(apart, length - apart) if self.space.boundary == "periodic" else apart) ** 2
        return np.exp(squares / (-2 * sd**2)) * (squares <= 9 * sd**2) / (2 * np.pi * sd**2)

    def disperse(self, places):
        if not self.space:
            return places
        places = self.rng.normal(places, self.space.dispersal)
        while self.space.boundary == "reflect" and ((places < 0) | (places > self.size)).any():
            places = np.where(places > self.size, 2 * self.size - places, abs(places))
        return places % self.size if self.space.boundary == "periodic" else places

    def on_grid(self, grid, places):
        columns, rows = (places / self.size * grid.shape[::-1]).astype(int).T
        return grid[rows, columns]

    # The genome

    def fitness(self, living):
        copies, alleles = living.genomes[:, :, self.alleles["s"] != 0].sum(axis=1), self.alleles[self.alleles["s"] != 0]
        fitness = np.maximum(0, 1 + alleles["s"] * np.where(copies == 1, alleles["h"], copies // 2)).prod(axis=1)
        for trait in (item for item in self.model.selection if isinstance(item, fwdrec.Trait)):
            optimum = trait.optimum
            optimum = self.on_grid(optimum.values, living.places) if isinstance(optimum, fwdrec.Grid) else optimum
            values = living.genomes.sum(axis=1) @ self.alleles["effect"]
            fitness *= np.exp(-((values - optimum) ** 2) / (2 * trait.width**2))
        return fitness

    def meiosis(self, pairs):
        """The alleles are in order, and the strand changes between two with Haldane's chance."""
        morgans = self.model.recombination_rate * np.diff(self.alleles["position"], prepend=0)
        morgans[np.diff(self.alleles["chromosome"], prepend=-1) > 0] = np.inf
        changes = self.rng.random((len(pairs), len(morgans))) < -np.expm1(-2 * morgans) / 2
        return np.where(np.logical_xor.accumulate(changes, axis=1), pairs[:, 1], pairs[:, 0])

    def egg(self, mothers):
        """Her organelles are those of her own mother."""
        return np.where(
            self.inheritances[self.alleles["chromosome"]] == "maternal", mothers[:, 0], self.meiosis(mothers)
        )

    def sperm(self, fathers):
        """It has both his X and his Y, of which the offspring keeps one."""
        is_autosomal = self.inheritances[self.alleles["chromosome"]] == "autosome"
        return np.where(is_autosomal, self.meiosis(fathers), fathers.any(axis=1))

    def mutate(self, everyone):
        copies = self.copies(everyone.sexes).reshape(-1, len(self.inheritances))
        genomes, chromosomes = np.nonzero(copies & np.repeat(everyone.ages == 0, 2)[:, None])
        counts = self.rng.poisson(self.model.mutation_rate * self.length, len(genomes))
        owners = np.repeat(genomes, counts)
        new, lot = np.zeros(len(owners), ALLELE), self.rng.random(len(owners))
        new["chromosome"] = np.repeat(chromosomes, counts)
        new["position"], new["kind"] = self.rng.uniform(0, self.length, len(new)), NEUTRAL
        for kind, item in enumerate(self.model.selection):
            own, lot = (lot >= 0) & (lot < item.proportion), lot - item.proportion
            new["kind"][own] = kind
            for name in ["effect"] if isinstance(item, fwdrec.Trait) else ["s", "h"]:
                value = getattr(item, name)
                new[name][own] = value.sample(self.rng, own.sum()) if hasattr(value, "sample") else value
        columns = (np.arange(2 * len(everyone.ages))[:, None] == owners).reshape(len(everyone.ages), 2, len(new))
        alleles = np.append(self.alleles, new)
        order = np.argsort(alleles, order=["chromosome", "position"])
        self.alleles = alleles[order]
        return everyone._replace(genomes=np.concatenate([everyone.genomes, columns], axis=2)[:, :, order])
