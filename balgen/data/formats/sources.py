"""The tables in a file or a DataFrame. A file's format is told by its content, not its name."""

import bz2
import datetime
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, TypeAlias

import pandas as pd

from balgen.data.formats.names import Wanted, key
from balgen.data.formats.table import HEAD_ROWS, Header, Table, block_of, find_header
from balgen.data.formats.text import Opener, open_text, text_table
from balgen.data.options import ReadOptions
from balgen.errors import DataError, LimitError, suggest
from balgen.extras import require
from balgen.files import PathLike

Source: TypeAlias = PathLike | pd.DataFrame

MAX_SHEET_CELLS = 100_000_000
MAX_WORKBOOK_BYTES = 4_000_000_000

_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_ZIP, _OLD_EXCEL, _PARQUET = b"PK\3\4", b"\xd0\xcf\x11\xe0", b"PAR1"
_BLOCK_ROWS = 500_000


def tables_in(source: Source, label: str, wanted: Wanted, options: ReadOptions) -> list[Table]:
    """The tables in a source; `label` names it if it is a DataFrame."""
    if isinstance(source, pd.DataFrame):
        return [_frame_table(label, source)]
    if not isinstance(source, str | os.PathLike):
        raise DataError(f"a {type(source).__name__} is not data", "Give a path or a DataFrame")
    file = os.fspath(source)
    opener, mark = _open(file)
    if mark == _PARQUET:
        return [_frame_table(file, _parquet(file, opener))]
    if mark in (_ZIP, _OLD_EXCEL):
        sheets = _sheets(file, opener, options)
        found = [_sheet_table(file, *sheet, wanted, options) for sheet in sheets]
    else:
        found = [text_table(file, opener, wanted, options)]
    if not any(found) and not options.growing:
        raise DataError("is empty, or has no row of column names", "Export it again", file=file)
    return [table for table in found if table]


def read_cells(
    source: Source,
    options: ReadOptions = ReadOptions(),  # noqa: B008
    *,
    names: Collection[str] = (),
) -> pd.DataFrame:
    """A table as it stands: text cells under their header, indexed by their row in the file.

    Title rows and empty rows are left out. Of a workbook's sheets, the one is taken whose header
    has most of `names`, or else the largest.
    """
    if isinstance(source, pd.DataFrame):
        return source.map(_text).rename(columns=str).set_axis(range(1, len(source) + 1))
    file, wanted = os.fspath(source), Wanted(names)
    opener, mark = _open(file)
    if mark == _PARQUET:
        return read_cells(_parquet(file, opener))
    if mark in (_ZIP, _OLD_EXCEL):
        grids = [_texts(rows) for _, rows in _sheets(file, opener, options)]
    else:
        text = open_text(file, opener, Wanted(), options)[0]
        grids = [[row for piece in text.pieces(-1) for row in text.rows(io.StringIO(piece))]]
    found = []
    for rows in grids:
        hits = [sum(text in wanted for text in row) for row in rows[:HEAD_ROWS]]
        named = hits.index(max(hits)) + 1 if max(hits, default=0) > 1 else None
        if header := find_header(rows, Wanted(), options.header_row or named):
            found.append((hits[header.row] if header.row < len(hits) else 0, rows, header))
    if not found:
        raise DataError("is empty, or has no row of column names", "Add one", file=file)
    _, rows, header = max(found, key=lambda table: (table[0], len(table[1])))
    body = {n: row for n, row in enumerate(rows, 1) if n > header.row + 1 and any(row)}
    width = max(map(len, [header.names, *body.values()]))
    padded = [[*row, *[""] * (width - len(row))] for row in (header.names, *body.values())]
    cells = pd.DataFrame(padded[1:], list(body), padded[0], dtype=object)
    return cells.loc[:, (cells.columns != "") | (cells != "").any().to_numpy()]


def _open(file: str) -> tuple[Opener, bytes]:
    """A way to open a file's unpacked bytes as often as needed, and the first four of them."""
    path = Path(file)
    with _explained(file):
        if path.is_dir():
            raise DataError("is a folder", "Name the data files in it", file=file)
        # A pipe can be read only once.
        held = path.read_bytes() if path.is_fifo() else None

    @contextmanager
    def opener() -> Iterator[IO[bytes]]:
        with _explained(file), path.open("rb") if held is None else io.BytesIO(held) as raw:
            start = raw.read(8)
            raw.seek(0)
            unpack = next((u for mark, u in _UNPACKERS.items() if start.startswith(mark)), None)
            yield unpack(raw) if unpack else raw

    with opener() as stream:
        return opener, stream.read(4)


@contextmanager
def _explained(file: str) -> Iterator[None]:
    try:
        yield
    except UnicodeError:
        raise DataError("is not in the stated encoding", "Check --encoding", file=file) from None
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        if reason := getattr(error, "strerror", None):
            raise DataError(f"cannot be read ({reason})", "Check the path", file=file) from None
        raise DataError("is damaged or cut off", "Copy or export it again", file=file) from None


def _parquet(file: str, opener: Opener) -> pd.DataFrame:
    arrow = require("pyarrow", "parquet", "Reading Parquet")
    with opener() as stream:
        try:
            return pd.read_parquet(stream)
        except arrow.ArrowException:
            raise DataError("is damaged or cut off", "Export it again", file=file) from None


