"""What multiplies the s of each class of selection, by group and time. All chromosomes share it."""

import bisect
from typing import NamedTuple

import numpy as np

from fwdrec.model.resolved import ResolvedModel
from fwdrec.model.selection import Trait, scale_of, varying_parts
from fwdrec.model.varying import by_group, keys_of
from fwdrec.support.arrays import Array


class Scales(NamedTuple):
    """Factors on s `by_group` and class, their `distinct` rows, and in `table` each group's place among those."""

    by_group: Array
    distinct: Array
    table: Array


def as_scales(factors: Array) -> Scales:
    """From factors by group and class, which nobody may change afterwards."""
    places: dict[bytes, int] = {}
    table = np.array([places.setdefault(row.tobytes(), len(places)) for row in factors])
    factors.flags.writeable = False
    return Scales(factors, factors[np.unique(table, return_index=True)[1]], table)


class ClassScales:
    """The classes are the model's own, and then one for alleles that have no class.

    `changing` has the classes that change at each of the `change_times`, and `acts_on_trait` is by class.
    """

    def __init__(self, model: ResolvedModel) -> None:
        self._model = model
        self._varying = [(0.0, 0.0) if isinstance(item, Trait) else scale_of(item) for item in model.selection]
        self.changing: dict[int, list[int]] = {}
        for index, item in enumerate(model.selection):
            for key in {key for part in varying_parts(item) for key in keys_of(part)}:
                if not isinstance(key, str):
                    self.changing.setdefault(key, []).append(index)
        self.change_times = sorted(self.changing)
        self.acts_on_trait: Array = np.isin(np.arange(len(model.selection) + 1), model.trait_classes)
        columns = [self._column(index, 0) for index in range(len(model.selection))]
        unscaled = np.ones(len(model.timeline.names) << model.sexed)
        self._latest = 0, as_scales(np.column_stack([*columns, unscaled]))

    def _column(self, index: int, time: int) -> list[float]:
        scale, default = self._varying[index]
        return by_group(scale, self._model.timeline.names, self._model.sexed, time, default)

    def at(self, time: int) -> Scales:
        """The scales that hold at a time. The latest answer is replaced as a whole, so threads may ask at once."""
        latest_time, scales = self._latest
        first, stop = sorted(bisect.bisect_left(self.change_times, when) for when in (time, latest_time))
        if first < stop:
            factors = scales.by_group.copy()
            for index in {index for change in self.change_times[first:stop] for index in self.changing[change]}:
                factors[:, index] = self._column(index, time)
            scales = as_scales(factors)
            self._latest = time, scales
        return scales
