"""The sampled individuals of an earlier history, where chromosomes or sexes make them matter as individuals."""

from collections.abc import Sequence

import numpy as np

from fwdrec.formats.chromosomes import individual_sexes
from fwdrec.forward.prior.founders import Prior
from fwdrec.model.resolved import ResolvedModel
from fwdrec.model.samples import Sample
from fwdrec.support.arrays import Array, first_true
from fwdrec.tables.columns import NULL
from fwdrec.tables.inheritance import FEMALE, MALE, SEXES

UNKNOWN = -1


class Bodies:
    """`rows` of the individual tables, each with its `time`, the model's `population` or -1, and its `sex`."""

    def __init__(self, priors: Sequence[Prior], model: ResolvedModel) -> None:
        self._priors, self._model = priors, model
        owners = [prior.original.nodes_individual[prior.original.samples()] for prior in priors]
        if any((each == NULL).any() for each in owners):
            raise ValueError("With chromosomes or sexes, every sample of initial_state must belong to an individual")
        self.rows = np.unique(np.concatenate(owners))
        self.time, self.population = np.full(len(self.rows), np.nan), np.full(len(self.rows), NULL)
        self.sex = np.full(len(self.rows), UNKNOWN if model.sexed else FEMALE)
        for prior, rows in zip(priors, owners, strict=True):
            if prior.original.num_individuals <= self.rows[-1]:
                raise ValueError("The chromosomes of initial_state must have the same sampled individuals")
            self._read(prior, np.searchsorted(self.rows, rows))
        self.youngest = float(self.time.min())

    def _read(self, prior: Prior, places: Array) -> None:
        ts, samples = prior.original, prior.original.samples()
        time, population = prior.sample_times(samples), prior.model_populations(samples)
        known = ~np.isnan(self.time[places])
        clash = known & ((self.time[places] != time) | (self.population[places] != population))
        if (place := first_true(clash)) is not None:
            raise ValueError(
                f"Individual {self.rows[places[place]]} of initial_state differs between chromosomes in its time or "
                "population. An individual must have the same id in all"
            )
        self.time[places], self.population[places] = time, population
        self.sex = np.where(self.sex == UNKNOWN, individual_sexes(ts.tables)[self.rows], self.sex)
        if prior.chromosome.inheritance.needs_sexes:
            copies, expected = np.bincount(places, minlength=len(self.rows)), prior.slots.sum(axis=1)
            shown = np.select([copies == expected[FEMALE], copies == expected[MALE]], [FEMALE, MALE], UNKNOWN)
            self.sex = np.where(self.sex == UNKNOWN, shown, self.sex)

    def founders(self, groups: Array, time: int) -> tuple[Array, Array]:
        """The row and the sex of each founder, in the order of the life cycle's `groups`.

        Those whose sex nothing shows fill the places that are left. A sex that has no chromosome needs no rows.
        """
        rows, sexes, sexed = [], [], int(self._model.sexed)
        sizes = np.diff(groups).reshape(-1, 1 + sexed)
        for population, (name, needed) in enumerate(zip(self._model.timeline.names, sizes, strict=True)):
            here = (self.time == self.youngest) & (self.population == population)
            spare = self.rows[here & (self.sex == UNKNOWN)]
            for sex, size in enumerate(needed.tolist()):
                own = self.rows[here & (self.sex == sex)]
                taken = len(spare) if sex == sexed else max(0, size - len(own))
                own, spare = np.concatenate([own, spare[:taken]]), spare[taken:]
                if not any(prior.slots[sex].any() for prior in self._priors):
                    own = np.full(size, NULL)
                if len(own) != size:
                    what = f"{SEXES[sex]}s" if sexed else "individuals"
                    raise ValueError(
                        f"initial_state has {len(own)} youngest sampled {what} for '{name}', but the model needs "
                        f"{size} at time {time}"
                    )
                rows.append(own)
                sexes.append(np.full(size, sex))
        return np.concatenate(rows), np.concatenate(sexes)

    @property
    def ancient(self) -> Array:
        return np.asarray(self.rows[self.time > self.youngest])

    def claim(self, sets: list[Sample], shift: float) -> list[Array]:
        """Ancient individuals for each of the sets that are older than the founders. Those that name a sex go first."""
        free, claimed = self.time > self.youngest, {}
        for number, sample in sorted(enumerate(sets), key=lambda item: item[1].sex is None):
            fits = free & np.isclose(self.time + shift, sample.time) & (self.population == sample.population)
            places = np.flatnonzero(fits if sample.sex is None else fits & (self.sex == sample.sex))
            if len(places) < sample.size:
                raise ValueError(
                    f"{sample.size} individuals are to be sampled at time {sample.time:g}, before the founders, but "
                    f"initial_state has {len(places)} such samples there"
                )
            free[places[: sample.size]] = False
            claimed[number] = self.rows[places[: sample.size]]
        return [claimed[number] for number in range(len(sets))]
