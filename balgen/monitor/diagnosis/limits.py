"""How large a sum of scores must be to count as a fault, given how little is known of the noise.

Scores are fitted with a range of noise models: white, slow and cyclic noise, of any size. A sum
counts only if no model explains both it and the scores so far. So limits are wide while the record
is short, and wherever the noise is larger, slower or more rhythmic than the sigmas say.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from balgen.monitor.leastsquares import Array
from balgen.monitor.leastsquares.sigmas import mean_square, median

WINDOWS = np.array([3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512])
WILD = 4.0
"""In standard deviations: no single score counts for more."""

_SCALES = 2 ** np.arange(10)
_SIZES = 2 ** (np.arange(-60, 85) / 6)
_NEVER = 1e100
_NEW_TESTS = 0.35  # the share of a block's overlapping windows that is a fresh chance of alarm


@dataclass(frozen=True)
class Limits:
    """What is normal for each variable's standardized scores; never less than unit noise."""

    squared_sums: Array
    """For each of `WINDOWS`, the limit of (sum of scores)² ÷ window."""
    sd: Array
    rough: Array
    """Half the variance of the change from one score to the next."""
    lasting: Array
    """By how much the noise's memory inflates the variance of a long sum."""


def learn_limits(scores: Array, days: Array, rate: float, trusted: bool) -> Limits:
    """The limits that raise `rate` false faults a day in all, from the scores so far.

    With `trusted` sigmas, models in which the scores have unit variance are preferred.
    """
    series = packed(scores)[0]
    count = np.isfinite(series).sum(axis=1)
    days_each = max(float(np.median(np.diff(days))), 1 / 24)
    level = _level(max(count.sum() / len(days), 1) / days_each / rate)
    series, wild_share = _without_outliers(series)
    seen, degrees = _haar_variances(_without_step(series, 1.4 * level))
    haar, sums, oddness, slowness = _models(round((1 if days_each < 0.4 else 7) / days_each))
    # Twice the negative log-likelihood, by variable, model and size of the noise.
    misfit = degrees @ np.log(haar).T + oddness + slowness / np.maximum(count, 1)[:, None]
    misfit = misfit[..., None] + ((degrees * seen) @ (1 / haar).T)[..., None] / _SIZES
    misfit += degrees.sum(axis=1)[:, None, None] * np.log(_SIZES)
    if trusted:
        misfit += 4 * (_SIZES != 1) + np.minimum(2 * np.log(np.maximum(_SIZES, 1)) ** 2, 12)
    model, size = np.unravel_index(misfit.reshape(len(series), -1).argmin(axis=1), misfit.shape[1:])
    misfit -= misfit.min(axis=(1, 2), keepdims=True)

    limits = (((level - misfit) * _SIZES).max(axis=2)[..., None] * sums).max(axis=1)
    # Real noise may be like none of the models, so it also counts as it was seen near each window.
    near = np.abs(np.log2(_SCALES[:, None] / WINDOWS)) <= 1
    surely = seen / (1 + 3 * np.sqrt(2 / np.maximum(degrees, 1e-9))) * (degrees >= 8)
    limits = np.maximum(limits, level * np.maximum((surely[..., None] * near).max(axis=1), 1))
    # Where outliers are common, they fill a short window by chance.
    limits[wild_share[:, None] ** WINDOWS > math.exp(-level / 2)] = _NEVER
    sd, lasting = np.sqrt(np.maximum(_SIZES[size], 1)), np.maximum(sums[model, 9], 1)
    return Limits(limits, sd, np.maximum(seen[:, 0], 1), lasting)


def packed(series: Array) -> tuple[Array, np.ndarray]:
    """Each line with its gaps moved to the front, and the column that each value came from."""
    order = np.argsort(np.isfinite(series), axis=1, kind="stable")
    return np.take_along_axis(series, order, axis=1), order


def running_median(series: Array) -> Array:
    """The median of the five values around each one, along the last axis."""
    from scipy.ndimage import median_filter

    return median_filter(series, size=(1,) * (series.ndim - 1) + (5,), mode="mirror")


def _level(tests: float) -> float:
    """The squared normal score that is passed once in so many blocks and variables.

    The rate for a likelihood ratio with unknown start is Siegmund and Venkatraman's.
    """
    level = 20.0
    for _ in range(8):
        level = max(2 * math.log(_NEW_TESTS * tests * math.sqrt(level / (2 * math.pi))), 6.0)
    return level


