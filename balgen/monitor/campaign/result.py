"""One sample of a campaign, reconciled and tested."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from balgen.jsonable import Fields, finite
from balgen.monitor.findings import Fault
from balgen.monitor.statistics.chi_square import ChiSquare


@dataclass(frozen=True)
class IndicatorValue(Fields):
    """An indicator in one sample. What cannot be worked out is NaN."""

    name: str
    formula: str
    raw: float
    """From the readings as they are."""
    value: float
    standard_error: float
    interval: tuple[float, float]
    """At 95%."""
    shares: Mapping[str, float]
    """Each sensor's share of the variance, the largest first. They add up to one."""


@dataclass(frozen=True, eq=False)
class Sample:
    """The table of one row, its tests and its suspects."""

    label: str
    table: pd.DataFrame = field(repr=False)
    """By variable, in its `unit`: `reading` and its `sigma`, `reconciled` and its
    `standard_error`, the `adjustment` and its `test` in standard deviations, and the `status`."""
    global_test: ChiSquare
    """With all readings."""
    final_test: ChiSquare
    """Without those that are left out."""
    faults: tuple[Fault, ...]
    indicators: tuple[IndicatorValue, ...]
    failure: str = ""
    """Why there is no solution, if there is none."""

    def to_frame(self) -> pd.DataFrame:
        """A copy of `table`."""
        return self.table.copy()

    def to_dict(self) -> dict[str, Any]:
        """The sample as JSON holds it."""
        own = {
            "table": self.table.rename_axis("name").reset_index().to_dict("records"),
            "faults": [fault.to_dict() for fault in self.faults],
        }
        document = finite(vars(self) | own)
        return {"variables" if key == "table" else key: value for key, value in document.items()}
