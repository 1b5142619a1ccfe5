"""For each sensor: what guards it, and what all the checks together say of it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

from balgen.monitor.diagnosis import Fault
from balgen.monitor.guards.allowance import Allowance
from balgen.monitor.guards.preparation import Prepared
from balgen.monitor.guards.series import Record
from balgen.monitor.guards.soft_sensors import SoftPeriod, SoftSensorResult
from balgen.monitor.results import BalanceResult, Period
from balgen.words import listed

Verdict = Literal[
    "faulty",
    "suspect",
    "implausible",
    "sound",
    "barely_checked",
    "in_range",
    "unchecked",
    "no_data",
]
VERDICTS: tuple[Verdict, ...] = get_args(Verdict)

WEAK = 0.5
"""A guard that shows no smaller relative error than this cannot call a sensor sound."""


@dataclass(frozen=True)
class SensorVerdict(Record):
    """One line of the table of sensors."""

    name: str
    guards: tuple[str, ...]
    """Those of ``balance``, ``soft_sensor`` and ``range`` that could check it on this data."""
    verdict: Verdict
    detectable: float
    """The smallest relative error that a balance or a soft sensor shows well; else infinite."""
    reason: str


class Judge:
    """Weighs the balances, the faults, the soft sensors and the flags against each other."""

    def __init__(
        self,
        prepared: Prepared,
        balances: Sequence[BalanceResult],
        faults: Sequence[Fault],
        allowance: Allowance,
    ) -> None:
        self.prepared, self.faults = prepared, faults
        # For each sensor, its working balances and the smallest error of its own that each shows.
        self.balances: dict[str, list[tuple[BalanceResult, float]]] = {}
        for balance in balances:
            if balance.verdict in ("balanced", "off_balance"):
                shows = abs(balance.detectable_error * balance.mean_inflow)
                shows = (
                    max(shows, allowance.of(balance.name)) if self._vouches(balance) else math.inf
                )
                for name, slope in allowance.slopes[balance.name].items():
                    size = shows / abs(slope) if abs(slope) > 0 and shows > 0 else math.inf
                    self.balances.setdefault(name, []).append((balance, size))
        self.means, self.slopes = allowance.means.abs(), allowance.slopes

    def cross_examined(self, soft: SoftSensorResult) -> SoftSensorResult:
        """A soft sensor whose suspects agree with what the balances know."""
        return replace(soft, periods=tuple(self._narrowed(soft, p) for p in soft.periods))

    def verdicts(self, soft_sensors: Sequence[SoftSensorResult]) -> tuple[SensorVerdict, ...]:
        """One for each of the plant's sensors, and for each column of its soft sensors."""
        plant = self.prepared.plant
        columns = (name for soft in plant.soft_sensors.values() for name in soft.names)
        working = [soft for soft in soft_sensors if soft.works]
        return tuple(
            self._verdict(name, [soft for soft in working if name in soft.detectable])
            for name in dict.fromkeys(
                [*self.prepared.frame.columns.intersection([*plant.variables]), *columns]
            )
        )

    def _vouches(self, balance: BalanceResult) -> bool:
        """A balance that is mostly off speaks for no sensor, unless one alone is to blame."""
        if sum(period.n for period in balance.periods) <= balance.n / 2:
            return True
        return any(_sole(fault) and fault.suspects[0] in balance.variables for fault in self.faults)

    def _narrowed(self, soft: SoftSensorResult, period: SoftPeriod) -> SoftPeriod:
        biases = dict(zip(period.suspects, period.biases, strict=True))
        named = {
            fault.suspects[0]: fault.bias
            for fault in self.faults
            if _sole(fault)
            and soft.detectable.get(fault.suspects[0], math.inf) < math.inf
            and _overlap(fault, period)
        }
        if confirmed := {name: bias for name, bias in biases.items() if name in named}:
            left = confirmed
        else:
            left = {v: bias for v, bias in biases.items() if not self._cleared(v, bias, period)}
        if not left and not self._cleared(soft.reference, period.mean_error, period):
            left = named or {soft.reference: period.mean_error}
        return replace(period, suspects=tuple(left), biases=tuple(left.values()))

    def _cleared(self, name: str, bias: float, period: SoftPeriod | Period) -> bool:
        """Whether a balance held throughout, though it would have shown that bias."""
        for balance, size in self.balances.get(name, ()):
            rows = balance.series.loc[period.start : period.end]
            seen = rows["upper"].count() > 2 * balance.run_length
            if seen and abs(bias) > size and rows["off_balance"].mean() < 0.1:
                return True
        return False

    def _verdict(self, name: str, soft_sensors: list[SoftSensorResult]) -> SensorVerdict:
        sensor, mean = self.prepared.plant.sensors.get(name), self.means[name]
        if math.isnan(mean):
            return SensorVerdict(name, (), "no_data", math.inf, "")
        balances = self.balances.get(name, [])
        has = {"balance": balances, "soft_sensor": soft_sensors, "range": sensor and sensor.range}
        if sensor and sensor.value is not None:
            has["range"] = None
        guards = tuple(guard for guard, present in has.items() if present)
        sizes = [size / mean for _, size in balances if mean]
        detectable = min([math.inf, *sizes, *(soft.detectable[name] for soft in soft_sensors)])

        findings = list(self._findings(name, soft_sensors))
        if findings:
            verdict = min((verdict for verdict, _ in findings), key=VERDICTS.index)
        elif detectable <= WEAK:
            verdict = "sound"
        elif balances or soft_sensors:
            verdict = "barely_checked"
        else:
            verdict = "in_range" if guards else "unchecked"
        reasons = list(dict.fromkeys(reason for _, reason in findings))
        reasons += [
            f"filled from {listed(fit.best.proxies)}"
            for fit in self.prepared.proxies
            if fit.variable == name and fit.filled
        ]
        reasons += ["a constant"] if sensor and sensor.value is not None else []
        return SensorVerdict(name, guards, verdict, float(detectable), "; ".join(reasons))

    def _findings(
        self, name: str, soft_sensors: list[SoftSensorResult]
    ) -> Iterator[tuple[Verdict, str]]:
        faults = [fault for fault in self.faults if name in fault.suspects]
        if sole := [fault for fault in faults if _sole(fault)]:
            yield "faulty", _spelled(sole[-1], name)
        elif faults:
            yield "suspect", _spelled(faults[-1], name)
        for soft in soft_sensors:
            if any(name in period.suspects for period in soft.periods):
                yield "suspect", f"soft sensor {soft.name} is off"
        off = [b.name for b, _ in self.balances.get(name, ()) if self._unexplained(b, name)]
        if off and not faults:
            yield "suspect", f"{listed(off, most=1)} {'are' if off[1:] else 'is'} off balance"
        for flag in self.prepared.plausibility.flags:
            if flag.variable == name:
                yield "implausible", str(flag)

    def _unexplained(self, balance: BalanceResult, name: str) -> bool:
        """Whether a balance is clearly off, with no other sensor to blame and no alibi for this."""
        culprits = [f for f in self.faults if set(f.suspects) & set(balance.variables)]
        slope = self.slopes[balance.name][name] or math.nan
        return any(
            period.clear
            and not any(_overlap(fault, period) for fault in culprits)
            and not self._cleared(name, period.mean_error / slope, period)
            for period in balance.periods
        )


def _sole(fault: Fault) -> bool:
    return len(fault.suspects) == 1 and not fault.leaks


def _overlap(fault: Fault, period: SoftPeriod | Period) -> bool:
    return fault.start <= period.end and (fault.end is None or period.start <= fault.end)


def _spelled(fault: Fault, name: str) -> str:
    """The fault in a few words. Its size is known for the first suspect only."""
    others = [*(v for v in fault.suspects if v != name), *(["a leak"] if fault.leaks else [])]
    if others:
        return f"this or {listed(others, 'or', most=2)}"
    if fault.kind == "stuck":
        return "is stuck" if fault.end is None else "was stuck"
    size = f"{abs(fault.relative_bias):.1%} " if math.isfinite(fault.relative_bias) else ""
    side = "high" if fault.bias > 0 else "low"
    return f"reads {size}{side}" if fault.end is None else f"read {size}{side} for a time"
