"""Results as files: a folder of tables, or a workbook."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from balgen import files
from balgen.errors import BalgenError, LimitError
from balgen.progress import track

if TYPE_CHECKING:
    import pandas as pd

_SHEET_ROWS = 1_048_575


def write_folder(
    folder: files.PathLike,
    contents: Mapping[str, "str | bytes | pd.DataFrame"],
    inputs: Iterable[Path],
) -> list[Path]:
    """Write texts as they are and tables as CSV, by file name; return their paths."""
    paths = [Path(folder, name) for name in contents]
    # All files take their places together, so a failure leaves no mix of old and new.
    with ExitStack() as stack:
        scratches = [stack.enter_context(files.atomic(path, inputs)) for path in paths]
        for scratch, content in zip(scratches, contents.values(), strict=True):
            if isinstance(content, str | bytes):
                scratch.write_bytes(content.encode() if isinstance(content, str) else content)
            else:
                content.to_csv(scratch, float_format="%.10g")
    return paths


def write_csv(path: files.PathLike, table: "pd.DataFrame", inputs: Iterable[Path]) -> None:
    """Write one table, with enough digits for its balances to close."""
    with files.atomic(path, inputs) as scratch:
        table.to_csv(scratch, float_format="%.12g", lineterminator="\n")


def is_workbook(path: files.PathLike) -> bool:
    """Whether an output's name asks for a workbook or for CSV; an error if for neither."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".xlsx"):
        raise BalgenError(
            "is neither CSV nor a workbook", "End the name in .csv or .xlsx", file=path
        )
    return suffix == ".xlsx"


def write_workbook(
    path: files.PathLike, sheets: Mapping[str, "pd.DataFrame"], inputs: Iterable[Path]
) -> None:
    """Write row by row, which keeps memory small. Text never turns into a formula or a link."""
    from xlsxwriter import Workbook

    if (longest := max(map(len, sheets.values()))) > _SHEET_ROWS:
        cause = f"a sheet holds {_SHEET_ROWS:,} rows, and there are {longest:,}"
        raise LimitError(cause, "Write a .csv file, or average with --step", file=path)
    options = {
        "constant_memory": True,
        "strings_to_formulas": False,
        "strings_to_urls": False,
        "default_date_format": "yyyy-mm-dd hh:mm",
    }
    with (
        files.atomic(path, inputs) as scratch,
        scratch.open("wb") as file,
        Workbook(file, options) as book,
    ):
        bold = book.add_format({"bold": True})
        for name, table in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 1)
            sheet.set_column(0, len(table.columns) - 1, 120 if name == "notes" else 17)
            sheet.write_row(0, 0, list(table), bold)
            rows = track(table.itertuples(index=False, name=None), f"Writing {name}", len(table))
            for number, row in enumerate(rows, 1):
                sheet.write_row(number, 0, [cell if cell == cell else None for cell in row])
