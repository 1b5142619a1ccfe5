"""Simulated data for any plant: values that satisfy every balance, with noise and chosen faults."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from balgen.data.times import as_days, to_time
from balgen.errors import BalgenError, LimitError, suggest
from balgen.monitor.leastsquares import Array, System, solve, solve_non_negative
from balgen.plant import Plant, PlantLike, load_plant
from balgen.plant.schema import days as to_days

MAX_VALUES = 200_000_000

_USUAL = {"flow": 1000.0, "concentration": 0.5, "load": 100.0}  # in base units
_SLOW_DAYS = 5.0


@dataclass(frozen=True)
class Bias:
    """An error of one sensor from `start` up to, but not at, `end`. None is the data's own edge.

    The sensor reads ``offset + gain × true value + drift × days since start`` too much.
    """

    variable: str
    start: Any = None
    end: Any = None
    offset: float = 0.0
    gain: float = 0.0
    drift: float = 0.0


@dataclass(frozen=True, eq=False)
class Simulation:
    """Simulated data by variable name, in the sensors' units."""

    truth: pd.DataFrame
    """Every variable, without error."""
    readings: pd.DataFrame
    """The measured variables, with noise and faults."""


def simulate(
    plant: PlantLike,
    *,
    days: float = 365,
    step: str = "1d",
    start: Any = None,
    faults: Iterable[Bias] = (),
    variation: float = 0.15,
    autocorrelation: float = 0.0,
    sigma: float = 0.03,
    truth: pd.DataFrame | None = None,
    seed: int | Iterable[int] = 0,
) -> Simulation:
    """Simulate `days` of readings, one row to a `step`, dated from `start` or else numbered.

    True values move around the plant's `typical` ones by about the share `variation`, slowly and
    with the time of day. Pass `truth` to use your own values and times instead. The noise is
    normal, with the lag-1 `autocorrelation` given; `sigma` is its share of the value for sensors
    that state none.

    >>> from balgen.plant import example_path
    >>> data = simulate(example_path("bromma.yaml"), days=100, faults=[Bias("Q_A", 50, gain=0.2)])
    >>> bool(np.allclose(data.truth["Q_In"], data.truth["Q_Eff"]))
    True
    >>> round(float((data.readings["Q_A"] / data.truth["Q_A"]).loc[50:].mean()), 1)
    1.2
    """
    plant = load_plant(plant)
    if not (abs(autocorrelation) < 1 and 0 <= variation <= 1 and sigma >= 0):
        remedy = "Give an autocorrelation between -1 and 1, and shares from 0 to 1"
        raise BalgenError("autocorrelation, variation or sigma is out of range", remedy)
    process, noise = np.random.default_rng(seed if isinstance(seed, int) else list(seed)).spawn(2)
    if truth is None:
        truth = _truth(plant, _times(plant, days, step, start), variation, process)
    if missing := [name for name in plant.measured if name not in truth]:
        raise BalgenError(f"the true values lack {missing[0]}", "Give a column for each sensor")
    readings = truth[list(plant.measured)].astype(float)
    for name, sensor in plant.sensors.items():
        if sensor.value is None:
            sd = sensor.sd(readings[name]) if sensor.sigma else sigma * readings[name].abs()
            readings[name] += sd * _wander(noise, autocorrelation, len(readings))
    for bias in faults:
        if bias.variable not in readings:
            cause = f"there is no sensor '{bias.variable}' to give a fault"
            raise BalgenError(cause, suggest(bias.variable, plant.measured))
        readings[bias.variable] += _error(bias, truth[bias.variable])
    return Simulation(truth, readings)


def _times(plant: Plant, days: float, step: str, start: Any) -> pd.Index:
    try:
        length = to_days(step)
        rows = math.ceil(days / length - 1e-9)
    except (ValueError, ZeroDivisionError, OverflowError):
        rows = 0
    if rows < 1:
        raise BalgenError(
            f"{days} days in steps of {step} give no rows", "Write a step as 15min or 1d"
        )
    if rows * len(plant.variables) > MAX_VALUES:
        raise LimitError(
            f"that is more than {MAX_VALUES:,} values", "Take fewer days or longer steps"
        )
    if start is None:
        return pd.Index(np.arange(rows) * length, name="day")
    every = pd.Timedelta(seconds=round(length * 86400))
    return pd.date_range(
        to_time(start, pd.DatetimeIndex([])), periods=rows, freq=every, name="time"
    )


def _error(bias: Bias, true: pd.Series) -> Array:
    days = as_days(true.index)
    start, end = (
        edge if time is None else as_days(pd.Index([to_time(time, true.index)]))[0]
        for time, edge in ((bias.start, days[0]), (bias.end, math.inf))
    )
    error = bias.offset + bias.gain * true.to_numpy() + bias.drift * (days - start)
    return np.where((days >= start) & (days < end), error, 0)


def _wander(random: np.random.Generator, memory: float, count: int) -> Array:
    """A stationary AR(1) series of unit variance."""
    news = random.standard_normal(count)
    if not memory:
        return news
    from scipy.signal import lfilter

    news[1:] *= math.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], news)


def _truth(
    plant: Plant, times: pd.Index, variation: float, random: np.random.Generator
) -> pd.DataFrame:
    """Let every variable move as it likes, then take the nearest values that balance."""
    system, days = System(plant), as_days(times)
    memory = math.exp(-(days[1] - days[0]) / _SLOW_DAYS) if len(days) > 1 else 0.0
    moves = {
        kind: 0.7 * _wander(random, memory, len(days))
        + np.sin(2 * np.pi * days) * (kind[0] == "flow")
        for kind in dict.fromkeys(system.kinds)
    }
    shifts = np.array(
        [moves[kind] + 0.7 * _wander(random, memory, len(days)) for kind in system.kinds]
    )
    free = np.array([[not v.sensor or v.sensor.value is None] for v in plant.variables.values()])
    wishes = _usual_state(system, free) * np.exp(variation * shifts * free)
    nearest = solve_non_negative(system, wishes, wishes**2 * free)
    if not nearest.converged.all():
        raise BalgenError(
            "no values satisfy all balances", "Check the constants, or lower variation"
        )
    exact = solve(system, nearest.values, nearest.values**2 * free, tolerance=1e-8)
    return pd.DataFrame((exact.values / system.scale).T, times, list(plant.variables))


def _usual_state(system: System, free: np.ndarray) -> Array:
    """Positive values that balance, as near to the typical ones as can be."""
    plant = system.plant
    # A sensor is usually good to a few per cent, which hints at its values.
    hints = {name: 25 * s.sigma for name, s in plant.sensors.items() if isinstance(s.sigma, float)}
    stated = np.array([[name in plant.typical] for name in plant.variables])
    aims = np.array([[(hints | plant.typical).get(name, np.nan)] for name in plant.variables])
    aims *= system.scale
    usual = np.array([[_USUAL[kind]] for kind, _ in system.kinds])
    sizes = system.magnitudes(aims)
    state = np.where(np.isnan(aims), np.where(sizes == 1, usual, sizes), aims)
    # Unequal, so that no two concentrations are alike by chance and leave a flow undetermined.
    state *= np.where(stated, 1, np.random.default_rng(0).uniform(0.7, 1.3, state.shape))
    for _ in range(40):
        wishes = np.where(stated, aims, state)
        variances = (state * np.where(stated, 0.01, 1)) ** 2 * free
        values = solve(system, wishes, variances, start=state, iterations=0).values
        state = np.where(state < 0, values, np.clip(values, state / 2, state * 2))
    return state
