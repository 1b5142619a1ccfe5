"""Columns that are no plain readings: counters, and values that are logged on change."""

import numpy as np

from balgen.data.time.stamps import DAY, HOUR
from balgen.data.time.steps import Trace

_JUDGED = 10_000  # the first readings, so that a growing file keeps its verdict
_JUMP = 3  # times a high rate: more is no flow that a counter has counted
_FEW = 10  # readings, which can rise or alternate by chance
_MANY = 30
_EVEN = 0.002  # of a rise: less than the noise of any flow


def rates(counter: Trace, rollover: float | None) -> tuple[Trace, np.ndarray]:
    """A counter's rise per day since its last reading, and the times at which it was reset.

    >>> trace = Trace(np.arange(6) * DAY, np.array([70.0, 90, 10, 30, 0, 20]))
    >>> rises, resets = rates(trace, rollover=100)
    >>> rises.values.tolist(), (resets // DAY).tolist()
    ([nan, 20.0, 20.0, 20.0, nan, 20.0], [4])
    """
    counter = counter.filled()
    ticks, spans = counter.ticks, np.diff(counter.ticks, prepend=counter.ticks[:1]).astype(float)
    rises = np.diff(counter.values, prepend=np.nan)
    days = np.where(spans > 0, spans / DAY, np.nan)
    rising = (rises / days)[rises > 0]
    most = days * _JUMP * np.quantile(rising, 0.9, method="lower") if len(rising) else np.inf
    if rollover:
        rises = np.where((rises < 0) & (rises + rollover <= most), rises + rollover, rises)
    # A counter that drops out and comes back, or the other way round, has a jump beside its fall.
    moves = np.flatnonzero(rises != 0)
    falls = np.pad(rises[moves] < 0, 1)
    jumps = moves[(rises > most)[moves] & (falls[:-2] | falls[2:])]
    for jump in jumps[(rises[moves] < 0)[np.searchsorted(moves, jumps) - 1]]:
        rises[moves[np.searchsorted(moves, jump) - 1] + 1 : jump] = np.nan
    resets = rises < 0
    rises[resets] = rises[jumps] = np.nan
    return Trace(ticks, rises / days, spans), ticks[resets]


def held(trace: Trace, grid: np.ndarray, end: int) -> Trace:
    """At each time of a grid, the latest value. A gap holds as well, and the last until `end`."""
    latest = np.searchsorted(trace.ticks, grid, "right") - 1
    spans = np.diff(grid, append=max(end, grid[-1] + 1)).astype(float)
    return Trace(grid, np.append(trace.values, np.nan)[latest], spans)


def only_rises(trace: Trace) -> bool:
    """Whether a column rises as a counter does, and hardly falls but to start again."""
    values = _first(trace).values
    changes = np.diff(values)
    rises, falls = (changes > 0).sum(), changes < 0
    restarts = (falls & (values[1:] < values[:-1] / 2)).sum()
    return bool(
        rises >= _FEW and falls.sum() - restarts <= 0.01 * rises and restarts <= 0.15 * rises
    )


def is_counter(trace: Trace) -> bool:
    """Whether it has only risen for so long, and so unevenly, that no flow would."""
    trace = _first(trace)
    rises = (changes := np.diff(trace.values))[changes > 0]
    if len(rises) < _MANY or np.ptp(trace.ticks) < 2 * DAY or not only_rises(trace):
        return False
    # A ramp, or the flank of a slow swing, rises by nearly the same from one row to the next.
    return bool((np.abs(np.diff(changes)) > _EVEN * np.median(rises)).sum() > len(rises) / 2)


def mostly_falls(trace: Trace) -> bool:
    """Whether a column falls too often for a counter."""
    changes = np.diff(_first(trace).values)
    return bool((changes < 0).sum() >= max(_FEW, 0.4 * (changes != 0).sum()))


def logged_on_change(trace: Trace) -> bool:
    """Whether a column keeps falling silent for hours, or comes back to a value but never stays."""
    trace = _first(trace)
    if len(trace.ticks) < _FEW:
        return False
    gaps = np.diff(trace.ticks)
    usual = np.median(gaps)
    silences = gaps[gaps > max(3 * usual, HOUR)]
    if usual < DAY / 2 and len(silences) >= 3 and silences.sum() > 0.2 * gaps.sum():
        return True
    if np.ptp(gaps) < usual / 10:
        return False
    commonest = np.unique(trace.values, return_counts=True)[1].max()
    return bool(commonest > 0.3 * len(gaps) and (np.diff(trace.values) == 0).mean() < 0.05)


def _first(trace: Trace) -> Trace:
    return Trace(trace.ticks[:_JUDGED], trace.values[:_JUDGED]).filled()
