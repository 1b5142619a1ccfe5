"""What the fits of filled values may do to the balances, which is no fault of a sensor."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from balgen import codegen
from balgen.equations import Equations
from balgen.errors import Notice
from balgen.monitor.diagnosis import Diagnosis, Fault
from balgen.monitor.guards.preparation import Prepared
from balgen.monitor.results import BalanceResult
from balgen.words import listed

_UNSEEN = 0.002  # of an equation's terms


class Allowance:
    """Sets aside the periods and faults that the fits' own errors explain, and remembers which."""

    def __init__(self, prepared: Prepared, equations: Equations) -> None:
        self.plant, self.times = prepared.plant, prepared.frame.index
        self.means = prepared.means
        self.fits = {fit.variable: fit for fit in prepared.proxies if fit.filled}
        module = codegen.load(self.plant, equations, jacobian=True)
        # How each equation's error changes with each of its sensors, at their mean readings.
        self.slopes = {
            equation: {name: float(slope[0]) for name, slope in row.items()}
            for equation, row in module.jacobian(self.means.to_frame().T).items()
        }
        self.excused: dict[str, None] = {}

    def of(self, equation: str, start: Any = None, end: Any = None) -> float:
        """The mean error of an equation, between two times, that its filled values can cause."""
        rows, slopes = self.times.slice_indexer(start, end), self.slopes[equation]
        filled = (name for name in slopes if name in self.fits)
        return math.hypot(*(slopes[name] * self.fits[name].margin(rows) for name in filled))

    def balance(self, balance: BalanceResult) -> BalanceResult:
        """The balance without the periods that are within the allowance."""
        noise = abs(balance.detectable_error * balance.mean_inflow) / (2 * balance.k)
        within = [
            period
            for period in balance.periods
            if (allowed := self.of(balance.name, period.start, period.end))
            and abs(period.mean_error) < allowed + 2 * noise / math.sqrt(period.n)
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

    def diagnosis(self, diagnosis: Diagnosis) -> Diagnosis:
        """The diagnosis without the faults that are within the allowance."""
        faults = (f for f in diagnosis.faults if not (self.fits and self._explains(f)))
        return replace(diagnosis, faults=tuple(faults))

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
        suspect, least = fault.suspects[0], min(abs(size) for size in (fault.bias, *fault.interval))
        rows = {name: row for name, row in self.slopes.items() if suspect in row}
        filled = [name for row in rows.values() for name in row if name in self.fits]
        for name, row in rows.items():
            unseen = _UNSEEN * np.nansum([abs(slope * self.means[v]) for v, slope in row.items()])
            if abs(row[suspect] * least) > self.of(name, fault.start, fault.end) + unseen:
                return False
        return self._note(filled)

    def _explains_leak(self, fault: Fault) -> bool:
        rows, shares = self.times.slice_indexer(fault.start, fault.end), {}
        for name, fit in self.fits.items():
            variable = self.plant.variables[name]
            stream = self.plant.streams[variable.stream]
            touches = stream.source in fault.leaks or stream.target in fault.leaks
            if touches and variable.component == fault.component:
                shares[name] = fit.margin(rows) / self.means[name]
        return abs(fault.relative_bias) < math.hypot(*shares.values()) and self._note(shares)

    def _note(self, names: Iterable[str]) -> bool:
        filled = dict.fromkeys(name for name in names if name in self.fits)
        self.excused |= filled
        return bool(filled)
