"""Averaging readings over hours, days, weeks or months."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from balgen.data.time.stamps import DAY, HOUR, MINUTE, SECOND
from balgen.errors import DataError

_TICKS_IN = {
    "s|secs?|seconds?": SECOND,
    "mins?|minutes?": MINUTE,
    "h|hrs?|hours?|hourly": HOUR,
    "d|days?|daily|": DAY,
    "w|weeks?|weekly": 7 * DAY,
}
_MONDAY = 4 * DAY
_RECENT = 64
"""The number of gaps between readings from which a sampling interval is judged."""


@dataclass(frozen=True)
class Trace:
    """The readings of one column."""

    ticks: np.ndarray
    values: np.ndarray

    def filled(self) -> "Trace":
        """The same without its gaps."""
        known = ~np.isnan(self.values)
        return self if known.all() else Trace(self.ticks[known], self.values[known])

    def at(self, ticks: np.ndarray, tolerance: float = 0) -> np.ndarray:
        """The values at other times: the nearest within `tolerance`, or NaN."""
        if len(ticks) == len(self.ticks) and (ticks == self.ticks).all():
            return self.values
        where = nearest(self.ticks, ticks, tolerance)
        return np.append(self.values, np.nan)[where]

    @property
    def interval(self) -> int:
        """The usual time between readings; 0 if there are fewer than two."""
        ticks = self.filled().ticks
        some = slice(None, None, 1 + len(ticks) // 100_001)
        return int(np.median(ticks[1:][some] - ticks[:-1][some])) if len(ticks) > 1 else 0

    @property
    def is_daily(self) -> bool:
        """Whether the readings have dates only, so that each stands for a day."""
        start = Trace(self.ticks[:99], self.values[:99])
        return not any((trace.filled().ticks % DAY).any() for trace in (start, self))


def nearest(grid: np.ndarray, ticks: np.ndarray, tolerance: float) -> np.ndarray:
    """For each tick, the position of the nearest in a sorted grid, or -1 beyond `tolerance`."""
    if not len(grid):
        return np.full(len(ticks), -1)
    after = np.searchsorted(grid, ticks).clip(max=len(grid) - 1)
    before = (after - 1).clip(min=0)
    where = np.where(ticks - grid[before] <= grid[after] - ticks, before, after)
    return np.where(np.abs(grid[where] - ticks) <= tolerance, where, -1)


@dataclass(frozen=True)
class Step:
    """A length in ticks or in calendar months. Steps start at midnight, on Monday, on the 1st."""

    ticks: int = 0
    months: int = 0

    @classmethod
    def parse(cls, text: str) -> "Step":
        """The step that a user typed.

        >>> Step.parse("2h").ticks // MINUTE, Step.parse("month").months
        (120, 1)
        """
        match = re.fullmatch(r"(\d{0,6}\.?\d{1,9})? *([a-z]*)", str(text).strip().lower())
        if match and match[0]:
            count = float(match[1] or 1)
            if re.fullmatch("mo|months?|monthly", match[2]) and count in range(1, 1201):
                return cls(months=int(count))
            for words, ticks in _TICKS_IN.items():
                if re.fullmatch(words, match[2]) and SECOND <= count * ticks < 40_000 * DAY:
                    return cls(ticks=round(count * ticks))
        raise DataError(f"--step cannot be '{text}'", "Write it as 15min, 1h, 1d, 1w or month")

    def start(self, ticks: np.ndarray, dated: bool) -> np.ndarray:
        """The start of the step that holds each tick."""
        if self.months:
            months = ticks.view("M8[us]").astype("M8[M]").view(np.int64)
            return (months - months % self.months).view("M8[M]").astype("M8[us]").view(np.int64)
        # Days with five decimals miss the full hour by up to half a second.
        origin, slack = (_MONDAY, 0) if dated else (0, min(SECOND // 2, self.ticks // 100))
        starts = ticks + (slack - origin)
        starts //= self.ticks
        starts *= self.ticks
        starts += origin
        return starts

    def end(self, starts: np.ndarray) -> np.ndarray:
        """The end of the steps that start at these ticks."""
        if self.months:
            months = starts.view("M8[us]").astype("M8[M]") + self.months
            return months.astype("M8[us]").view(np.int64)
        return starts + self.ticks


def average(
    trace: Trace, step: Step, dated: bool, coverage: float, flow: Trace | None = None
) -> tuple[Trace, int]:
    """The mean of each step, and the number of steps that are gaps for lack of readings.

    With `flow` the mean is ΣQc / ΣQ, so that mean flow times mean concentration is the mean load.
    It is the plain mean where nothing flowed, or where the flow is known for too few readings.
    """
    whole, trace = trace, trace.filled()
    if not len(trace.ticks):
        return trace, 0
    starts = step.start(trace.ticks, dated)
    firsts = np.append(0, np.flatnonzero(starts[1:] != starts[:-1]) + 1)
    starts, counts = starts[firsts], np.diff(firsts, append=len(trace.ticks))
    means = np.add.reduceat(trace.values, firsts) / counts
    if flow is not None:
        weights = _flow_during(whole, flow, dated)[~np.isnan(whole.values)]
        known = np.add.reduceat(~np.isnan(weights), firsts, dtype=np.int64)
        weights = np.fmax(weights, 0)
        total = np.add.reduceat(weights, firsts)
        usable = (total > 0) & (known >= coverage * counts) & (counts > 1)
        np.divide(np.add.reduceat(weights * trace.values, firsts), total, out=means, where=usable)
    usual = np.round((step.end(starts) - starts) / _intervals(trace.ticks, firsts + counts - 1))
    thin = counts < coverage * usual - 1e-9
    means[thin] = np.nan
    return Trace(starts, means), int(thin.sum())


def last_of(trace: Trace, step: Step, dated: bool, coverage: float) -> tuple[Trace, int]:
    """The state at the end of each step, and the number of steps whose readings end too soon."""
    trace = trace.filled()
    if not len(trace.ticks):
        return trace, 0
    starts = step.start(trace.ticks, dated)
    lasts = np.flatnonzero(np.diff(starts, append=starts[-1] + 1))
    starts, reached = starts[lasts], trace.ticks[lasts] + min(trace.interval, DAY)
    early = reached - starts < coverage * (step.end(starts) - starts)
    return Trace(starts, np.where(early, np.nan, trace.values[lasts])), int(early.sum())


def _flow_during(trace: Trace, flow: Trace, dated: bool) -> np.ndarray:
    """The flow that each reading stands for: that of its day if it has no time of day."""
    if trace.is_daily or flow.is_daily:
        daily = average(flow, Step(DAY), dated, 0)[0]
        return daily.at(Step(DAY).start(trace.ticks, dated))
    return flow.at(trace.ticks, 0 if flow.ticks is trace.ticks else flow.interval)


def _intervals(ticks: np.ndarray, lasts: np.ndarray) -> np.ndarray:
    """A column's sampling interval up to each of these positions.

    Looking back lets the interval change over the years, and later rows change no earlier step.
    A logger's interval is its median gap. Samples, such as those of weekdays only, have no fixed
    gap: theirs is the mean, without long breaks.
    """
    if len(ticks) < 2:
        return np.full(len(lasts), np.inf)
    size = min(_RECENT, len(ticks) - 1)
    codes, ends = pd.factorize(np.maximum(lasts - lasts % (_RECENT // 4), size))
    gaps = np.diff(sliding_window_view(ticks, size + 1)[ends - size])
    median = np.quantile(gaps, 0.5, axis=1, keepdims=True, method="lower")
    regular = (np.abs(gaps - median) <= median / 10).mean(axis=1) > 0.5
    mean = gaps.mean(axis=1, where=gaps <= 10 * median)
    return np.where(regular & (median[:, 0] < 0.9 * DAY), median[:, 0], mean)[codes]
