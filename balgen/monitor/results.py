"""What a check finds, as objects, tables and JSON."""

import json
from contextlib import ExitStack
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from balgen import codegen, files
from balgen.data.times import to_json
from balgen.equations import Equation, Equations
from balgen.errors import Notice
from balgen.jsonable import finite
from balgen.monitor.diagnosis import Diagnosis, Fault
from balgen.monitor.guards.results import Guards
from balgen.monitor.tanks import Delay
from balgen.plant import Plant
from balgen.words import counted

Verdict = Literal["balanced", "off_balance", "closes_exactly", "too_few_rows"]


@dataclass(frozen=True)
class Period:
    """A time in which a balance is off, from its first row to its last."""

    start: Any
    end: Any
    ongoing: bool
    """Whether it lasts to the balance's last row."""
    n: int
    mean_error: float
    """In the equation's unit, without outliers."""
    mean_relative_error: float
    """As a share of the mean inflow of the whole record."""
    clear: bool
    """Whether noise alone gives so strong a period in fewer than one of 20 such checks."""

    def to_dict(self) -> dict[str, Any]:
        """The period as JSON holds it."""
        return asdict(self) | {"start": to_json(self.start), "end": to_json(self.end)}


@dataclass(frozen=True)
class Summary:
    """The plain statistics of an error vector under one treatment of delay."""

    delay: Delay
    n: int
    mean_relative_error: float
    relative_sd: float
    autocorrelation: float


