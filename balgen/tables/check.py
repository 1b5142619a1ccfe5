"""The files of a check's results folder."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from balgen import codegen

if TYPE_CHECKING:
    from balgen.monitor.results import CheckResult


def check_files(result: "CheckResult", all_rows: bool) -> dict[str, str | pd.DataFrame]:
    """The JSON, the generated module and the tables, by file name."""
    series = {b.name: b.series.rename_axis("time") for b in result.balances}
    courses = {(i.name, kind): c for i in result.indicators for kind, c in i.courses.items()}
    # Empty tables are written too, so that none is left from an earlier run.
    return {
        "check.json": json.dumps(result.to_dict(), indent=2) + "\n",
        "equations.py": codegen.generate(result.plant, result.equations),
        "balances.csv": result.to_frame(),
        "periods.csv": result.periods.set_index("balance"),
        "faults.csv": _spelled_out(result._faults()).set_index("suspects"),
        "delays.csv": result.delays.set_index("balance"),
        "charts.csv": pd.concat(series, names=["balance"]) if series else result.errors[:0],
        "sensors.csv": _spelled_out(result._sensors()).set_index("name"),
        "offsets.csv": result.offsets.values if result.offsets else result.data.iloc[:0, :0],
        "flags.csv": result.plausibility.to_frame(),
        "proxies.csv": _stacked({fit.variable: fit for fit in result.proxies}, "variable"),
        "soft_sensors.csv": _stacked({s.name: s for s in result.soft_sensors}, "soft_sensor"),
        "indicators.csv": _stacked(courses, "indicator", "data"),
    }


def _spelled_out(table: pd.DataFrame) -> pd.DataFrame:
    """With each tuple as its items between spaces."""
    return table.map(lambda cell: " ".join(map(str, cell)) if isinstance(cell, tuple) else cell)


def _stacked(results: Mapping[Any, Any], *keys: str) -> pd.DataFrame:
    """The series of several results, one under the other."""
    if not results:
        return pd.DataFrame(columns=[*keys, "time"]).set_index([*keys, "time"])
    return pd.concat({key: r.series for key, r in results.items()}, names=[*keys, "time"])
