"""What the fits of filled values may do to the balances, which is no fault of a sensor."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from balgen import codegen
from balgen.equations import Equations
from balgen.errors import Notice
from balgen.monitor.diagnosis import Fault
from balgen.monitor.guards.proxies import ProxyFit
from balgen.monitor.results import BalanceResult
from balgen.plant import Plant
from balgen.words import listed

Slopes = Mapping[str, Mapping[str, float]]

_UNSEEN = 0.002  # of an equation's terms


def usual_slopes(plant: Plant, equations: Equations, frame: pd.DataFrame) -> Slopes:
    """How each equation's error changes with each of its sensors, at their mean readings."""
    if not equations:
        return {}
    means = frame.mean().to_frame().T
    jacobian = codegen.load(plant, equations, jacobian=True).jacobian(means)
    return {name: {v: float(s[0]) for v, s in row.items()} for name, row in jacobian.items()}


class Allowance:
    """Sets aside the periods and faults that the fits' own errors explain, and remembers which."""

    def __init__(
        self, plant: Plant, frame: pd.DataFrame, fits: Sequence[ProxyFit], slopes: Slopes
    ) -> None:
        self.plant, self.slopes = plant, slopes
        self.times, self.means = frame.index, frame.mean()
        self.fits = {fit.variable: fit for fit in fits if fit.filled}
        self.excused: dict[str, None] = {}

    def of(self, equation: str, start: Any = None, end: Any = None) -> float:
        """The mean error of an equation, between two times, that its filled values can cause."""
        rows, slopes = self.times.slice_indexer(start, end), self.slopes[equation]
        filled = (name for name in slopes if name in self.fits)
        return math.hypot(*(slopes[name] * self.fits[name].margin(rows) for name in filled))

    def balance(self, balance: BalanceResult) -> BalanceResult:
        """The balance without the periods that are within the allowance."""
        within = [
            p for p in balance.periods if abs(p.mean_error) < self.of(balance.name, p.start, p.end)
        ]
        if not within:
            return balance
        self._note(balance.variables)
        off = balance.series["off_balance"].copy()
        for period in within:
            off.loc[period.start : period.end] = False
        periods = tuple(period for period in balance.periods if period not in within)
        return replace(
            balance,
            periods=periods,
            verdict="off_balance" if periods else "balanced",
            series=balance.series.assign(off_balance=off),
        )

    def faults(self, faults: Iterable[Fault]) -> tuple[Fault, ...]:
        """The faults that are beyond the allowance."""
        return tuple(fault for fault in faults if not (self.fits and self._explains(fault)))

    def notices(self) -> tuple[Notice, ...]:
        """That something was set aside, if it was."""
        message = (
            f"The balances with {listed(self.excused, most=4)} are off at times, but by no more "
            "than the filled values may be wrong. That is not counted as a fault."
        )
        return (Notice("within_proxy_error", message, tuple(self.excused)),) * bool(self.excused)

    def _explains(self, fault: Fault) -> bool:
        if not fault.suspects:
            return self._explains_leak(fault)
        # The fit's error can be blamed on any sensor that looks like the filled one.
        suspect = fault.suspects[0]
        rows = {name: row for name, row in self.slopes.items() if suspect in row}
        filled = [name for row in rows.values() for name in row if name in self.fits]
        for name, row in rows.items():
            unseen = _UNSEEN * np.nansum([abs(slope * self.means[v]) for v, slope in row.items()])
            if abs(row[suspect] * fault.bias) > self.of(name, fault.start, fault.end) + unseen:
                return False
        return self._note(filled)

    def _explains_leak(self, fault: Fault) -> bool:
        rows, shares = self.times.slice_indexer(fault.start, fault.end), {}
        for name, fit in self.fits.items():
            variable = self.plant.variables[name]
            stream = self.plant.streams[variable.stream]
            if variable.component == fault.component and {stream.source, stream.target} & {
                *fault.leaks
            }:
                shares[name] = fit.margin(rows) / self.means[name]
        return abs(fault.relative_bias) < math.hypot(*shares.values()) and self._note(shares)

    def _note(self, names: Iterable[str]) -> bool:
        filled = dict.fromkeys(name for name in names if name in self.fits)
        self.excused |= filled
        return bool(filled)
