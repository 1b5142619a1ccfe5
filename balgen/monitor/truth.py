"""Simulated true values for any plant: they move, and satisfy every balance."""

import math

import numpy as np
import pandas as pd

from balgen.data.times import as_days
from balgen.equations.terms import evaluate
from balgen.errors import BalgenError
from balgen.monitor.model import Array, Mask, System, solve, solve_non_negative
from balgen.monitor.model.holdup import slow_outlets
from balgen.monitor.model.storage import Tank
from balgen.plant import FLOW, Plant

_USUAL = {"flow": 1000.0, "concentration": 0.5, "load": 100.0}  # in base units
_SLOW_DAYS = 5.0  # about as long as a spell of weather


def autoregressive(
    random: np.random.Generator, autocorrelation: float, count: int, tails: float | None = None
) -> Array:
    """A stationary AR(1) series of unit variance, with normal innovations or Student's."""
    if tails is None:
        innovations = random.standard_normal(count)
    else:
        innovations = random.standard_t(tails, count) * math.sqrt(1 - 2 / tails)
    if not autocorrelation:
        return innovations
    from scipy.signal import lfilter

    innovations[1:] *= math.sqrt(1 - autocorrelation**2)
    return lfilter([1], [1, -autocorrelation], innovations)


def true_values(
    plant: Plant, times: pd.Index, variation: float, random: np.random.Generator, storage: bool
) -> pd.DataFrame:
    """Let every variable move as it likes, then take the nearest values that balance."""
    system, days = System(plant), as_days(times)
    persistence = math.exp(-(days[1] - days[0]) / _SLOW_DAYS) if len(days) > 1 else 0.0
    moves = {
        kind: 0.7 * autoregressive(random, persistence, len(days))
        + np.sin(2 * np.pi * days) * (kind[0] == "flow")
        for kind in dict.fromkeys(system.kinds)
    }
    shifts = np.array(
        [
            moves[kind] + 0.7 * autoregressive(random, persistence, len(days))
            for kind in system.kinds
        ]
    )
    free = np.array([[not v.sensor or v.sensor.value is None] for v in plant.variables.values()])
    wishes = _usual_state(system, free) * np.exp(variation * shifts * free)
    values = _balanced(system, wishes, free)
    if storage:
        values = _with_storage(System(plant, losses=True), values, free, days)
    return pd.DataFrame((values / system.scale).T, times, list(plant.variables))


def _balanced(system: System, wishes: Array, free: Mask) -> Array:
    """The values nearest to the wishes, by their ratios, at which all balances close."""
    nearest = solve_non_negative(system, wishes, wishes**2 * free)
    if not nearest.converged.all():
        raise BalgenError(
            "no values satisfy all balances", "Check the constants, or lower variation"
        )
    values = np.where(np.isnan(wishes), np.nan, nearest.values)
    return solve(system, values, values**2 * free, tolerance=1e-8).values


def _with_storage(system: System, steady: Array, free: Mask, days: Array) -> Array:
    """Give each tank's outlet the contents of a stirred tank, and balance the rest anew."""
    outlets, count = slow_outlets(system, None), len(steady)
    values = np.pad(steady, ((0, system.size - count), (0, 0)))
    free = np.pad(free, ((0, system.size - count), (0, 0)))
    free &= np.array([[kind != "flow"] for kind, _ in system.kinds])
    for loss, outlet in outlets.items():
        law, named = system.losses[loss], dict(zip(system.index, values, strict=False))
        flow, contents = named[f"{FLOW}_{outlet}"], f"{law.component}_{outlet}"
        feed = flow * named[contents] + evaluate(tuple(law.terms), named)
        start = np.full(len(days), feed.mean() / flow.mean())
        volume = system.plant.units[law.units[0]].volume or 0.0
        load = Tank(volume, days, feed, flow, start).outflow()
        values[system.index[contents]] = load / flow
        values[list(outlets)] = np.nan
        free[[system.index[name] for name in (*law.variables, contents)]] = False
        if (measured := system.index.get(f"{law.component}_load_{outlet}")) is not None:
            values[measured] = load
        values = _balanced(system, values, free)
    return values[:count]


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
