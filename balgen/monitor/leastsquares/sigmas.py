"""The noise of each sensor: as the plant states it, or as the balances show it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from balgen.monitor.leastsquares.factors import Array, Mask
from balgen.monitor.leastsquares.system import System

ASSUMED = 0.05
"""The share of the value that serves as sigma until the data shows better."""

LEAST_SHOWN = 0.05
"""The share of a sensor's variance that must show in the balances for them to estimate it."""

_FINEST = 0.0025  # of the value: a balance that closes better than this is computed, not measured
_LEAST_LEVEL = 0.02  # of the typical value: near zero, noise stated in % no longer shrinks


@dataclass(frozen=True)
class Sigmas:
    """Each sensor's sigma is `factor` × (`fixed` + `share` × its value), in base units."""

    fixed: Array
    share: Array
    stated: Mask
    """False where the plant gives no sigma. Constants without one are exact."""
    typical: Array
    factor: Array

    @classmethod
    def of(cls, system: System, readings: Array) -> Self:
        """The plant's sigmas, with `ASSUMED` where it has none."""
        fixed, share, stated = (
            np.zeros(system.size),
            np.zeros(system.size),
            np.ones(system.size, bool),
        )
        for i, sensor in zip(system.measured, system.plant.sensors.values(), strict=True):
            if sensor.sigma is not None:
                fixed[i], share[i] = sensor.sd(0.0), sensor.sd(1.0) - sensor.sd(0.0)
            elif sensor.value is None:
                share[i], stated[i] = ASSUMED, False
        typical = np.nan_to_num(median(np.where(readings == 0, np.nan, np.abs(readings))))
        return cls(fixed * system.scale[:, 0], share, stated, typical, np.ones(system.size))

    def variances(self, values: Array) -> Array:
        """The variance of single readings at these values.

        Whether noise of unknown size shrinks with the value is not known, so it does not.
        """
        least = self.typical * np.where(self.stated, _LEAST_LEVEL, 1)
        level = np.fmax(np.abs(values), least[:, None])
        return ((self.fixed[:, None] + self.share[:, None] * level) * self.factor[:, None]) ** 2

    def rescaled(self, ratios: Array) -> Self:
        """With each variance multiplied by that of the sensor's standardized scores.

        Repeated, this is Förstner's estimate of variance components. A stated sigma may shrink
        too, as the rows may be means of many readings.
        """
        least = np.where(self.stated, 0.1, _FINEST / ASSUMED)
        factor = np.maximum(self.factor * np.sqrt(ratios), least)
        return replace(self, factor=np.where(self.fixed + self.share > 0, factor, 1))


def median(series: Array) -> Array:
    """The median of each line, without its NaN; NaN if it holds nothing else."""
    if not series.shape[1]:
        return np.full(len(series), np.nan)
    count = np.isfinite(series).sum(axis=1, keepdims=True)
    middle = np.hstack([np.maximum(count - 1, 0) // 2, count // 2])
    return np.take_along_axis(np.sort(series, axis=1), middle, axis=1).mean(axis=1)


def mean_square(series: Array) -> Array:
    """The mean square of each line, with wild values pulled in; zero if it is empty."""
    squares = series**2
    most = (3.5 * 1.4826) ** 2 * median(squares)[:, None]
    count = np.maximum(np.isfinite(series).sum(axis=1), 1)
    return np.nansum(np.minimum(squares, most), axis=1) / count
