"""What tanks hold back, entered as known losses of their load balances."""

from math import prod

import numpy as np
import pandas as pd

from balgen.monitor.delay import outlet_concentration, retention, storage
from balgen.monitor.leastsquares.factors import Array
from balgen.monitor.leastsquares.sigmas import Sigmas
from balgen.monitor.leastsquares.solve import solve
from balgen.monitor.leastsquares.system import System
from balgen.plant import FLOW
from balgen.structure.balances import Balance, term


def tanks(system: System, delay: str | None) -> dict[int, str]:
    """The losses that stand for a tank's delay, each with the outlet that follows its contents.

    A `delay` of None means retention where a unit has a slow outlet.
    """
    plant, found = system.plant, {}
    for i, law in system.losses.items():
        unit = plant.units[law.units[0]]
        if law.component and unit.volume and delay != "none" and (delay or unit.slow_outlet):
            outlets = [
                name
                for _, _, name in plant.graph.out_edges(law.units[0], keys=True)
                if unit.slow_outlet in (None, name) and plant.streams[name].water
                if law.component in plant.carried(name)
            ]
            if len(outlets) == 1:
                found[i] = outlets[0]
    return found


def with_holdup(system: System, readings: Array, days: Array, delay: str | None) -> Array:
    """The readings with each tank's loss filled in; unknown in rows where it cannot be told."""
    if not (outlets := tanks(system, delay)):
        return readings
    readings = readings.copy()
    readings[list(outlets)] = np.nan
    # Unmeasured flows and loads come from the balances that hold no delay.
    rest = solve(system, readings, Sigmas.of(system, readings[:, :0]).variances(readings))
    values = np.where(np.isnan(readings) & rest.known, rest.values, readings)
    named = dict(zip(system.index, values, strict=False))
    for i, outlet in outlets.items():
        readings[i] = _held(system, system.losses[i], outlet, named, days, delay)
    return readings


def _held(
    system: System,
    law: Balance,
    outlet: str,
    values: dict[str, Array],
    days: Array,
    delay: str | None,
) -> Array:
    volume, flow = system.plant.units[law.units[0]].volume or 0.0, values[f"{FLOW}_{outlet}"]
    slow = term(system.plant, outlet, law.component) or ()
    concentration = outlet_concentration(
        prod(values[name] for name in slow) * np.ones(len(days)), flow
    )
    if delay == "storage":
        return storage(concentration, volume, days)
    feed = np.zeros(len(days))
    for sign, names in law.terms:
        feed += 0 if names == slow else sign * prod(values[name] for name in names)
    tame = _without_spikes(feed)
    published = delay == "published"
    return retention(tame, _without_spikes(flow), concentration, volume, days, published=published)


def _without_spikes(series: Array) -> Array:
    """A wild value would stay in the tank for weeks. Only the past can tell that it is wild."""
    past = pd.Series(series).shift().rolling(30, min_periods=5)
    wild = np.abs(series) > 2.5 * np.maximum(past.max(), -past.min())
    return np.where(wild & (past.median() != 0), past.median(), series)
