"""From an episode to a fault in the user's names, units and times."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from balgen.monitor.diagnosis.faults import Fault
from balgen.monitor.diagnosis.record import Cause, Episode, Record
from balgen.monitor.diagnosis.shapes import Comparison, Shape, fit_shape, without_outliers
from balgen.monitor.diagnosis.suspects import memory_of
from balgen.monitor.leastsquares import System
from balgen.plant.units import BASE_UNIT

Clock = Callable[[float], Any]
"""Turns days into a time as the data holds it."""


def clock_of(index: pd.Index) -> Clock:
    """The clock that gives times like those of `index`: numbers, or dates to the millisecond."""
    if not isinstance(index, pd.DatetimeIndex):
        return lambda day: int(day) if day.is_integer() else day
    return lambda day: pd.Timestamp(round(day * 86_400_000), unit="ms", tz=index.tz)


def describe(
    record: Record,
    episode: Episode,
    causes: Sequence[Cause],
    others: Sequence[Episode],
    clock: Clock,
) -> Fault:
    """Size a fault whose likeliest `causes` are known. `record` holds its detection too."""
    system, first = record.system, causes[0][0]
    during = record.between(episode.start, episode.stop)
    seen = without_outliers(during.compare(causes[0], others), 1.0)
    rough = fit_shape(seen).residuals
    shape = _stuck(seen) or fit_shape(seen, max(float(np.mean(rough**2)), 1e-6), memory_of(rough))
    bias, margin = _mean_error(seen, shape)
    if shape.kind == "offset" and abs(bias) < margin and np.mean(rough**2) > 2:
        shape = replace(shape, kind="erratic")
    names = list(system.index)
    leaks = [system.losses[cause[0]] for cause in causes if cause[0] in system.losses]
    if first in system.losses:
        # A loss is "read" as zero, so its error is the opposite of what is lost.
        scale, unit, usual = -1.0, _loss_unit(system, first), -_inflow(during, first)
    else:
        variable = system.plant.variables[names[first]]
        scale, unit, usual = variable.scale, variable.unit, float(seen.readings.mean()) - bias
    start = float(during.blocks.first[0])
    return Fault(
        suspects=tuple(names[cause[0]] for cause in causes if cause[0] not in system.losses),
        start=clock(start),
        detected=clock(float(record.between(episode.detected, None).blocks.last[0])),
        end=None if episode.stop is None else clock(float(during.blocks.last[-1])),
        bias=bias / scale,
        interval=(bias / scale - margin / abs(scale), bias / scale + margin / abs(scale)),
        relative_bias=bias / usual if usual * scale > 1e-6 * abs(bias * scale) else math.nan,
        unit=unit,
        kind=shape.kind,
        offset=(shape.offset + shape.drift * (start - shape.origin)) / scale + 0.0,
        gain=shape.gain,
        drift=shape.drift / scale + 0.0,
        leaks=tuple(dict.fromkeys(law.units[0] for law in leaks)),
        component=leaks[0].component if leaks else None,
    )


def _stuck(seen: Comparison) -> Shape | None:
    """The shape of a sensor that gives one value throughout, though it should at least scatter."""
    level, sd = float(np.median(seen.readings)), np.sqrt(seen.reading_variances)
    frozen = np.abs(seen.readings - level) < 1e-6 * sd
    # A storm overflow mostly reads zero, and rightly: what counts is where it is wrong.
    share = min(frozen.mean(), np.average(frozen, weights=seen.errors**2 + 1e-12))
    if len(seen) < 3 or share < 0.9 or not np.ptp(seen.estimates) > 1e-6 * sd.max():
        return None
    return Shape("stuck", float(seen.days[0]), np.zeros(len(seen)), level, gain=-1.0)


def _mean_error(seen: Comparison, shape: Shape) -> tuple[float, float]:
    """The mean error and half its 95% interval, from the scatter and memory of the residuals."""
    true = shape.corrected(seen.readings, seen.days) if shape.gain > -0.5 else seen.estimates
    errors = shape.offset + shape.gain * true + shape.drift * (seen.days - shape.origin)
    count, memory = len(seen), memory_of(shape.residuals)
    scatter = float(shape.residuals @ shape.residuals) / max(count - 1, 1)
    scatter = max(scatter, 1.0) if count < 10 or shape.kind == "stuck" else scatter
    variances = seen.reading_variances + max(1 + shape.gain, 1) ** 2 * seen.estimate_variances
    pattern = true / true.mean() if shape.kind == "gain" else 1.0
    sd = math.sqrt(scatter * memory / (pattern**2 / variances).sum())
    return float(errors.mean()), float(stdtrit(max(count / memory - 1, 2), 0.975)) * sd


def _inflow(record: Record, loss: int) -> float:
    """The mean of what enters the unit of a loss."""
    system, readings = record.system, record.blocks.values.copy()
    readings[loss] = np.nan
    solution = record.solve(readings, record.variances(readings))
    values = np.where(solution.known, solution.values, np.nan)
    inflow = np.zeros(len(record))
    for term in system.losses[loss].inflows:
        inflow += values[[system.index[name] for name in term]].prod(axis=0)
    return float(np.nanmean(inflow)) if np.isfinite(inflow).any() else math.nan


def _loss_unit(system: System, loss: int) -> str:
    """The base unit, or none in a plant whose values count as consistent."""
    kind = "flow" if system.losses[loss].kind == "flow" else "load"
    stated = any(
        v.unit for v in system.plant.variables.values() if (v.kind == "flow") == (kind == "flow")
    )
    return BASE_UNIT[kind] if stated else ""  # type: ignore[index]
