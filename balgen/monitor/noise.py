"""The noise of an error vector, estimated so that a fault in it does not count as noise.

The model is ``error = level + sd × AR(1)``, where the level is constant between steps, sd grows
with the load, and single values may be wild. All functions take series without gaps.
"""

import math
from dataclasses import dataclass

import numpy as np

from balgen.monitor.steps import find_steps, lag_one, without_levels

RESOLUTION = 5e-4
"""No plant sensor is better than this share of the load, so smaller errors are rounding."""

_WILD = 3.2  # in standard deviations of a change from row to row: 4.5 of independent values
_MOST_PASSED = 0.4  # a short record can hide the slow noise, but inflows are never exact
_POWERS = (0.0, 0.25, 0.5, 0.75, 1.0)


@dataclass(frozen=True)
class Noise:
    """What is normal for one error vector."""

    sd: np.ndarray
    """The standard deviation of each row."""
    autocorrelation: float
    """Of one row with the next; on the high side, as far as the rows leave it uncertain."""
    outliers: np.ndarray
    """True for each wild row."""
    steps: tuple[int, ...]
    """The rows at which the level changes."""
    standardised: np.ndarray
    """The error as independent values with standard deviation one; NaN in wild rows."""
    gain: float
    """What a lasting error of one `sd` adds to `standardised`: 1 without autocorrelation."""


def fit_noise(
    error: np.ndarray,
    load: np.ndarray | None = None,
    reference: np.ndarray | None = None,
    memory: float = 0.0,
) -> Noise:
    """Estimate the noise of `error`, from the rows where `reference` is true if it is given.

    `load` is what passes through the balance in each row. `memory` is the share of a tank's
    contents that outlasts a row, if the error allows for retention. It takes three rows or more.

    >>> error = np.random.default_rng(0).normal(size=600) + np.repeat([0, 3, 0], 200)
    >>> noise = fit_noise(error)
    >>> noise.steps, round(float(noise.sd[0]), 1), round(noise.autocorrelation, 1)
    ((200, 400), 1.0, 0.0)
    """
    scale = np.ones(len(error)) if load is None else load_scale(error, load)
    floor = 1e-12 if load is None else max(RESOLUTION * float(np.abs(load).mean()), 1e-12)
    outliers = find_outliers(error / scale, floor)
    kept = np.flatnonzero(~outliers)
    values, passed = _without_memory(error[kept] / scale[kept], memory)
    steps = find_steps(values)
    if reference is not None and reference[kept].sum() > 2:
        sd, phi = _spread(without_levels(values[reference[kept]], []), 1, caution=1.0)
    else:
        caution = min(max(20 / len(values), 0.15), 0.5)
        sd, phi = _spread(without_levels(values, steps), len(steps) + 1, caution)
    sd, phi = (sd, phi) if sd > floor else (floor, 0.0)

    news = whiten(values, phi)
    # The jump back at the end of a fault is no sign of a fault the other way.
    sizes = [abs(level.mean()) for level in np.split(values, steps)]
    ends = np.array(steps, dtype=int)[np.diff(sizes) < 0]
    news[ends] = values[ends]
    standardised = np.full(len(error), np.nan)
    standardised[kept] = news / sd
    gain = passed * math.sqrt((1 - phi) / (1 + phi))
    return Noise(sd * scale, phi, outliers, tuple(kept[steps].tolist()), standardised, gain)


def robust_mean(values: np.ndarray) -> float:
    """The mean, with values far from the median pulled in first."""
    return float(_pulled_in(values).mean())


def robust_sd(values: np.ndarray) -> float:
    """The standard deviation, with values far from the median pulled in first.

    >>> round(robust_sd(np.array([1, 2, 3, 4, 5, 6, 7, 1e6])), 1)
    4.1
    """
    return float(_pulled_in(values).std()) if len(values) else 0.0


