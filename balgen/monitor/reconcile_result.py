"""Reconciled data as tables, JSON and files."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from balgen import files, tables
from balgen.data.time import to_json
from balgen.errors import Notice
from balgen.monitor.findings import Diagnosis, Fault


@dataclass(frozen=True, eq=False, repr=False)
class Reconciliation:
    """Tables by time, with a column for each variable in its sensor's unit."""

    values: pd.DataFrame
    """The measured and observable variables; NaN where a row does not determine one."""
    standard_errors: pd.DataFrame
    converged: pd.Series
    """False for rows without a solution, whose values are all NaN."""
    corrected: pd.DataFrame
    """The readings, not reconciled, with each fault's error taken out of its first suspect."""
    sigmas: pd.DataFrame
    """By sensor: `sigma` at its typical reading, `unit`, `source` (plant, estimated, assumed)."""
    faults: tuple[Fault, ...]
    warnings: tuple[Notice, ...]
    inputs: tuple[Path, ...] = field(default=(), kw_only=True)
    """The files that were read, which `save` will not overwrite."""

    def to_frame(self, *, standard_errors: bool = False, corrected: bool = False) -> pd.DataFrame:
        """The values and `converged`; on request with ``Q_1 se``, ``Q_1 corrected`` and so on."""
        parts = [self.values, self.converged]
        if standard_errors:
            parts.append(self.standard_errors.add_suffix(" se"))
        if corrected:
            parts.append(self.corrected.add_suffix(" corrected"))
        return pd.concat(parts, axis=1).rename_axis("time")

    def to_dict(self) -> dict[str, Any]:
        """The JSON of ``balgen reconcile``: all but the tables by time."""
        return {
            "rows": len(self.values),
            "variables": list(self.values),
            "not_converged": [to_json(time) for time in self.converged.index[~self.converged]],
            "sigmas": self.sigmas.to_dict("index"),
            **Diagnosis(self.faults, self.warnings).to_dict(),
        }

    def save(
        self, path: files.PathLike, *, standard_errors: bool = False, corrected: bool = False
    ) -> None:
        """Write a .csv file of `to_frame`, or an .xlsx workbook with a sheet for every table."""
        if tables.is_workbook(path):
            tables.write_workbook(path, self._sheets(), self.inputs)
        else:
            table = self.to_frame(standard_errors=standard_errors, corrected=corrected)
            tables.write_csv(path, table, self.inputs)

    def _sheets(self) -> dict[str, pd.DataFrame]:
        notes = [*map(str, self.faults), *(notice.message for notice in self.warnings)]
        return {
            "reconciled": self.to_frame().reset_index(),
            "standard errors": self.standard_errors.reset_index(names="time"),
            "corrected readings": self.corrected.reset_index(names="time"),
            "sigmas": self.sigmas.reset_index(),
            "notes": pd.DataFrame({"note": notes}),
        }

    def __repr__(self) -> str:
        rows, variables = self.values.shape
        return f"<Reconciliation: {rows:,} rows, {variables} variables, {len(self.faults)} faults>"
