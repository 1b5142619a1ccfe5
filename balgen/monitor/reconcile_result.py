"""Reconciled data as tables, JSON and files."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from balgen import files
from balgen.data.times import to_json
from balgen.errors import BalgenError, LimitError, Notice
from balgen.monitor.diagnosis import Diagnosis, Fault
from balgen.progress import track

_SHEET_ROWS = 1_048_575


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
        workbook = is_workbook(path)
        if workbook and len(self.values) > _SHEET_ROWS:
            cause = f"a sheet holds {_SHEET_ROWS:,} rows, and there are {len(self.values):,}"
            raise LimitError(cause, "Write a .csv file, or average with --step", file=path)
        with files.atomic(path, self.inputs) as scratch:
            if workbook:
                _write_workbook(scratch, self._sheets())
            else:
                table = self.to_frame(standard_errors=standard_errors, corrected=corrected)
                table.to_csv(scratch, float_format="%.12g", lineterminator="\n")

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


def is_workbook(path: files.PathLike) -> bool:
    """Whether an output's name asks for a workbook or for CSV; an error if for neither."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".xlsx"):
        raise BalgenError(
            "is neither CSV nor a workbook", "End the name in .csv or .xlsx", file=path
        )
    return suffix == ".xlsx"


def _write_workbook(path: Path, sheets: Mapping[str, pd.DataFrame]) -> None:
    """Write row by row, which keeps memory small. Text never turns into a formula or a link."""
    from xlsxwriter import Workbook

    options = {
        "constant_memory": True,
        "strings_to_formulas": False,
        "strings_to_urls": False,
        "default_date_format": "yyyy-mm-dd hh:mm",
    }
    with path.open("wb") as file, Workbook(file, options) as book:
        bold = book.add_format({"bold": True})
        for name, table in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 1)
            sheet.set_column(0, len(table.columns) - 1, 120 if name == "notes" else 17)
            sheet.write_row(0, 0, list(table), bold)
            rows = track(table.itertuples(index=False, name=None), f"Writing {name}", len(table))
            for number, row in enumerate(rows, 1):
                sheet.write_row(number, 0, [cell if cell == cell else None for cell in row])
