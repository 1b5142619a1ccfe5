"""Small jobs on time series that several guards share."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from balgen.data.times import as_days, to_json, usual_step


def thinned(values: np.ndarray, most: int) -> np.ndarray:
    """At most `most` of the values, in order: always the same, but not in step with a day."""
    if len(values) <= most:
        return values
    return values[_sample(len(values), most)]


@lru_cache(maxsize=8)
def _sample(count: int, most: int) -> np.ndarray:
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False))


def usual_value(readings: pd.Series) -> float:
    """The mean, with the wildest hundredth at each end pulled in; NaN without readings.

    >>> usual_value(pd.Series([2.0] * 199 + [1e30]))
    2.0
    """
    values = thinned(readings.dropna().to_numpy(), 20_000)
    if not len(values):
        return math.nan
    return float(np.clip(values, *np.quantile(values, [0.01, 0.99], method="nearest")).mean())


def nearest(readings: pd.Series, days: np.ndarray) -> np.ndarray:
    """The reading nearest to each time; NaN if none is within half a step and half a day.

    >>> nearest(pd.Series([5.0, 6.0, 7.0], index=[1, 2, 3]), np.array([0.2, 1.9])).tolist()
    [nan, 6.0]
    """
    known = readings.dropna()
    if known.empty:
        return np.full(len(days), np.nan)
    times = as_days(known.index)
    rows = np.searchsorted((times[1:] + times[:-1]) / 2, days)
    near = np.abs(times[rows] - days) <= min(usual_step(times), 1.0) / 2 + 1e-7
    return np.where(near, known.to_numpy()[rows], np.nan)


def plain(value: Any) -> Any:
    """A value as JSON holds it: lists, ISO 8601 times, and None for what is not finite."""
    if isinstance(value, Record):
        return value.to_dict()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, pd.Timestamp):
        return to_json(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Record:
    """A result whose JSON is its fields, without its series and notices."""

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it."""
        return plain({k: v for k, v in vars(self).items() if k not in ("series", "notices")})
