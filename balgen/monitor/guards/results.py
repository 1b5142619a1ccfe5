"""What the guards add to a check, as objects, JSON and tables."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from balgen.monitor.guards.indicators import IndicatorResult
    from balgen.monitor.guards.plausibility import Plausibility
    from balgen.monitor.guards.proxies import ProxyFit
    from balgen.monitor.guards.soft_sensors import SoftSensorResult
    from balgen.monitor.guards.verdicts import SensorVerdict


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Guards:
    """The part of a check's result that goes beyond the balances."""

    plausibility: "Plausibility"
    proxies: tuple["ProxyFit", ...]
    soft_sensors: tuple["SoftSensorResult", ...]
    indicators: tuple["IndicatorResult", ...]
    sensors: tuple["SensorVerdict", ...]

    def to_dict(self) -> dict[str, Any]:
        """Its keys of the JSON of ``balgen check``."""
        lists = (field.name for field in fields(Guards)[1:])
        return {
            "plausibility": self.plausibility.to_dict(),
            **{name: [item.to_dict() for item in getattr(self, name)] for name in lists},
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        """By file name. Empty ones are written too, so that none is left from an earlier run."""
        sensors = [s.to_dict() | {"guards": " ".join(s.guards)} for s in self.sensors]
        courses = {(i.name, kind): c for i in self.indicators for kind, c in i.courses.items()}
        return {
            "sensors.csv": pd.DataFrame(sensors or {"name": []}).set_index("name"),
            "flags.csv": self.plausibility.to_frame(),
            "proxies.csv": _stacked({fit.variable: fit for fit in self.proxies}, "variable"),
            "soft_sensors.csv": _stacked({s.name: s for s in self.soft_sensors}, "soft_sensor"),
            "indicators.csv": _stacked(courses, "indicator", "data"),
        }


def _stacked(results: Mapping[Any, Any], *keys: str) -> pd.DataFrame:
    """The series of several results, one under the other."""
    if not results:
        return pd.DataFrame(columns=[*keys, "time"]).set_index([*keys, "time"])
    return pd.concat({key: r.series for key, r in results.items()}, names=[*keys, "time"])
