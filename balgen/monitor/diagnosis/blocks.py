"""Readings averaged over hours, so that work and memory do not grow with a logger's speed."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from balgen.data.times import as_days
from balgen.monitor.leastsquares import Array, System
from balgen.plant import FLOW


@dataclass(frozen=True)
class Blocks:
    """Means of consecutive rows, in base units. `first` and `last` are those rows' days."""

    first: Array
    last: Array
    values: Array
    counts: Array
    """How many readings each mean is worth."""

    def __len__(self) -> int:
        return len(self.first)

    def __getitem__(self, rows: slice | np.ndarray) -> Self:
        return type(self)(*(part[..., rows] for part in vars(self).values()))

    def __add__(self, later: Self) -> Self:
        parts = zip(vars(self).values(), vars(later).values(), strict=True)
        return type(self)(*(np.concatenate(pair, axis=-1) for pair in parts))


def hourly_stops(days: Array, previous: float = -np.inf) -> np.ndarray:
    """Where blocks stop: after the first row of each hour. `previous` is the row before `days`.

    So a block is complete when its last row arrives, and slow data keeps one row to a block.

    >>> hourly_stops(np.arange(10) / 96).tolist(), hourly_stops(np.arange(3.0)).tolist()
    ([1, 5, 9], [1, 2, 3])
    """
    hours = np.floor(np.append(previous, days) * 24 + 0.005)  # allows for times in rounded days
    return np.flatnonzero(np.diff(hours)) + 1


def block_means(system: System, frame: pd.DataFrame, stops: np.ndarray) -> Blocks:
    """Average the rows up to each of `stops`, weighting concentrations by flow."""
    starts, end = np.append(0, stops)[:-1], stops[-1] if len(stops) else 0
    days = as_days(frame.index)
    values = system.arrange(frame.iloc[starts])
    counts = np.ones_like(values)
    for name in system.plant.measured if end > len(stops) else ():
        variable, i = system.plant.variables[name], system.index[name]
        readings = frame[name].to_numpy(float)[:end]
        weights = present = np.isfinite(readings) * 1.0
        if variable.kind == "concentration" and (flow := f"{FLOW}_{variable.stream}") in frame:
            weights = _by_flow(present, frame[flow].to_numpy(float)[:end], starts, stops)
        total = np.add.reduceat(weights, starts)
        total[total == 0] = np.nan
        values[i] = np.add.reduceat(np.where(present, readings, 0) * weights, starts) / total
        values[i] *= variable.scale
        counts[i] = np.nan_to_num(total**2 / np.add.reduceat(weights**2, starts), nan=1)
    return Blocks(days[starts], days[stops - 1], values, counts)


def _by_flow(present: Array, flow: Array, starts: np.ndarray, stops: np.ndarray) -> Array:
    """The flows as weights, but equal weights in a block without flow."""
    weights = np.where(np.isfinite(flow) & (flow > 0), flow, 0) * present
    flowing = np.repeat(np.add.reduceat(weights, starts) > 0, stops - starts)
    return np.where(flowing, weights, present)
