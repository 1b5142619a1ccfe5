"""What a diagnosis finds, as objects, sentences and JSON."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from balgen.data.times import as_days, to_json
from balgen.errors import Notice
from balgen.monitor.diagnosis.shapes import Kind
from balgen.words import listed, rounded

# Not from the locale, so that the sentence is English throughout.
_MONTHS = (
    "January", "February", "March", "April", "May", "June",
    "July", "August", "September", "October", "November", "December",
)  # fmt: skip


@dataclass(frozen=True)
class Fault:
    """A lasting error. Sizes are in `unit`, and are those that the first suspect would have.

    That sensor reads ``offset + gain × true value + drift × days since start`` too much. Where no
    sensor explains the fault, `suspects` is empty, and the sizes are what is lost at the first of
    `leaks`.
    """

    suspects: tuple[str, ...]
    """The sensors that explain the fault equally well."""
    start: Any
    detected: Any
    """When a live monitor would have raised it."""
    end: Any
    """The last time at which it showed; None while it lasts."""
    bias: float
    """The mean error."""
    interval: tuple[float, float]
    """Of `bias`, at 95%."""
    relative_bias: float
    """As a share of the mean true value, or for a leak of the unit's inflow."""
    unit: str
    kind: Kind = "offset"
    offset: float = 0.0
    gain: float = 0.0
    drift: float = 0.0
    leaks: tuple[str, ...] = ()
    """The units at which a leak or a missing stream would explain it as well."""
    component: str | None = None
    """What the first of `leaks` would lose; None for water."""

    def during(self, times: pd.Index) -> np.ndarray:
        """True for the times from `start` to `end`."""
        return np.asarray((times >= self.start) & (self.end is None or times <= self.end))

    def corrected(self, readings: pd.Series) -> pd.Series:
        """The first suspect's readings without this error; NaN where the sensor was dead."""
        days = as_days(readings.index) - as_days(pd.Index([self.start]))[0]
        passed = 1 + self.gain if abs(1 + self.gain) > 1e-4 else math.nan
        true = (readings - self.offset - self.drift * days) / passed
        return readings.mask(self.during(readings.index), true)

    def to_dict(self) -> dict[str, Any]:
        """The fault as JSON holds it."""
        plain = {name: list(v) if isinstance(v, tuple) else v for name, v in vars(self).items()}
        times = {name: plain[name] for name in ("start", "detected", "end")}
        plain |= {name: to_json(time) for name, time in times.items() if time is not None}
        share = self.relative_bias if math.isfinite(self.relative_bias) else None
        return plain | {"relative_bias": share, "message": str(self)}

    def __str__(self) -> str:
        lasts = self.end is None
        time = (
            f"since {_when(self.start)}"
            if lasts
            else f"from {_when(self.start)} to {_when(self.end)}"
        )
        if not self.suspects:
            verb = ("has " if lasts else "") + ("lost" if self.bias > 0 else "gained")
            return (
                "No sensor explains this: check the layout for a leak or a missing stream at "
                f"{listed(self.leaks, 'or', 5)}, which {verb} {self._amount(self.bias)} of "
                f"{self.component or 'water'} {time}"
            )
        text = f"{self.suspects[0]} {'has ' if lasts else ''}read {self._size()} {time}"
        if self.kind == "stuck":
            level = f"{rounded(self.offset)} {self.unit}".strip()
            text = f"{self.suspects[0]} {'has been' if lasts else 'was'} stuck at {level} {time}"
        if self.kind == "drift":
            way = "up" if self.drift > 0 else "down"
            text += f", drifting {way} by {self._amount(self.drift)} a day"
        others = [*self.suspects[1:], *(f"a leak at {unit}" for unit in self.leaks)]
        return text + (f", unless the cause is {listed(others, 'or', 5)}" if others else "")

    def _amount(self, value: float) -> str:
        return f"{rounded(abs(value))} {self.unit}".strip()

    def _size(self) -> str:
        share, side = abs(self.relative_bias), "high" if self.bias > 0 else "low"
        if self.kind == "erratic":
            return "now high, now low"
        if not math.isfinite(share):
            return f"{self._amount(self.bias)} {side}"
        percent = f"{rounded(100 * share, 2)}% {side}"
        return percent if self.kind == "gain" else f"{percent} ({self._amount(self.bias)})"


def _when(time: Any) -> str:
    if isinstance(time, pd.Timestamp):
        return f"{time.day} {_MONTHS[time.month - 1]} {time.year}"
    return f"day {round(time, 1):.10g}"


@dataclass(frozen=True)
class Diagnosis:
    """The faults in the order in which they were raised, and what had to be assumed."""

    faults: tuple[Fault, ...]
    notices: tuple[Notice, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The diagnosis as JSON holds it."""
        return {
            "faults": [fault.to_dict() for fault in self.faults],
            "warnings": [n.to_dict() for n in self.notices],
        }

    def to_frame(self) -> pd.DataFrame:
        """One row for each fault."""
        return pd.DataFrame(map(vars, self.faults), columns=[field.name for field in fields(Fault)])
