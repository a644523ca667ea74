"""A `Monitor` within a run: when it looks, and the rows that it records."""

from typing import Any

import numpy as np

from fwdrec.forward.genotypes.gene_pool import GenePool
from fwdrec.forward.watching.statistics import AlleleStatistics
from fwdrec.model.resolved import MOST_REPEATS, ResolvedModel
from fwdrec.model.watching import FROM_INDIVIDUALS, FROM_THE_ENGINE, OF_TRAITS, Monitor
from fwdrec.support import arguments, machine
from fwdrec.support.arrays import Array
from fwdrec.support.seeds import Purpose, new_generator

TIME, POPULATION, FIRST_VALUE = 0, 1, 2
"""The columns of a series' rows."""
_BYTES_PER_VALUE = 80


class Watch:
    """The rows have a value for each of `labels`. `of_individuals` are the statistics that need neutral mutations."""

    def __init__(self, monitor: Any, model: ResolvedModel, generations: int, seed: int) -> None:
        arguments.instance("monitor", monitor, Monitor)
        self.monitor: Monitor = monitor
        self._model, self._seed = model, seed
        names = list(monitor.statistics or FROM_THE_ENGINE)
        self.of_individuals = [name for name in names if name in FROM_INDIVIDUALS]
        self._alleles = AlleleStatistics(model, names, np.array(monitor.s_bins or ()))
        self._of_traits = [name for name in OF_TRAITS if name in names]
        self._whole = [name for name in ("size", "mean_fitness") if name in names]
        traits = [f"{name}:{model.label_of(index)}" for name in self._of_traits for index in model.trait_classes]
        self.labels = [*self._whole, *self._alleles.places, *traits]
        applying = {label.partition(":")[0] for label in self.labels} | set(self.of_individuals)
        for name in set(monitor.statistics or ()) - applying:
            raise ValueError(f"The monitor's statistic '{name}' has nothing to watch in the model's selection")
        if self.of_individuals and not any(model.is_diploid_autosome(own) for own in model.chromosomes):
            raise ValueError(f"The monitor's statistic '{self.of_individuals[0]}' needs diploids with an autosome")
        rows = (generations // monitor.every + 2) * len(model.timeline.names)
        # Each chromosome's result repeats the series, unless that would grow with the square of their number.
        self.is_stored_once = model.has_many_chromosomes and len(self.labels) > MOST_REPEATS
        copies = 1 if self.is_stored_once else len(model.chromosomes)
        size = rows * (len(self.labels) + 2) * (_BYTES_PER_VALUE + 20 * copies)
        machine.require_memory(size, "The time series", "Raise the monitor's every, or name fewer statistics.")

    def next_time(self, time: int) -> int:
        return (time - 1) // self.monitor.every * self.monitor.every

    def rows(self, time: int, groups: Array, pools: list[GenePool], log_fitness: Array, genetic: Array) -> Array:
        """One for each population that exists. `log_fitness` and the `genetic` values are by living individual."""
        bounds = groups[:: 1 + self._model.sexed]
        of_alleles, rows = self._alleles.values(pools, groups, time), []
        for population in np.flatnonzero(self._model.timeline.epoch_at(time).alive).tolist():
            own = slice(bounds[population], bounds[population + 1])
            row = [time, population, *(0 if label == "size" else np.nan for label in self.labels)]
            if own.stop > own.start:
                with np.errstate(over="ignore"):
                    whole = {"size": own.stop - own.start, "mean_fitness": np.exp(log_fitness[own]).mean()}
                traits = {"trait_mean": genetic[own].mean(axis=0), "trait_variance": genetic[own].var(axis=0)}
                row[FIRST_VALUE:] = [
                    *(whole[name] for name in self._whole),
                    *of_alleles[population],
                    *(value for name in self._of_traits for value in traits[name]),
                ]
            rows.append(row)
        return np.array(rows, float)

    def chosen(self, time: int, bounds: Array, keys: Array) -> Array:
        """Rows of the time, a population and the key of one of its individuals that is kept for `of_individuals`."""
        generator, rows = new_generator(self._seed, Purpose.WATCHING, time), [np.zeros((0, 3), np.int64)]
        for population in np.flatnonzero(np.diff(bounds)).tolist():
            members = keys[bounds[population] : bounds[population + 1]]
            own = generator.choice(members, min(len(members), self.monitor.individuals), replace=False)
            rows.append(np.column_stack([np.full(len(own), time), np.full(len(own), population), own]))
        return np.concatenate(rows)

    def described(self, rows: Array, labels: list[str]) -> dict[str, Any]:
        """Rows with values for these `labels`, for a result's metadata."""
        columns = np.where(np.isfinite(rows), rows, None).T.tolist()  # type: ignore[call-overload]
        return {
            "time": rows[:, TIME].astype(int).tolist(),
            "population": [self._model.timeline.names[int(row)] for row in rows[:, POPULATION]],
            "values": dict(zip(labels, columns[FIRST_VALUE:], strict=True)),
        }
