"""The CUSUM chart of one error vector, and the periods in which it is off balance."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from balgen.monitor.cusum import climbs, cusum, excursions, runs
from balgen.monitor.noise import RESOLUTION, fit_noise
from balgen.monitor.runlength import control_limit

ARL0 = 370.0
FEWEST_ROWS = 10

_WORTH_FINDING = 0.15  # as a share of the load; Spindler & Krampe advise 10% to 20%
_LARGEST_VALUE = 4.0  # below every limit that is chosen by default, so no single row can signal
_CLEAR = 3.0  # in standard errors


@dataclass(frozen=True)
class Chart:
    """A two-sided chart. Its arrays have one value for each of the error vector."""

    k: float
    h: float
    standardised: np.ndarray
    """What feeds the chart; NaN where a row is passed over."""
    upper: np.ndarray
    lower: np.ndarray
    outliers: np.ndarray
    periods: tuple[tuple[int, int], ...]
    """The off-balance periods in order, as a slice's ends."""
    lasting_sd: float
    """The lasting error that adds one to `standardised`. The mean of n rows has this over √n."""


def throughput(inflow: np.ndarray, error: np.ndarray) -> np.ndarray:
    """The load between inflow and outflow that shares no noise with the error.

    Noise that is scaled by a noisy load gains a mean, which a chart would take for a fault.
    """
    change = np.diff(error)
    share = np.diff(inflow) @ change / (change @ change) if change.any() else 0.5
    load = np.abs(inflow - min(max(share, 0.0), 1.0) * error)
    return load if load.any() else np.abs(error)


def plain_chart(
    error: np.ndarray,
    load: np.ndarray,
    *,
    k: float | None = None,
    arl0: float = ARL0,
    reference: np.ndarray | None = None,
) -> Chart:
    """The chart of Spindler & Vanrolleghem (2012), for independent errors of constant spread.

    The errors, which have no gaps, are divided by their standard deviation. A period runs from
    the chart's last zero to its peak.
    """
    size = float(np.abs(load).mean())
    sd = float(np.std(error if reference is None else error[reference], ddof=1))
    sd = max(sd, RESOLUTION * size, 1e-12)
    k = reference_value(_WORTH_FINDING * size / sd) if k is None else k
    h = control_limit(k, arl0)
    upper, lower = cusum(error / sd, k)
    periods = sorted([*excursions(upper, h), *excursions(-lower, h)])
    return Chart(k, h, error / sd, upper, lower, np.zeros(len(error), bool), tuple(periods), sd)


def robust_chart(
    error: np.ndarray,
    load: np.ndarray,
    *,
    k: float | None = None,
    arl0: float = ARL0,
    reference: np.ndarray | None = None,
    memory: float = 0.0,
) -> Chart:
    """A chart that allows for autocorrelation, noise that grows with the load, and outliers.

    It charts what `fit_noise` leaves of the errors, which have no gaps, and starts afresh after
    each fault.

    >>> error = np.random.default_rng(1).normal(size=150) + np.repeat([0, 4, 0], 50)
    >>> robust_chart(error, load=np.full(150, 100)).periods
    ((50, 100),)
    """
    noise = fit_noise(error, load, reference, memory)
    sd = math.sqrt(np.mean(noise.sd**2))
    if k is None:
        k = reference_value(min(_WORTH_FINDING * np.abs(load).mean() / sd, 2.0) * noise.gain)
    h = control_limit(k, arl0)

    standardised = np.clip(noise.standardised, -_LARGEST_VALUE, _LARGEST_VALUE)
    kept = np.flatnonzero(~noise.outliers)
    edges = [0, *np.searchsorted(kept, noise.steps).tolist(), len(kept)]
    lasting = error[kept] / noise.sd[kept] * noise.gain
    sides, periods = [], []
    for sign in (1, -1):
        x = sign * standardised[kept]
        found = list(climbs(x, k, h))
        off = np.zeros(len(kept), dtype=bool)
        for climb in found:
            for start, stop in _dated(x, climb, edges, k, h):
                # After a fault, the filter for a tank's memory swings the other way.
                off[start:stop] |= sign * lasting[start:stop].mean() > k / 3
        periods += [(int(kept[start]), int(kept[stop - 1]) + 1) for start, stop in runs(off)]
        ends = [stop for _, stop in runs(off)] + [stop for _, stop in found if not off[stop - 1]]
        parts = np.split(sign * standardised, sorted(kept[stop - 1] + 1 for stop in ends))
        sides.append(np.concatenate([cusum(part, k)[0] for part in parts]))
    upper, lower = sides[0], 0.0 - sides[1]
    return Chart(
        k, h, standardised, upper, lower, noise.outliers, tuple(sorted(periods)), sd / noise.gain
    )


def reference_value(shift: float) -> float:
    """The k that best finds `shift` standard deviations: half of it, kept within 0.15 and 0.5.

    >>> reference_value(0.15 / 0.034), reference_value(0.15 / 0.53)  # the paper's two examples
    (0.5, 0.15)
    """
    return round(min(max(float(shift) / 2, 0.15), 0.5) * 20) / 20


def _dated(
    x: np.ndarray, climb: tuple[int, int], edges: list[int], k: float, h: float
) -> Iterator[tuple[int, int]]:
    """The likeliest dates of what made the upper chart climb, level by level between `edges`.

    A climb is a poor date by itself: it takes in chance rises next to a large fault, and breaks
    up during a small one.
    """
    for first, last in pairwise(edges):
        start, stop = max(climb[0], first), min(climb[1], last)
        if start >= stop:
            continue
        level = x[first:last].mean()
        if abs(level) <= max(k / 2, _CLEAR / math.sqrt(last - first)):
            if (x[start:stop] - k).sum() > h or (start, stop) == climb:
                yield _core(x, start, stop)
        elif level > 0:
            start, stop = _core(x, first, last)
            excess, rest = (x[start:stop] - level).sum(), 1 - (stop - start) / (last - first)
            stands_out = excess > _CLEAR * math.sqrt((stop - start) * rest) + 1e-6
            yield _core(x, start, stop) if stands_out else (first, last)


def _core(x: np.ndarray, start: int, stop: int) -> tuple[int, int]:
    """The part of a stretch that is nearer to the stretch's mean than to zero."""
    total = np.cumsum(np.concatenate([[0.0], x[start:stop] - x[start:stop].mean() / 2]))
    end = int((total - np.minimum.accumulate(total)).argmax())
    return start + int(total[: end + 1].argmin()), start + end
