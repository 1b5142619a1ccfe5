"""How far each sensor's own readings jump at any time, without regard to the balances."""

import numpy as np

from balgen.monitor.statistics.regression import Regression
from balgen.monitor.statistics.robust import RESOLUTION, SHORTEST, Array, robust_sd
from balgen.monitor.statistics.series import Series

_FEWEST = 4 * SHORTEST  # samples: fewer do not show how far a sensor usually moves


class Jumps:
    """The steps in the logarithms of some readings. What the plant really does is their noise."""

    def __init__(self, readings: Array, days: Array) -> None:
        self._readings, self._days = readings, days
        self._steps: dict[int, tuple[Array, Array]] = {}

    def at(self, variable: int, row: int) -> tuple[float, float] | None:
        """The log ratio of the readings from a row on to those before, and its standard error."""
        rows = self._rows(variable)
        place = int(np.searchsorted(rows, row))
        if min(place, len(rows) - place) < SHORTEST or len(rows) < _FEWEST:
            return None
        if variable not in self._steps:
            values = np.log(self._readings[variable, rows])
            sd = max(robust_sd(np.diff(values)) / 2**0.5, RESOLUTION)
            series = Series.of(self._days[rows], values, np.full(len(rows), sd**-2))
            self._steps[variable] = Regression(series.cleaned()).steps()
        sizes, errors = self._steps[variable]
        return float(sizes[0, place]), float(errors[0, place])

    def largest(self, variable: int, count: int) -> list[int]:
        """The rows at which the readings change most from one to the next."""
        rows = self._rows(variable)
        changes = np.abs(np.diff(np.log(self._readings[variable, rows])))
        return rows[1:][np.argsort(-changes)[:count]].tolist()

    def _rows(self, variable: int) -> np.ndarray:
        return np.flatnonzero(self._readings[variable] > 0)