def _without_outliers(series: Array) -> tuple[Array, Array]:
    """Packed scores with the wild ones pulled in, and the share that is wild to either side."""
    usual = running_median(
        np.where(np.isnan(series), np.nan_to_num(median(series))[:, None], series)
    )
    reach = WILD * np.sqrt(np.maximum(mean_square(np.diff(series)) / 2, 1))[:, None]
    wild = (np.abs(series - usual) > reach).sum(axis=1) / np.maximum(
        np.isfinite(series).sum(axis=1), 1
    )
    return np.clip(series, usual - reach, usual + reach), wild / 2


def _without_step(series: Array, level: float) -> Array:
    """Packed scores less their largest step, if that is clearly a fault yet to be raised."""
    present = np.isfinite(series)
    before = np.cumsum(present, axis=1)
    count = np.maximum(before[:, -1:], 1)
    centred = np.nan_to_num(series - np.nansum(series, axis=1, keepdims=True) / count)
    weight = before * (count - before) / count
    heights = -np.cumsum(centred, axis=1) / np.where(weight >= 2, weight, np.inf)
    at = (heights**2 * weight).argmax(axis=1, keepdims=True)
    height, weight, before = (np.take_along_axis(a, at, axis=1) for a in (heights, weight, before))
    step = height * ((np.arange(series.shape[1]) > at) - 1 + before / count) * present
    rest = centred - step
    squares = (rest**2).sum(axis=1, keepdims=True) + 1e-12
    memory = (rest[:, 1:] * rest[:, :-1]).sum(axis=1, keepdims=True) / squares + 8 / count
    memory = np.clip(memory, 0, 0.999)
    return series - step * (
        height**2 * weight > level * squares / count * (1 + memory) / (1 - memory)
    )


def _haar_variances(series: Array) -> tuple[Array, Array]:
    """The variance of differences between adjacent sums of each length, and its degrees of freedom.

    A steady bias cancels in them, and a step touches few.
    """
    present = np.isfinite(series)
    total = np.nancumsum(np.pad(series, ((0, 0), (1, 0))), axis=1)
    seen = np.ones((len(series), len(_SCALES)))
    for k, m in enumerate(_SCALES[series.shape[1] >= 2 * _SCALES]):
        at = np.arange(series.shape[1] - 2 * m, -1, -max(m // 2, 1))
        change = total[:, at + 2 * m] - 2 * total[:, at + m] + total[:, at]
        seen[:, k] = mean_square(np.where(present[:, at], change, np.nan)) / (2 * m)
    degrees = present.sum(axis=1)[:, None] / (2 * _SCALES)
    return np.maximum(seen, _SIZES[0]), degrees * (degrees >= 1)


@cache
def _models(period: int) -> tuple[Array, Array, Array, Array]:
    """For noise models of unit variance: Haar variances, variances of sums, and two penalties.

    The second is divided by the length of the record: noise that is too slow to show itself there
    is, for all that anyone can tell, a bias. `period` is the blocks in a day, or else in a week.
    """
    lags = np.arange(2 * _SCALES[-1])
    white = 1.0 * (lags == 0)
    shapes = [
        (memory**lags, 2 - 2 * math.log(1 - memory), 150 * max(1 / (1 - memory) - 5, 0))
        for memory in (0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98, 0.993)
    ]
    # Tanks fill and empty with the day, and loads follow the week.
    cycle = np.cos(2 * np.pi * lags / max(period, 2))
    shapes += [(fade ** (lags / max(period, 2)) * cycle, 8, 0) for fade in (0.1, 0.6, 0.95)]
    # Plain autocorrelation up to 0.8 is so common that it needs no evidence.
    mixes = [(white, 0.0, 0.0)] + [
        (share * shape + (1 - share) * white, max(odd - 6, 0) if share == 1 else odd + 2, slow)
        for shape, odd, slow in shapes
        for share in (1, 0.95, 0.8, 0.5, 0.2, 0.05)
    ]
    correlation, oddness, slowness = map(np.array, zip(*mixes, strict=True))
    # Column n - 1 is the variance of the sum of n values.
    totals = np.cumsum(2 * np.cumsum(correlation, axis=1) - 1, axis=1)
    haar = (4 * totals[:, _SCALES - 1] - totals[:, 2 * _SCALES - 1]) / (2 * _SCALES)
    return haar, totals[:, WINDOWS - 1] / WINDOWS, oddness, slowness
