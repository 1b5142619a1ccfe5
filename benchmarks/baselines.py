"""What an engineer would do in a spreadsheet, for comparison."""

import math

import pandas as pd

from balgen import Plant, codegen, derive

_LEARNING = 60  # days
_WEIGHT, _LIMIT = 0.2, 4.0  # the limit is wider than the usual 3, since there are many charts
_APART = 30  # days between signals that count as separate alarms


def ewma(plant: Plant, readings: pd.DataFrame) -> list[tuple[float, set[str]]]:
    """The alarms of an EWMA on each balance's relative error, centred on its first 60 days.

    Each is a day, and the sensors that are in just those balances that signal in the month after.
    """
    typical = readings.mean()
    equations = derive(plant, typical=typical, sigma="5%")
    module = codegen.load(plant, equations)
    errors = pd.DataFrame(module.residuals(readings), readings.index)
    errors /= pd.DataFrame(module.inflows(readings), readings.index)
    start = errors.loc[:_LEARNING]
    smooth = ((errors - start.mean()) / start.std()).ewm(alpha=_WEIGHT, ignore_na=True).mean()
    signals = smooth.loc[_LEARNING:].abs() > _LIMIT * math.sqrt(_WEIGHT / (2 - _WEIGHT))
    days = signals.index[signals.any(axis=1)].to_series()
    alarms = []
    for day in days[~(days.diff() <= _APART)]:
        off = signals.loc[day : day + _APART].any()
        names = {
            name
            for name in plant.measured
            if all((name in e.variables) == off[e.name] for e in equations)
        }
        alarms.append((day, names))
    return alarms


def cusum_signal(values: pd.Series, k: float, h: float) -> float:
    """The time at which an upper CUSUM of standardised values first passes `h`."""
    total = 0.0
    for time, value in values.items():
        if (total := max(total + value - k, 0)) > h:
            return time
    return math.inf
