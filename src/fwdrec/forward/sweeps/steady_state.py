"""Leaping over generations in which the chain of a sweep's counts has settled, as that of a balanced allele does."""

import math
from typing import NamedTuple

import numpy as np

from fwdrec.support.arrays import Array

_FIRST_WINDOW, _ALIKE = 40, 0.1
"""The steps in the first window, and the share of the spread by which two windows that are alike may differ."""


class Leap(NamedTuple):
    """In so many generations, the open paths keep the share `survival` of their weight, and `won` succeeds."""

    length: int
    survival: float
    won: float


class Course:
    """It watches the frequencies in windows, each twice as long as the last. Two that are alike mean a steady state."""

    def __init__(self) -> None:
        self._begin(-1)

    def _begin(self, end: int) -> None:
        self._end, self._window = end, _FIRST_WINDOW
        self._rows: list[tuple[float, ...]] = []
        self._earlier = np.full(2, np.nan)

    def leap(self, time: int, end: int, frequencies: Array, weights: Array, won: float) -> Leap | None:
        """Take note of a step, in which the weight `won` succeeded. The rules stay as they are until `end`."""
        if end != self._end:
            self._begin(end)
        if (total := weights.sum()) == 0:
            return None
        self._rows.append((time, total, won, weights @ frequencies / total, weights @ frequencies**2 / total))
        if len(self._rows) < self._window:
            return None
        times, totals, wins, means, squares = np.transpose(self._rows)
        shape = np.array([means.mean(), math.sqrt(max(squares.mean() - means.mean() ** 2, 0))])
        is_steady = (abs(shape - self._earlier) <= _ALIKE * shape[1]).all()
        self._rows, self._earlier, self._window = [], shape, 2 * self._window
        span = times[0] - time
        if not is_steady or (length := int(time - end - span)) < span:  # as much again is left for the end itself
            return None
        loss, gain = max(math.log(totals[0] / total) / span, 1e-15), (wins[1:] / totals[1:]).sum() / span
        return Leap(length, math.exp(-loss * length), total * min(gain / loss, 1) * -math.expm1(-loss * length))
