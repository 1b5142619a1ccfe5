"""Faults by the classical route: a test signals, and serial elimination names the sensor."""

from collections.abc import Iterator
from dataclasses import replace
from statistics import median

import numpy as np
import pandas as pd
from scipy.special import chdtri

from balgen.monitor.diagnosis.calibration import run_lengths
from balgen.monitor.diagnosis.describe import clock_of, describe
from balgen.monitor.diagnosis.faults import Diagnosis, Fault
from balgen.monitor.diagnosis.record import Episode, Record
from balgen.monitor.diagnosis.sequential import SHIFT, Test, chart
from balgen.monitor.diagnosis.snapshots import averaged, eliminate
from balgen.monitor.leastsquares import System
from balgen.monitor.tanks import Delay

_RUNS, _RUN_BLOCKS = 60, 1000
_ALPHA = 1e-6  # for a second sensor, in a period that was picked for its large errors


def by_classical_test(
    test: Test,
    system: System,
    frame: pd.DataFrame,
    stops: np.ndarray,
    delay: Delay | None,
    rate: float,
) -> Diagnosis:
    """Diagnose with a limit that gives `rate` false alarms a day if the noise is as assumed."""
    record = averaged(system, frame, stops, delay)
    limit = ideal_limit(test, record, rate)
    return Diagnosis(
        () if limit is None else classical_faults(test, record, limit, delay, frame.index)
    )


def classical_faults(
    test: Test, record: Record, limit: float, delay: Delay | None, times: pd.Index
) -> tuple[Fault, ...]:
    """The faults that a test finds with a given limit."""
    found = _named(test, record, limit, delay)
    return tuple(describe(record, e, e.rivals, others, clock_of(times)) for e, others in found)


def ideal_limit(test: Test, record: Record, rate: float) -> float | None:
    """The limit for independent noise around the reconciled values; None without any check."""
    system, readings = record.system, record.blocks.values.copy()
    readings[len(system.index) :] = 0
    solution = record.solve(readings, record.variances(readings))
    if not solution.degrees.any():
        return None
    step = float(np.median(np.diff(record.blocks.last)))
    if test == "global":
        return float(chdtri(solution.degrees.max(), min(rate * step, 0.5)))
    values = np.where(np.isnan(readings), np.nan, solution.values)
    first = np.flatnonzero(solution.degrees)[0]
    rows = np.resize(np.arange(first, len(record)), _RUN_BLOCKS)
    blocks = replace(
        replace(record.blocks, values=values)[rows], last=np.arange(_RUN_BLOCKS) * step
    )
    truth = replace(record, blocks=blocks, numbers=np.arange(_RUN_BLOCKS))
    return run_lengths(truth, test, SHIFT, _RUNS, (0,), None).limit(1 / rate)


def _named(
    test: Test, record: Record, limit: float, delay: Delay | None
) -> Iterator[tuple[Episode, list[Episode]]]:
    """Each fault, with those of the same period."""
    for period in _periods(list(chart(test, record, SHIFT, delay).alarms(limit)), len(record)):
        steps = eliminate(record.between(period.start, period.stop), _ALPHA, at_least=1)
        found = [replace(period, cause=(s[0],), rivals=tuple((i,) for i in s)) for s, _ in steps]
        for episode in found:
            others = [other for other in found if other is not episode]
            if len(record.between(period.start, period.stop).compare(episode.cause, others)):
                yield episode, others


def _periods(alarms: list[tuple[int, int]], blocks: int) -> list[Episode]:
    """Join alarms into periods: while a fault lasts, they come at about the same pace."""
    periods: list[Episode] = []
    paces: list[int] = []
    stop = 0
    for start, signal in alarms:
        if (
            not periods
            or start - stop > 3 * median(paces) + 3
            or signal - stop > 10 * median(paces) + 10
        ):
            periods.append(Episode((), start, signal))
            paces, stop = [], start
        paces = [*paces[-20:], signal + 1 - stop]
        periods[-1].stop = stop = signal + 1
    if periods and blocks - stop <= 3 * median(paces):
        periods[-1].stop = None
    return periods