def _sheets(file: str, opener: Opener, options: ReadOptions) -> Iterator[tuple[str, list[list]]]:
    from python_calamine import CalamineError, CalamineWorkbook

    with opener() as stream:
        content = io.BytesIO(stream.read())
        if content.getvalue().startswith(_ZIP):
            _check_size(file, zipfile.ZipFile(content))
    try:
        content.seek(0)
        book = CalamineWorkbook.from_filelike(content)
        names = book.sheet_names
        chosen = [
            name
            for number, name in enumerate(names, 1)
            if not options.sheet
            or key(name) in map(key, options.sheet)
            or (str(number) in options.sheet and str(number) not in names)
        ]
        if options.sheet and not chosen:
            missing = options.sheet[0]
            raise DataError(f"has no sheet '{missing}'", suggest(missing, names), file=file)
        for name in chosen:
            yield name, book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except CalamineError:
        cause = "is not a workbook, or is damaged or locked by a password"
        remedy = "Unpack it if it is an archive, or save it again as xlsx"
        raise DataError(cause, remedy, file=file) from None


def _check_size(file: str, archive: zipfile.ZipFile) -> None:
    """Refuse what would exhaust memory: a sheet is held as a full rectangle of cells."""
    cells = 0
    for part in archive.namelist():
        if part.startswith("xl/worksheets/") and part.endswith(".xml"):
            with archive.open(part) as sheet:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4000))
            if corner:
                width = sum((sign - 64) * 26**n for n, sign in enumerate(corner[1][::-1]))
                cells = max(cells, width * int(corner[2]))
    if cells > MAX_SHEET_CELLS or sum(i.file_size for i in archive.infolist()) > MAX_WORKBOOK_BYTES:
        cause = f"spans over {MAX_SHEET_CELLS:,} cells or {MAX_WORKBOOK_BYTES // 10**9} GB"
        raise LimitError(cause, "Delete stray cells, or save it as CSV", file=file)


def _sheet_table(
    file: str, sheet: str, rows: list[list], wanted: Wanted, options: ReadOptions
) -> Table | None:
    head = _texts(rows[: HEAD_ROWS + (options.header_row or 0)])
    if not (header := find_header(head, wanted, options.header_row)):
        return None

    def blocks(
        columns: Collection[int], as_text: Collection[int], _: str
    ) -> Iterator[pd.DataFrame]:
        block = block_of(rows[header.start :], header.start + 1, columns)
        for column in as_text:
            block[column] = block[column].map(_text)
        yield block

    return Table(file, header, [row for row in head[header.start :] if any(row)], blocks, sheet)


def _frame_table(file: str, frame: pd.DataFrame) -> Table:
    index = frame.index
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    names = [_text(level.name) for level in levels]
    data = [*levels, *(frame.iloc[:, column] for column in range(frame.shape[1]))]
    parts = [[_text(part) for part in c] if isinstance(c, tuple) else [_text(c)] for c in frame]
    header = Header(
        -1,
        names + [part[-1] for part in parts],
        [""] * len(names) + [" ".join(part[:-1]) for part in parts],
    )
    # Next to dates a duration is the time of day; without them it counts days.
    dated = any(
        pd.api.types.infer_dtype(column[:9]).startswith(("date", "string")) for column in data
    )

    def cells(column: int, start: int, stop: int) -> pd.Series:
        values = data[column].array[start:stop]
        series = pd.Series(values, pd.RangeIndex(start + 1, start + 1 + len(values)))
        if isinstance(series.dtype, pd.PeriodDtype):
            return series.dt.start_time
        if series.dtype.kind == "m" and not dated:
            return series / pd.Timedelta(days=1)
        return series.astype(object) if series.dtype == "category" else series

    def blocks(
        columns: Collection[int], as_text: Collection[int], _: str
    ) -> Iterator[pd.DataFrame]:
        for start in range(0, len(frame), _BLOCK_ROWS):
            block = {column: cells(column, start, start + _BLOCK_ROWS) for column in columns}
            for column in as_text:
                if block[column].dtype.kind not in "Mfiu" or len(as_text) > 1:
                    codes, distinct = pd.factorize(block[column])
                    texts = pd.Series([*map(_text, distinct), ""], dtype=object)
                    block[column] = texts.iloc[codes].set_axis(block[column].index)
            yield pd.DataFrame(block)

    first = [map(_text, cells(column, 0, HEAD_ROWS)) for column in range(len(data))]
    return Table(file, header, list(zip(*first, strict=True)), blocks)


def _texts(rows: Sequence[Sequence[object]]) -> list[list[str]]:
    return [[_text(value) for value in row] for row in rows]


def _text(value: Any) -> str:
    """A cell of a sheet or a DataFrame as a text file would hold it."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0") if value == value else ""
    if pd.isna(value) is True:
        return ""
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if type(value) is datetime.datetime:
        # Times that were filled down a sheet drift by fractions of a second.
        value = (value + datetime.timedelta(seconds=0.5)).replace(microsecond=0)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return str(value)
