"""What a check concludes: faults, periods and verdicts, and their order of importance."""

import math
from dataclasses import dataclass, field, fields
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from balgen.data.time import as_day, as_days, to_json
from balgen.errors import Notice
from balgen.jsonable import Fields, finite
from balgen.sentences.faults import sentence

FaultKind = Literal["offset", "gain", "drift", "stuck", "erratic"]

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
"""Of a sensor, the worst first."""

_DEAD = 1e-4  # a sensor that passes less of its value cannot be corrected


@dataclass(frozen=True)
class Period(Fields):
    """A time in which something is off, from its first row to its last."""

    start: Any
    end: Any
    ongoing: bool
    """Whether it lasts to the last row."""
    n: int

    def to_dict(self) -> dict[str, Any]:
        """The period as JSON holds it."""
        return super().to_dict() | {"start": to_json(self.start), "end": to_json(self.end)}


@dataclass(frozen=True)
class Fault:
    """A lasting error. Sizes are in `unit`, and are those that the first suspect would have.

    That sensor reads ``offset + gain × true value + drift × days since start`` too much. Where no
    sensor explains the fault, `suspects` is empty, and the sizes are what is lost at the first of
    `leaks`.
    """

    suspects: tuple[str, ...]
    """The sensors that the data cannot clear of it."""
    start: Any
    detected: Any
    """When the evidence was first enough to raise it."""
    end: Any
    """The last time at which it showed; None while it lasts."""
    bias: float
    """The mean error. For a change, it is against the time before."""
    interval: tuple[float, float]
    """Of `bias`, at 95%."""
    relative_bias: float
    """As a share of the mean value without it, or for a leak of the unit's inflow."""
    unit: str
    kind: FaultKind = "offset"
    offset: float = 0.0
    gain: float = 0.0
    drift: float = 0.0
    leaks: tuple[str, ...] = ()
    """The units at which a leak or a missing stream would explain it as well."""
    component: str | None = None
    """What the first of `leaks` would lose; None for water."""
    standing: bool = False
    """True if the error is there from the first row, False if it is a change."""
    current: float = math.nan
    """The whole relative error at the fault's last row."""
    follows: bool = False
    """Whether it is a change in a sensor that had a fault already."""
    relative_biases: tuple[float, ...] = ()
    """The `relative_bias` that each of `suspects`, and then each of `leaks`, would have."""
    relations: tuple[str, ...] = ()
    """The plant's relations that would explain it as well, by not holding."""
    column: str | None = None
    """A column of the data that would explain it, through all the sensors in `sharing`."""
    sharing: tuple[str, ...] = ()
    sample: str | None = None
    """In a campaign, the label of the one sample that shows it."""
    together: tuple[str, ...] = ()
    """Those of `suspects` that explain it only if all of them are wrong at once."""

    @property
    def message(self) -> str:
        """The fault as a sentence."""
        return sentence(self)

    @property
    def is_certain(self) -> bool:
        """Whether one sensor alone explains it, or one column that several share."""
        alone = len(self.suspects) == 1 or (bool(self.sharing) and self.suspects == self.sharing)
        return alone and not (self.leaks or self.relations)

    def during(self, times: pd.Index) -> np.ndarray:
        """True for the times from `start` to `end`."""
        return np.asarray((times >= self.start) & (self.end is None or times <= self.end))

    def meets(self, period: Period) -> bool:
        """Whether it shares a time with a period."""
        return bool(self.start <= period.end and (self.end is None or period.start <= self.end))

    def corrected(self, readings: pd.Series) -> pd.Series:
        """The first suspect's readings without this error; NaN where the sensor was dead."""
        days = as_days(readings.index) - as_day(self.start)
        passed = 1 + self.gain if abs(1 + self.gain) > _DEAD else math.nan
        true = (readings - self.offset - self.drift * days) / passed
        return readings.mask(self.during(readings.index), true)

    def to_dict(self) -> dict[str, Any]:
        """The fault as JSON holds it."""
        times = {name: getattr(self, name) for name in ("start", "detected", "end")}
        times = {name: None if time is None else to_json(time) for name, time in times.items()}
        return finite(vars(self) | times | {"message": self.message})

    def __str__(self) -> str:
        return self.message


def by_importance(faults: list[Fault]) -> tuple[Fault, ...]:
    """Those that last before those that are over, changes before standing errors, large first."""

    def rank(fault: Fault) -> tuple[bool, bool, float, tuple[str, ...]]:
        # A tie is no worse than its mildest explanation.
        sizes = fault.relative_biases[: len(fault.suspects) or None] if fault.suspects[1:] else ()
        size = min(map(abs, sizes), default=abs(fault.current))
        size = math.inf if fault.kind == "stuck" or math.isnan(size) else size
        return fault.end is not None, fault.standing, -round(size, 6), fault.suspects

    return tuple(sorted(faults, key=rank))


@dataclass(frozen=True, eq=False, repr=False)
class Offsets:
    """Each checked sensor's estimated relative error over time, with a column for each."""

    values: pd.DataFrame
    low: pd.DataFrame
    """With `high`, the 95% interval."""
    high: pd.DataFrame
    detectable: pd.Series
    """The relative error that moves one row by a standard deviation."""
    cleared_to: pd.Series
    """The smallest lasting relative error that the record would have shown."""


@dataclass(frozen=True)
class Diagnosis:
    """The faults in order of importance, and what had to be assumed."""

    faults: tuple[Fault, ...]
    notices: tuple[Notice, ...] = ()
    offsets: Offsets | None = field(default=None, compare=False, repr=False)
    """None if there are too few rows, or by one of the published tests."""

    def to_dict(self) -> dict[str, Any]:
        """The diagnosis as JSON holds it."""
        return {
            "faults": [fault.to_dict() for fault in self.faults],
            "warnings": [n.to_dict() for n in self.notices],
        }

    def to_frame(self) -> pd.DataFrame:
        """One row for each fault."""
        return pd.DataFrame(map(vars, self.faults), columns=[field.name for field in fields(Fault)])