@dataclass(frozen=True, eq=False)
class BalanceResult:
    """One equation, charted. Error is in − out; relative values are shares of `mean_inflow`."""

    equation: Equation
    verdict: Verdict
    delay: Delay
    n: int
    mean_inflow: float
    """In the equation's unit. Under retention, the mean expected load of the slow outlet."""
    mean_relative_error: float
    confidence_interval: tuple[float, float]
    """Of the mean relative error, at 95%."""
    relative_sd: float
    autocorrelation: float
    k: float
    h: float
    arl0: float
    detectable_error: float
    """The smallest relative error that the chart finds well: a shift of 2k."""
    run_length: float
    """The mean number of rows until that error signals, on a chart that starts from zero."""
    steady_run_length: float
    """The same on a chart that has been running."""
    periods: tuple[Period, ...]
    delays: tuple[Summary, ...]
    """Every treatment of delay that the data allows; empty if there is no tank."""
    series: pd.DataFrame = field(repr=False)
    """By time: inflow, error, relative_error, standardised, upper, lower, outlier, off_balance."""

    @property
    def name(self) -> str:
        """The equation's name."""
        return self.equation.name

    @property
    def variables(self) -> tuple[str, ...]:
        """The measured variables that it checks."""
        return tuple(self.equation.variables)

    @property
    def clearly_off(self) -> bool:
        """Whether it has a period that chance does not explain."""
        return any(period.clear for period in self.periods)

    @property
    def outliers(self) -> pd.Series:
        """The relative error of each wild row, by time."""
        return self.series["relative_error"][self.series["outlier"]]

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it, with None for what cannot be known."""
        return finite(
            {
                "name": self.name,
                "balance": str(self.equation.balance),
                "error": self.equation.spelled(),
                "variables": list(self.variables),
                "unit": self.equation.unit,
                **self._figures(),
                "confidence_interval": list(self.confidence_interval),
                "periods": [period.to_dict() for period in self.periods],
                "outliers": [
                    {"time": to_json(time), "relative_error": error}
                    for time, error in self.outliers.items()
                ],
                "delays": [asdict(summary) for summary in self.delays],
            }
        )

    def _figures(self) -> dict[str, str | float]:
        return {name: v for name, v in vars(self).items() if isinstance(v, str | int | float)}


@dataclass(frozen=True, eq=False, repr=False)
class CheckResult(Guards):
    """All that a check of one plant's data has found."""

    plant: Plant
    data: pd.DataFrame
    """The readings as they were checked: by time, each sensor and each other column read."""
    equations: Equations
    balances: tuple[BalanceResult, ...]
    diagnosis: Diagnosis | None
    """None if no faults were looked for."""
    warnings: tuple[Notice, ...]
    inputs: tuple[Path, ...] = field(default=(), kw_only=True)
    """The files that were read, which `save` will not overwrite."""

    def __getitem__(self, name: str) -> BalanceResult:
        """The balance of that name."""
        equation = self.equations[name]
        return next(balance for balance in self.balances if balance.equation is equation)

    @property
    def faults(self) -> tuple[Fault, ...]:
        """The faulty sensors and the leaks."""
        return self.diagnosis.faults if self.diagnosis else ()

    @property
    def periods(self) -> pd.DataFrame:
        """One row for each off-balance period."""
        rows = [{"balance": b.name, **vars(period)} for b in self.balances for period in b.periods]
        return pd.DataFrame(rows, columns=["balance", *(f.name for f in fields(Period))])

    @property
    def delays(self) -> pd.DataFrame:
        """One row for each balance with a tank and each treatment of its delay."""
        rows = [{"balance": b.name, **vars(summary)} for b in self.balances for summary in b.delays]
        return pd.DataFrame(rows, columns=["balance", *(f.name for f in fields(Summary))])

    @property
    def errors(self) -> pd.DataFrame:
        """The relative error by time, one column for each balance."""
        columns = {b.name: b.series["relative_error"] for b in self.balances}
        return pd.DataFrame(columns, index=self.data.index)

    def to_frame(self) -> pd.DataFrame:
        """One row for each balance."""
        rows = [
            {"balance": b.name, "unit": b.equation.unit, **b._figures()}
            | dict(zip(("lowest_mean", "highest_mean"), b.confidence_interval, strict=True))
            | {"periods": len(b.periods), "outliers": len(b.outliers)}
            for b in self.balances
        ]
        return pd.DataFrame(rows or {"balance": []}).set_index("balance")

    def to_dict(self) -> dict[str, Any]:
        """The JSON of ``balgen check``."""
        times = self.data.index
        return {
            "plant": self.plant.name,
            "rows": len(times),
            "start": to_json(times[0]),
            "end": to_json(times[-1]),
            "balances": [balance.to_dict() for balance in self.balances],
            "faults": [fault.to_dict() for fault in self.faults],
            **super().to_dict(),
            "warnings": [w.to_dict() for w in self.warnings],
        }

    def save(self, folder: files.PathLike) -> list[Path]:
        """Write the JSON, the tables and the generated module into a folder; return their paths."""
        texts = {
            "check.json": json.dumps(self.to_dict(), indent=2) + "\n",
            "equations.py": codegen.generate(self.plant, self.equations),
        }
        series = {b.name: b.series.rename_axis("time") for b in self.balances}
        tables = {
            "balances.csv": self.to_frame(),
            "periods.csv": self.periods.set_index("balance"),
            "faults.csv": _spelled_out(Diagnosis(self.faults).to_frame()).set_index("suspects"),
            "delays.csv": self.delays.set_index("balance"),
            "charts.csv": pd.concat(series, names=["balance"]) if series else self.errors[:0],
            **self._tables(),
        }
        paths = [Path(folder, name) for name in (*texts, *tables)]
        # All files take their places together, so a failure leaves no mix of old and new.
        with ExitStack() as stack:
            scratch = {p.name: stack.enter_context(files.atomic(p, self.inputs)) for p in paths}
            for name, text in texts.items():
                scratch[name].write_bytes(text.encode() if isinstance(text, str) else text)
            for name, table in tables.items():
                table.to_csv(scratch[name], float_format="%.10g")
        return paths

    def __repr__(self) -> str:
        off = sum(bool(balance.periods) for balance in self.balances)
        counts = f"{counted(len(self.balances), 'balance')}, {off} off"
        return f"<CheckResult {self.plant.name!r}: {counts}, {counted(len(self.faults), 'fault')}>"

    def _repr_html_(self) -> str:
        return self.to_frame().to_html(max_rows=60, float_format="{:.3g}".format)


def _spelled_out(table: pd.DataFrame) -> pd.DataFrame:
    """With each tuple as its items between spaces."""
    return table.map(lambda cell: " ".join(map(str, cell)) if isinstance(cell, tuple) else cell)
