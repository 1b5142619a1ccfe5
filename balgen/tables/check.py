"""The files of a check's results folder."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from balgen import codegen

if TYPE_CHECKING:
    from balgen.monitor.results import CheckResult

CHART_ROWS = 5000
"""The most rows of one balance in charts.csv, unless all are asked for: 13 years of days."""


def check_files(result: "CheckResult", all_rows: bool) -> dict[str, str | pd.DataFrame]:
    """The JSON, the generated module and the tables, by file name."""
    series = {b.name: b.series if all_rows else _thinned(b.series) for b in result.balances}
    courses = {(i.name, k): c.series for i in result.indicators for k, c in i.courses.items()}
    return {
        "check.json": json.dumps(result.to_dict(), indent=2) + "\n",
        "equations.py": codegen.generate(result.plant, result.equations),
        "balances.csv": result.to_frame(),
        "periods.csv": result.periods.set_index("balance"),
        "faults.csv": _spelled_out(result._faults()).set_index("suspects"),
        "delays.csv": result.delays.set_index("balance"),
        "charts.csv": _stacked(series, "balance"),
        "sensors.csv": _spelled_out(result._sensors()).set_index("name"),
        "offsets.csv": result.offsets.values if result.offsets else result.data.iloc[:0, :0],
        "flags.csv": result.plausibility.to_frame(),
        "proxies.csv": _stacked({fit.variable: fit.series for fit in result.proxies}, "variable"),
        "soft_sensors.csv": _stacked(
            {s.name: s.series for s in result.soft_sensors}, "soft_sensor"
        ),
        "indicators.csv": _stacked(courses, "indicator", "data"),
    }


def _thinned(series: pd.DataFrame) -> pd.DataFrame:
    """Of a long chart, the first and the highest row of each of many stretches, and the last."""
    if len(series) <= CHART_ROWS:
        return series
    stretches = np.arange(len(series)) * (CHART_ROWS // 4) // len(series)
    height = series[["upper", "lower"]].abs().max(axis=1).fillna(0).reset_index(drop=True)
    firsts = np.flatnonzero(np.diff(stretches, prepend=-1))
    return series.iloc[np.union1d([*firsts, len(series) - 1], height.groupby(stretches).idxmax())]


def _spelled_out(table: pd.DataFrame) -> pd.DataFrame:
    """With each tuple as its items between spaces."""
    return table.map(lambda cell: " ".join(map(str, cell)) if isinstance(cell, tuple) else cell)


def _stacked(series: Mapping[Any, pd.DataFrame], *keys: str) -> pd.DataFrame:
    """The series of several results, one under the other."""
    if not series:
        return pd.DataFrame(columns=[*keys, "time"]).set_index([*keys, "time"])
    return pd.concat(series, names=[*keys, "time"])
