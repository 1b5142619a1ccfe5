"""Least squares with flows and concentrations that cannot fall below zero."""

import numpy as np

from balgen.monitor.model.factors import Array
from balgen.monitor.model.solve import Solution, solve
from balgen.monitor.model.system import System


def solve_non_negative(
    system: System, readings: Array, variances: Array, usual: Array | None = None
) -> Solution:
    """As `solve`, with no known flow or concentration below zero, and with all variances.

    An active-set method: hold the most negative value of a row at zero, or let go of one that
    pulls upward, and solve again. A bound is no measurement, so it makes no variance smaller.
    Unknowns start from their `usual` values, if there are any.
    """
    best = _solve_well(system, usual, readings, variances)
    # A flow read as zero would rather carry a load at an endless concentration than stay zero.
    stopped = (readings == 0) & ~system.signed[:, None] & ~best.converged
    if (again := stopped.sum(axis=0) > 0).any():
        variances = np.where(stopped, 0, variances)
        best.put(again, _solve_well(system, usual, readings[:, again], variances[:, again]))
    bounded = best.known & ~system.signed[:, None] & (np.isnan(readings) | (variances > 0))
    rows = np.flatnonzero((bounded & (best.values < 0)).any(axis=0))
    readings, variances, bounded = readings[:, rows], variances[:, rows], bounded[:, rows]
    known, spread, sizes = best.known[:, rows], best.variances[:, rows], system.magnitudes(readings)
    upward = np.nan_to_num(readings / np.where(variances > 0, variances, np.inf))
    # Each value is let go once at most, so the search cannot run in circles.
    held, released = np.zeros(readings.shape, bool), np.zeros(readings.shape, bool)
    going = np.arange(len(rows))
    while len(going):
        at, size = rows[going], sizes[:, going]
        low = np.where((bounded & ~held)[:, going], best.values[:, at] / size, 0)
        pull = (
            np.where((held & ~released)[:, going], upward[:, going] - best.scores[:, at], 0) * size
        )
        hold, release = low.min(axis=0) < 0, pull.max(axis=0) > 1e-6
        change = np.where(hold, low.argmin(axis=0), pull.argmax(axis=0))[hold | release]
        going = going[hold | release]
        released[change, going] |= held[change, going]
        held[change, going] ^= True
        fixed = (np.where(held[:, going], 0, part[:, going]) for part in (readings, variances))
        best.put(rows[going], _solve_well(system, usual, *fixed))
    best.known[:, rows] &= known
    best.variances[:, rows] = np.fmax(spread, best.variances[:, rows])
    return best


def _solve_well(system: System, usual: Array | None, readings: Array, variances: Array) -> Solution:
    """With all variances, and with more steps for the few rows that stopped too soon."""
    everything = range(len(system.index))
    start = None if usual is None else np.where(np.isnan(readings), usual, readings)
    best = solve(system, readings, variances, start=start, spread_of=everything)
    slow = ~best.converged
    parts, start = (
        (readings[:, slow], variances[:, slow]),
        start if start is None else start[:, slow],
    )
    best.put(slow, solve(system, *parts, start=start, spread_of=everything, tolerance=5e-5))
    return best
