"""What a tank holds back of a load: storage and hydraulic retention (Spindler & Krampe 2015).

Both return a load in kg/d to subtract from in − out around the tank. They take flows in m³/d,
concentrations in kg/m³, loads in kg/d, the volume in m³ and times in days, with NaN in gaps.
"""

import numpy as np

from balgen.monitor.noise import find_outliers

_LONGEST_ROW = 4  # in usual steps; a row stands for the time since the last one, up to this


def outlet_concentration(load: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """Load over flow. While nothing flows out, the tank is taken to stay as it was.

    >>> outlet_concentration(np.array([6.0, 0.0, 8.0]), np.array([2.0, 0.0, 2.0])).tolist()
    [3.0, 3.0, 4.0]
    """
    concentration = np.divide(load, flow, out=np.full(len(load), np.nan), where=flow > 0)
    last = np.maximum.accumulate(np.where(np.isfinite(concentration), np.arange(len(load)), 0))
    return np.where(flow <= 0, concentration[last], concentration)


def storage(concentration: np.ndarray, volume: float, days: np.ndarray) -> np.ndarray:
    """The load that goes into store: volume × the rise in concentration per day (equation 4).

    >>> storage(np.array([3.0, 3.5, 3.0]), 100, np.array([1.0, 2.0, 3.0])).tolist()
    [nan, 50.0, -50.0]
    """
    known = np.flatnonzero(np.isfinite(concentration))
    stored = np.full(len(concentration), np.nan)
    stored[known[1:]] = volume * np.diff(concentration[known]) / np.diff(days[known])
    return stored


def retention(
    feed: np.ndarray,
    flow: np.ndarray,
    concentration: np.ndarray,
    volume: float,
    days: np.ndarray,
    *,
    published: bool = False,
) -> np.ndarray:
    """The part of `feed` that a stirred tank keeps; ``feed - retention(...)`` should flow out.

    `feed` is all that enters less what leaves by fast outlets, such as gas. `flow` and
    `concentration` are the slow outlet's. The concentration only starts the tank off, at first and
    after a gap of more than half a retention time; else it would check itself.

    The tank carries its contents at the end of each row into the next. With `published` it
    carries the row's mean, as the paper's equation 7 does, which halves its speed.

    >>> feed, flow = np.full(10, 100.0), np.full(10, 10.0)
    >>> kept = retention(feed, flow, np.zeros(10), 100, np.arange(10.0))
    >>> round(float(kept.sum()) / 1000, 2)  # of a step, after one retention time
    0.63
    """
    kept = np.full(len(feed), np.nan)
    rows = np.flatnonzero(np.isfinite(feed) & np.isfinite(flow))
    if len(rows) < 2:
        return kept
    feed, flow = feed[rows], np.maximum(flow[rows], 0.0)
    usual = np.median(np.diff(days[rows]))
    elapsed = np.diff(days[rows], prepend=days[rows[0]] - usual)
    span = np.minimum(elapsed, _LONGEST_ROW * usual)
    stale = (elapsed - span) * flow.mean() > volume / 2

    # Over a row the mean contents are `left` × those at its start + `filled` × the load fed.
    turnover = flow * span / volume
    brief = turnover < 1e-6
    safe = np.where(brief, 1.0, turnover)
    left = np.where(brief, 1.0, -np.expm1(-safe) / safe)
    filled = np.where(brief, 0.5, (1 - left) / safe) * feed * span
    decay, gain = (left, filled) if published else (np.exp(-turnover), left * feed * span)

    contents, mass = [], np.nan
    # A wild value to start from would stay in the tank for weeks.
    measured = volume * without_outliers(concentration[rows])
    for row in zip(*(a.tolist() for a in (stale, measured, decay, gain)), strict=True):
        restart, seen, share, added = row
        if restart or mass != mass:
            mass = seen
        contents.append(mass)
        mass = share * mass + added
    kept[rows] = feed - flow / volume * (left * np.array(contents) + filled)
    return kept


def without_outliers(series: np.ndarray) -> np.ndarray:
    """The series with each wild value replaced by what lies between its neighbours.

    >>> without_outliers(np.array([1.0, 3.0, 2.0, 400.0, 4.0, 7.0, 5.0, 6.0])).tolist()
    [1.0, 3.0, 2.0, 3.0, 4.0, 7.0, 5.0, 6.0]
    """
    known, tamed = np.flatnonzero(np.isfinite(series)), series.copy()
    if len(known):
        wild = find_outliers(series[known], 0.02 * float(np.median(np.abs(series[known]))))
        tamed[known[wild]] = np.interp(known[wild], known[~wild], series[known[~wild]])
    return tamed
