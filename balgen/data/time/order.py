"""What the order of a table's rows tells about their times."""

import numpy as np

from balgen.data.time.stamps import DAY, END_OF_DAY

YEAR = round(365.25 * DAY)

_LEAP = 300 * DAY  # no sensor is read so seldom
_LONGEST_SLIP = 45 * DAY  # people type the old year into February at most
_FEW = 0.2  # of the rows
_RECENT = 64  # readings, which show a sensor's present rhythm
_OVERDUE = 3  # times a long gap, so that a weekend or one missed sample is not


def operating_day(ticks: np.ndarray) -> int:
    """The time of day at which the date changes: 07:00 if one date runs from 07:00 to 06:00.

    >>> hours = np.array([7, 13, 19, 1, 31, 37, 43, 25]) * DAY // 24
    >>> operating_day(hours) * 24 // DAY, operating_day(np.sort(hours))
    (7, 0)
    """
    ticks = ticks[::-1] if _newest_first(ticks) else ticks
    steps = np.diff(ticks)
    if not ((steps < 0).any() and (steps > 0).any()):
        return 0
    days, clock = np.divmod(ticks, DAY)
    wraps = np.flatnonzero((steps < 0) & (np.diff(days) == 0))
    if not len(wraps):
        return 0
    firsts = np.flatnonzero(np.diff(days, prepend=days[0] - 1))
    start = int(clock[firsts[np.searchsorted(firsts, wraps, "right") - 1]].min())
    moved = np.diff(ticks + DAY * night_rows(ticks, start))
    smooth = (moved[wraps] > 0) & (moved[wraps] <= 1.5 * np.median(steps[steps > 0]))
    # One day may be out of order by chance, but not day after day in the same way.
    regular = smooth.mean() > 0.5 or (len(wraps) > 2 and (moved >= 0).all())
    return start if regular and (moved < 0).sum() < (steps < 0).sum() else 0


def night_rows(ticks: np.ndarray, start: int) -> np.ndarray:
    """The rows that bear the date before their own, if the date changes at `start`."""
    days, clock = np.divmod(ticks, DAY)
    night = clock < start
    # A day may close with the time at which it opened.
    return night | (np.append(False, night[:-1] & (np.diff(days) == 0)) & (clock == start))


def _newest_first(ticks: np.ndarray) -> bool:
    steps = np.diff(ticks)
    return bool((steps < 0).sum() > (steps > 0).sum())


def mistyped_years(ticks: np.ndarray) -> np.ndarray:
    """The positions of the few rows that would follow on from their neighbours in another year.

    >>> mistyped_years(np.array([1, 2, 3 + 3653, 4, 5]) * DAY).tolist()
    [2]
    """
    steps = np.diff(ticks)
    jumps = np.flatnonzero((steps > _LEAP) | (steps < -_LEAP))
    if not len(jumps) or (usual := _usual(steps)) > _LONGEST_SLIP:
        return jumps[:0]
    years = np.round(steps[jumps] / YEAR)
    years[np.abs(steps[jumps] - years * YEAR) > 2 * DAY + 4 * usual] = 0
    runs, ahead = np.split(np.arange(len(ticks)), jumps + 1), np.cumsum([0, *years])
    right = max(np.unique(ahead), key=lambda n: np.repeat(ahead == n, list(map(len, runs))).sum())
    wrong = [run for run, n in zip(runs, ahead, strict=True) if n != right]
    rows = np.concatenate([jumps[:0], *(r for r in wrong if np.ptp(ticks[r]) <= _LONGEST_SLIP)])
    return rows if len(rows) <= max(1, _FEW * len(ticks)) else rows[:0]


def _usual(steps: np.ndarray) -> int:
    return int(np.quantile(np.abs(steps[steps != 0]), 0.5, method="lower"))


def outlying(ticks: np.ndarray) -> np.ndarray:
    """Of sorted times, the first and the last if they lie most of a year from all others."""
    if len(ticks) < 5 or ticks[-2] - ticks[1] > _LONGEST_SLIP * len(ticks):
        return ticks[:0]
    return ticks[[0, -1]][[ticks[1] - ticks[0] > _LEAP, ticks[-1] - ticks[-2] > _LEAP]]


def closed(ticks: np.ndarray, stepped: bool) -> tuple[np.ndarray, int]:
    """Times with 24:00 settled, and how far that has moved them all back.

    Who writes 24:00 and never 00:00 stamps each reading at the end of its period. Days and steps
    are named by their start, so daily values go back a day, and others by their period if stepped.
    """
    clock = ticks % DAY
    closing = clock == END_OF_DAY
    if not closing.any():
        return ticks, 0
    period = int(np.gcd.reduce(np.append(clock[~closing], DAY))) if clock.all() else 0
    back = period if stepped or period == DAY else 0
    return ticks + closing - back, back


def patience(days: np.ndarray) -> float:
    """How many days may pass without a reading, after readings at these times; 0 if too few.

    >>> patience(np.array([1.0, 2, 3, 4, 5, 8, 9, 10, 11, 12, 15]))
    9.0
    """
    gaps = np.diff(days[-_RECENT:])
    return _OVERDUE * float(np.quantile(gaps, 0.95, method="lower")) if len(gaps) else 0.0


def leaps(days: np.ndarray) -> np.ndarray:
    """The positions of the times that come overdue, and over a day after the one before."""
    return np.flatnonzero(np.diff(days) > max(patience(days), 1)) + 1
