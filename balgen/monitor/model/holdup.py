"""What a plant's tanks hold back, entered as known losses of their load balances."""

from dataclasses import replace

import numpy as np

from balgen.equations.terms import evaluate
from balgen.monitor.model.noise import Sigmas
from balgen.monitor.model.solve import solve
from balgen.monitor.model.storage import Tank
from balgen.monitor.model.system import System
from balgen.monitor.statistics.robust import Array
from balgen.plant import FLOW, Plant
from balgen.structure.balances import term

_NUDGE = 1e-4


def slow_outlet(plant: Plant, unit: str, component: str) -> str | None:
    """The stream that follows a unit's contents: the one that is named, or else the only one."""
    outlets = [
        name
        for _, _, name in plant.graph.out_edges(unit, keys=True)
        if plant.units[unit].slow_outlet in (None, name) and plant.streams[name].water
        if component in plant.carried(name)
    ]
    return outlets[0] if len(outlets) == 1 else None


def slow_outlets(system: System, delay: str | None) -> dict[int, str]:
    """The losses that stand for a tank's delay, each with its slow outlet.

    A `delay` of None means the tanks that name one.
    """
    found = {}
    for i, law in system.losses.items():
        unit = system.plant.units[law.units[0]]
        if law.component and unit.volume and delay != "none" and (delay or unit.slow_outlet):
            found[i] = slow_outlet(system.plant, law.units[0], law.component)
    return {i: outlet for i, outlet in found.items() if outlet}


class Holdup:
    """The filtered tanks of a plant, on some readings."""

    def __init__(self, system: System, readings: Array, days: Array, delay: str | None) -> None:
        self._system, self._readings, self._days = system, readings, days
        self._outlets = slow_outlets(system, delay)
        self._raw = self._tanks(readings)
        self.tanks = {i: tank.without_outliers() for i, tank in self._raw.items()}
        self.losses = {i: _loss(tank) for i, tank in self.tanks.items()}
        """By variable; NaN in the rows that cannot tell."""

    @property
    def sensors(self) -> list[int]:
        """The sensors in the tanks' own balances."""
        system = self._system
        names = {name for i in self.tanks for name in system.losses[i].variables}
        return [system.index[name] for name in system.plant.measured if name in names]

    def response(self, variable: int, errors: Array) -> dict[int, Array]:
        """What errors of one variable add to the losses, where they add anything."""
        if not self.tanks or variable in self._system.losses:
            return {}
        readings, found = self._readings.copy(), {}
        readings[variable] += _NUDGE * errors
        for i, nudged in self._tanks(readings).items():
            tank, raw = self.tanks[i], self._raw[i]
            moves = {
                name: np.nan_to_num(getattr(nudged, name) - getattr(raw, name))
                for name in ("feed", "flow", "concentration")
            }
            if any(move.any() for move in moves.values()):
                moved = replace(tank, **{k: getattr(tank, k) + move for k, move in moves.items()})
                found[i] = np.nan_to_num(_loss(moved) - self.losses[i]) / _NUDGE
        return found

    def _tanks(self, readings: Array) -> dict[int, Tank]:
        system, tanks = self._system, {}
        needed = {name for i in self._outlets for name in system.losses[i].variables}
        needed |= {f"{FLOW}_{outlet}" for outlet in self._outlets.values()}
        if needed - set(system.plant.sensors):
            # Unmeasured flows and loads come from the balances that hold no delay.
            readings = readings.copy()
            readings[list(self._outlets)] = np.nan
            rest = solve(system, readings, Sigmas.of(system, readings[:, :0]).variances(readings))
            readings = np.where(np.isnan(readings) & rest.known, rest.values, readings)
        values = dict(zip(system.index, readings, strict=False))
        for i, outlet in self._outlets.items():
            law = system.losses[i]
            slow = term(system.plant, outlet, law.component) or ()
            feed = evaluate(tuple(part for part in law.terms if part[1] != slow), values)
            volume, load = system.plant.units[law.units[0]].volume, evaluate(((1, slow),), values)
            tanks[i] = Tank.of(volume or 0.0, self._days, feed, values[f"{FLOW}_{outlet}"], load)
        return tanks


def _loss(tank: Tank) -> Array:
    return tank.feed - tank.flow * tank.concentration - tank.imbalance()
