"""Reconciling without each possible cause of a fault in turn."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from balgen.monitor.diagnosis.record import Cause, Record
from balgen.monitor.diagnosis.shapes import Comparison, fit_shape
from balgen.monitor.leastsquares import Array


@dataclass(frozen=True)
class Trial:
    """The data reconciled without one cause."""

    cause: Cause
    by_block: Array
    degrees: int
    seen: Comparison

    @property
    def chi2(self) -> float:
        return float(self.by_block.sum())

    def is_like(self, other: "Trial") -> bool:
        """Whether it leaves the same χ² in nearly every block."""
        return bool(np.isclose(self.by_block, other.by_block, rtol=0.01, atol=0.01).mean() > 0.9)


def leave_out(
    record: Record, readings: Array, variances: Array, causes: Sequence[Cause]
) -> Iterator[Trial]:
    """The trial of each cause that anything checks. Several share a batch."""
    count = len(record)
    together = int(np.clip(record.system.rows_at_once // max(count, 1), 1, 8))
    for first in range(0, len(causes), together):
        group = causes[first : first + together]
        stacked, weights = without_each(readings, group), np.tile(variances, len(group))
        whole, trials = record.solve(stacked, weights, {cause[0] for cause in group}), []
        for k, cause in enumerate(group):
            part = whole.part(slice(k * count, (k + 1) * count))
            seen = record.comparison(cause[0], part, variances)
            seen = seen[np.isin(seen.blocks, record.numbers[np.isfinite(readings[cause[0]])])]
            if len(seen):
                shape, rows = (
                    fit_shape(seen),
                    k * count + np.searchsorted(record.numbers, seen.blocks),
                )
                stacked[cause[0], rows] = shape.corrected(seen.readings, seen.days)
                weights[cause[0], rows] /= max((1 + shape.gain) ** 2, 1e-8)
                trial = Trial(cause, part.chi2, int(part.degrees.sum()), seen)
                trials.append((trial, rows, float(shape.residuals @ shape.residuals)))
        # A flow that hardly matters gets a wild estimate with a wilder variance, and would fit
        # anything. Putting its corrected readings back in shows how well they really fit.
        misfit = record.solve(stacked, weights).chi2 - whole.chi2
        for trial, rows, squares in trials:
            yield _sharpened(trial, misfit[rows].sum() / max(squares, 1e-9))


def without_each(readings: Array, causes: Sequence[Cause]) -> Array:
    """Copies of the readings side by side, each without one of the causes."""
    count, stacked = readings.shape[1], np.tile(readings, len(causes))
    for k, cause in enumerate(causes):
        stacked[list(cause), k * count : (k + 1) * count] = np.nan
    return stacked


def _sharpened(trial: Trial, factor: float) -> Trial:
    """The trial with its variances divided by `factor`, if that is much above one."""
    if not factor > 2:
        return trial
    own, other = trial.seen.reading_variances / factor, trial.seen.estimate_variances / factor
    return replace(trial, seen=replace(trial.seen, reading_variances=own, estimate_variances=other))