def load_scale(error: np.ndarray, load: np.ndarray) -> np.ndarray:
    """How the noise varies from row to row: a power of the load from 0 to 1, about 1 on average.

    The power is the likeliest for the changes from row to row, which a bias hardly touches.
    """
    size = np.abs(load)
    if not size.any():
        return np.ones(len(error))
    # Near zero load a sensor's noise no longer shrinks.
    size = np.maximum(size / np.median(size[size > 0]), 0.1)
    size /= np.exp(np.log(size).mean())
    return size ** min(_POWERS, key=lambda power: robust_sd(np.diff(error / size**power)))


def find_outliers(values: np.ndarray, floor: float = 0.0) -> np.ndarray:
    """True where one or two values in a row lie far from the median of the five around them.

    `floor` is the least standard deviation to assume.

    >>> np.flatnonzero(find_outliers(np.array([1, 2, 1, 50, 2, 1, 2, 1, 2, 1]))).tolist()
    [3]
    """
    from scipy.ndimage import median_filter

    if len(values) < 5:
        return np.zeros(len(values), dtype=bool)
    usual = median_filter(values, size=5)
    usual[:2], usual[-2:] = usual[2], usual[-3]
    return np.abs(values - usual) > _WILD * max(robust_sd(np.diff(values)), floor)


def whiten(values: np.ndarray, autocorrelation: float) -> np.ndarray:
    """What each value adds to the one before: independent, with the spread of the values."""
    news = (values[1:] - autocorrelation * values[:-1]) / math.sqrt(1 - autocorrelation**2)
    return np.concatenate([values[:1], news])


def _pulled_in(values: np.ndarray) -> np.ndarray:
    middle = np.median(values)
    distance = np.abs(values - middle)
    # Coarse readings can be more than half alike, which leaves the median distance at zero.
    sd = 1.4826 * np.median(distance) or np.quantile(distance, 0.9) / 1.645
    return np.clip(values, middle - 3.5 * sd, middle + 3.5 * sd)


def _without_memory(values: np.ndarray, memory: float) -> tuple[np.ndarray, float]:
    """Filter out the slow noise that a tank makes, and say what share of a bias passes.

    Slow noise plus the outlet's fast noise is ARMA(1, 1), whose pole `memory` is known.
    """
    if not memory:
        return values, 1.0
    from scipy.signal import lfilter

    def filtered(series: np.ndarray, passed: float) -> np.ndarray:
        pole = 1 - (1 - memory) / passed
        news = lfilter([1, -memory], [1, -pole], series)
        # The tank starts from one noisy reading, whose error fades at the filter's own rate.
        start = pole ** np.arange(min(len(series), 10_000))
        news[: len(start)] -= start * (start @ news[: len(start)]) / (start @ start + 1)
        return news

    centred = values - values.mean()
    shares = np.geomspace(1 - memory, max(_MOST_PASSED, 1 - memory), 12)
    passed = min(shares, key=lambda share: robust_sd(filtered(centred, share)))
    return filtered(values, passed), float(passed)


def _spread(deviations: np.ndarray, levels: int, caution: float) -> tuple[float, float]:
    """The standard deviation and the autocorrelation, each `caution` standard errors higher."""
    n = len(deviations)
    deviations = _pulled_in(deviations)
    deviations = deviations - deviations.mean()
    seen = max(lag_one(deviations), 0.0)
    news = whiten(deviations, seen) * math.sqrt(1 - seen**2)
    news_sd = math.sqrt(news @ news / max(n - levels - 1, 1)) * (1 + caution / math.sqrt(2 * n))
    # Each fitted level takes some of the autocorrelation with it.
    phi = lag_one(deviations) + (levels * (1 + seen) + 3 * seen) / n
    phi += caution * math.sqrt((1 - seen**2) / n)
    phi = min(max(phi, 0.0), max(seen, 1 - 4 / n))
    return news_sd / math.sqrt(1 - phi**2), phi
