"""The periods in which a soft sensor's error departs from what it was in training."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from balgen.monitor.statistics.cusum import climbs, cusum
from balgen.monitor.statistics.robust import lag_one
from balgen.monitor.statistics.runlength import MAX_ARL0, control_limit

BAND = 3.0
"""In standard deviations, as in Liu, Ratnaweera & Kvaal."""

_RECORDS = 100  # of the data's length, between false periods
_LARGEST_VALUE = 4.0  # in standard deviations, so that no single row makes a period
_RESTLESS = 1.1  # the mean size of a sound error is 0.8
_MARGIN = 1.5  # over the highest climb in training

Stretch = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Drifts:
    """A two-sided CUSUM, and its periods as a slice's ends."""

    k: float
    h: float
    upper: np.ndarray
    lower: np.ndarray
    periods: tuple[Stretch, ...]


def drifts(error: np.ndarray, usual: np.ndarray) -> Drifts:
    """Chart standardised errors against `usual`, those that cross-validation gave in training.

    A model's error is fast noise on top of slow misfit, which no AR(1) filter removes. So the
    errors are summed as they are, and the limit grows with the number of rows that move together.
    """
    error, usual = (np.clip(x, -_LARGEST_VALUE, _LARGEST_VALUE) for x in (error, usual))
    together = rows_together(usual)
    # The level of zero is itself only an estimate from the training rows.
    k = 0.5 + min(math.sqrt(together / len(usual)), 1.0)
    arl0 = min(_RECORDS * len(error), MAX_ARL0)
    seen = max(np.abs(side).max() for side in cusum(usual, k))
    h = max(together * control_limit(round(k, 1), float(f"{arl0:.1g}")), _MARGIN * float(seen))
    sides = []
    periods: list[Stretch] = []
    for x in (error, -error):
        found = list(climbs(x, k, h))
        parts = np.split(x, [stop for _, stop in found])
        sides.append(np.concatenate([cusum(part, k)[0] for part in parts]))
        periods += [_dated(x, *stretch, k) for stretch in _bridged(found, x, k / 2)]
    periods.sort()
    # A few low rows at the very end do not show that a period is over.
    if periods and len(error) - periods[-1][1] <= 2 * together:
        periods[-1] = (periods[-1][0], len(error))
    return Drifts(k, h, sides[0], 0.0 - sides[1], tuple(periods))


def beyond_band(distance: np.ndarray, usual: np.ndarray) -> list[Stretch]:
    """The stretches that lie outside the band for longer, or further, than chance explains.

    Both arguments are distances from the correlation line, in standard deviations. Three in a
    thousand sound rows lie outside, and they come in clusters; no single row makes a period.
    """
    size, usual_size = (np.minimum(np.abs(x), 2 * BAND) for x in (distance, usual))
    k = BAND - 0.5
    h = max(BAND + 2 * rows_together(usual), _MARGIN * float(cusum(usual_size, k)[0].max()))
    return list(_bridged(climbs(size, k, h), size, BAND / 2))


def merged(stretches: Iterable[Stretch], error: np.ndarray) -> list[Stretch]:
    """Stretches in order, joined where they overlap or the error stays restless between them.

    A stuck input throws the error now one way and now the other.

    >>> merged([(5, 9), (0, 2), (6, 7), (8, 12)], np.zeros(12))
    [(0, 2), (5, 12)]
    """
    result: list[Stretch] = []
    for start, stop in sorted(stretches):
        if result:
            first, last = result[-1]
            gap = np.minimum(np.abs(error[last:start]), _LARGEST_VALUE)
            if len(gap) <= 2 * (last - first + stop - start) and gap.sum() >= _RESTLESS * len(gap):
                start, stop = result.pop()[0], max(stop, last)
        result.append((start, stop))
    return result


def rows_together(values: np.ndarray) -> float:
    """How many rows count as one independent value: by AR(1), or by block means if that is more."""
    deviations = values - values.mean()
    if not deviations.any():
        return 1.0
    n = len(values)
    phi = min(max(float(lag_one(deviations)), 0.0) + 4 / n, 1 - 1 / n)
    size = max(n // 20, 1)
    means = deviations[: n // size * size].reshape(-1, size).mean(axis=1)
    return max((1 + phi) / (1 - phi), float(size * means.var(ddof=1) / deviations.var()))


def _dated(x: np.ndarray, start: int, stop: int, k: float) -> Stretch:
    """A climb without the chance rises that it takes in at either end of a large error."""
    quarter = (stop - start + 3) // 4
    lead, tail = (
        int(np.cumsum(np.append(0, end[:-1] - max(end.mean() / 2, k))).argmin())
        for end in (x[start:stop][:quarter], x[start:stop][::-1][:quarter])
    )
    return start + lead, stop - tail


def _bridged(stretches: Iterable[Stretch], x: np.ndarray, level: float) -> Iterator[Stretch]:
    """Join stretches between which `x` stays above `level` on average: one fault, not many."""
    current = None
    for start, stop in stretches:
        if current and x[current[1] : start].sum() >= level * (start - current[1]):
            start = current[0]
        elif current:
            yield current
        current = (start, stop)
    if current:
        yield current
