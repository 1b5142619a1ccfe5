"""The dates, the size and the shape of one sensor's error: an offset, a gain or a drift."""

import math
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from balgen.monitor.diagnosis.limits import WILD, running_median
from balgen.monitor.leastsquares import Array

Kind = Literal["offset", "gain", "drift", "stuck", "erratic"]

# The simpler shape stands unless another lowers χ² by this much more.
_PENALTY: dict[Kind, float] = {"offset": 0.0, "gain": 2.0, "drift": 10.0}


@dataclass(frozen=True)
class Comparison:
    """A sensor's readings beside what all the others say, in the blocks where they say anything."""

    blocks: np.ndarray
    days: Array
    readings: Array
    reading_variances: Array
    estimates: Array
    estimate_variances: Array

    def __len__(self) -> int:
        return len(self.blocks)

    def __getitem__(self, rows: slice | np.ndarray) -> Self:
        return type(self)(*(part[rows] for part in vars(self).values()))

    def between(self, start: int, stop: int | None) -> Self:
        """The part from block `start` up to block `stop`."""
        return self[(self.blocks >= start) & (self.blocks < (math.inf if stop is None else stop))]

    @property
    def sd(self) -> Array:
        """The standard deviation of reading − estimate."""
        return np.sqrt(self.reading_variances + self.estimate_variances)

    @property
    def errors(self) -> Array:
        """Reading − estimate, in standard deviations."""
        return (self.readings - self.estimates) / self.sd

    @property
    def levels(self) -> Array:
        """The mix of reading and estimate that shares no noise with the error, scaled like it."""
        return self.readings / self.sd - self.errors * self.reading_variances / self.sd**2


@dataclass(frozen=True)
class Shape:
    """The error ``offset + gain × true value + drift × (day − origin)``."""

    kind: Kind
    origin: float
    residuals: Array
    """What the shape leaves of the errors, in standard deviations."""
    offset: float = 0.0
    gain: float = 0.0
    drift: float = 0.0

    def corrected(self, readings: Array, days: Array) -> Array:
        """The readings without this error; NaN if they hold next to nothing of the true value."""
        passed = 1 + self.gain if abs(1 + self.gain) > 1e-4 else math.nan
        return (readings - self.offset - self.drift * (days - self.origin)) / passed

    def cost(self, unit: float, lasting: float) -> float:
        """Its χ² in units of the variance `unit`, with the penalty for its kind."""
        count = len(self.residuals)
        squares = float(self.residuals @ self.residuals) / unit
        if not -0.5 < self.gain < 1:
            # A sensor that reads zero throughout fits any true value, but is no better for it.
            squares = max(squares, count)
        return float(_misfit(np.array(squares), count)) + _PENALTY[self.kind] * lasting


def fit_shape(seen: Comparison, unit: float = 1.0, lasting: float = 1.0) -> Shape:
    """The likeliest shape, by weighted least squares.

    `unit` is the variance of the errors' noise, and `lasting` what its memory inflates sums by.
    """
    errors, weights, origin = seen.errors, 1 / seen.sd, float(seen.days[0])
    offset = float(errors @ weights / (weights @ weights))
    shapes = [Shape("offset", origin, errors - offset * weights, offset)]
    if len(seen) > 3:
        line = np.column_stack([weights, weights * (seen.days - origin)])
        first, drift = np.linalg.lstsq(line, errors)[0].tolist()
        # Real errors always wander a little; a drift is one that makes up most of the error.
        if abs(drift * (seen.days[-1] - origin)) > 0.75 * abs(offset):
            residuals = errors - line @ [first, drift]
            shapes.append(Shape("drift", origin, residuals, first, drift=drift))
    if seen.reading_variances.all() and (gain := _fit_gain(seen)):
        shapes.append(gain)
    return min(shapes, key=lambda shape: shape.cost(unit, lasting))


def _fit_gain(seen: Comparison) -> Shape | None:
    """Total least squares, since the estimates are as noisy as the readings."""
    x, y = seen.estimates, seen.readings
    own, other = seen.reading_variances, seen.estimate_variances
    with np.errstate(all="ignore"):
        ratio = y.sum() / x.sum()
        for _ in range(3):
            variances = own + ratio**2 * other
            true = x + ratio * other * (y - ratio * x) / variances
            ratio = (true * y / variances).sum() / (true * x / variances).sum()
        residuals = (y - ratio * x) / np.sqrt(own + ratio**2 * other)
    if not np.isfinite(residuals).all():
        return None
    return Shape("gain", float(seen.days[0]), residuals, gain=float(ratio) - 1)


def without_outliers(seen: Comparison, sd: float) -> Comparison:
    """Without the blocks whose errors lie far from those around them."""
    errors = seen.errors
    off = np.abs(errors - running_median(errors)) if len(seen) > 4 else np.zeros(len(seen))
    return seen[off <= WILD * max(sd, 1.5 * np.median(off) if len(off) else 0)]


def _without_lone_errors(seen: Comparison, sd: float) -> Comparison:
    """Without outliers, but with every block of a gross fault, however wild."""
    if len(seen) < 5:
        return seen
    usual = running_median(seen.errors)
    return seen[(np.abs(seen.errors - usual) <= WILD * sd) | (np.abs(usual) > WILD * sd)]


def likeliest_start(seen: Comparison, sd: float, latest: int) -> int:
    """The block, not after `latest`, from which on the errors are best taken for a fault."""
    seen = _without_lone_errors(seen, sd)[::-1]
    if not (seen.blocks <= latest).any():
        return latest
    errors, weights, age = seen.errors / sd, 1 / seen.sd, seen.days[0] - seen.days
    cross = age * np.cumsum(weights * errors) - np.cumsum(weights * age * errors)
    moments = [np.cumsum(weights**2 * age**power) for power in range(3)]
    size = age**2 * moments[0] - 2 * age * moments[1] + moments[2]
    ramp = cross**2 / np.where(size > 0, size, np.inf) - _PENALTY["drift"]
    evidence = _evidence(errors, [weights, seen.levels], ramp)
    return int(seen.blocks[np.where(seen.blocks <= latest, evidence, -np.inf).argmax()])


def likeliest_stop(seen: Comparison, sd: float, earliest: int) -> int:
    """The block, not before `earliest`, from which on a fault that starts `seen` is gone."""
    seen = _without_lone_errors(seen, sd)
    if not (seen.blocks + 1 >= earliest).any():
        return earliest
    weights = 1 / seen.sd
    shapes = [weights, seen.levels, weights * (seen.days - seen.days[0])]
    evidence = _evidence(seen.errors / sd, shapes, np.zeros(len(seen)))
    return int(seen.blocks[np.where(seen.blocks + 1 >= earliest, evidence, -np.inf).argmax()]) + 1


def _evidence(errors: Array, shapes: list[Array], explained: Array) -> Array:
    """Twice the log-likelihood ratio of a fault in the first 1, 2, 3, ... errors."""
    for shape in shapes:
        size = np.cumsum(shape**2)
        explained = np.maximum(
            explained, np.cumsum(shape * errors) ** 2 / np.where(size, size, np.inf)
        )
    energy = np.cumsum(errors**2)
    return energy - _misfit(energy - explained, np.arange(1, len(errors) + 1))


def _misfit(squares: Array, count: int | np.ndarray) -> Array:
    """χ², except that a faulty sensor may also be much noisier than a sound one."""
    room = 2 * count
    return np.minimum(squares, room) + room * np.log(np.maximum(squares / room, 1))
