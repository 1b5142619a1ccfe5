"""Columns that are no plain readings: counters, and values that are logged on change."""

import numpy as np

from balgen.data.time.stamps import DAY
from balgen.data.time.steps import Trace

_JUMP = 3  # times a high rate: more is no flow that a counter has counted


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
