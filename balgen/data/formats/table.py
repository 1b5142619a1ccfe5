"""A table of any origin, and where its header stands."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from balgen.data.formats.names import Wanted, is_unit, split_unit
from balgen.data.formats.numbers import parse_number
from balgen.data.time.stamps import looks_like_date
from balgen.errors import DataError, Notice

HEAD_ROWS = 1000
"""The rows from which a table's layout is worked out."""
MISFIT = -1
"""In a block, the column that marks rows whose cells do not line up with the header."""

_HEADER_WITHIN = 300

Rows = Sequence[Sequence[str]]


@dataclass(frozen=True)
class Header:
    """The names of a table's columns, and what stands around them."""

    row: int
    """Its position among the rows, from 0."""
    names: Sequence[str]
    above: Sequence[str] = ()
    """The row above, which may name groups of columns."""
    below: Rows = ()
    """Rows of words, such as units, between it and the data."""

    @property
    def start(self) -> int:
        """The position of the first row of data."""
        return self.row + 1 + len(self.below)

    def spellings(self) -> Iterator[list[str]]:
        """For each column, its name alone and joined with the words above and below it."""
        group = own = ""
        for column, name in enumerate(self.names):
            group, own = cell(self.above, column) or group, name or own
            under = cell(self.below[0], column) if self.below else ""
            pairs = [(group, name), (own, under)]
            joined = [(split_unit(a)[0], split_unit(b)[0]) for a, b in pairs if a and b]
            yield [name, *(f"{a} {b}" for pair in joined for a, b in (pair, pair[::-1]))]

    def unit(self, column: int) -> str:
        """The unit that is stated for a column, if any."""
        around = (cell(row, column).strip("[]() ") for row in (*self.below, self.above))
        return split_unit(self.names[column])[1] or next(filter(is_unit, around), "")


Blocks = Callable[[Collection[int], Collection[int], str], Iterator[pd.DataFrame]]


@dataclass(frozen=True)
class Table:
    """A text file, a sheet or a DataFrame."""

    file: str
    header: Header
    sample: Rows
    """The first rows of data, as text."""
    blocks: Blocks
    """Given the columns to read, those of them to leave as text, and a decimal sign: the rows of
    data in blocks, with columns by position and rows by their number in the file."""
    sheet: str = ""
    separator: str = ""
    """Empty unless it is a text file."""
    notices: tuple[Notice, ...] = ()

    @property
    def label(self) -> str:
        """What notices call it."""
        return Path(self.file).name + (f", sheet '{self.sheet}'" if self.sheet else "")

    def column(self, position: int) -> list[str]:
        """The filled cells of a column in the sample."""
        return [text for row in self.sample if (text := cell(row, position))]

    def name(self, position: int) -> str:
        """What messages call a column."""
        name = self.header.names[position]
        return f"'{name[:60]}'" if name else f"column {position + 1}"

    def error(self, cause: str, remedy: str, row: int | None = None) -> DataError:
        """An error that names this table, and a row of it."""
        places = [f"sheet '{self.sheet}'" if self.sheet else "", f"row {row}" if row else ""]
        return DataError(cause, remedy, file=self.file, place=", ".join(filter(None, places)))

    def notice(self, kind: str, text: str, *names: str) -> Notice:
        """A notice that names this table."""
        return Notice(kind, f"{self.label}: {text}.", names)


def cell(row: Sequence[str], column: int) -> str:
    """A cell of a row that may end before it."""
    return row[column] if column < len(row) else ""


def is_value(text: str) -> bool:
    """Whether a cell holds a number or a date."""
    return bool(text) and (parse_number(text) is not None or looks_like_date(text))


def find_header(rows: Rows, wanted: Wanted, given: int | None = None) -> Header | None:
    """The row that names most sensors above numbers, or else the fullest row of words.

    >>> rows = [["Report", "2024"], ["day", "Q"], ["", "m3/d"], ["1", "20"]]
    >>> header = find_header(rows, Wanted(["Q"]))
    >>> header.names, header.unit(1), header.start
    (['day', 'Q'], 'm3/d', 3)
    """
    if given:
        return _header_at(rows, given - 1) if given <= len(rows) else None
    if not wanted.names and (full := _first_full_row(rows)) is not None:
        return Header(full, rows[full])
    best, best_score = None, (0, 0)
    for position, row in enumerate(rows[:_HEADER_WITHIN]):
        if best and best_score[0] > 1 and position > best.start + 50:
            break
        sensors = [column for column, text in enumerate(row) if text in wanted]
        if sensors or not any(map(is_value, row)):
            header = _header_at(rows, position)
            after = rows[header.start : header.start + 50]
            if any(is_value(text) for column, text in enumerate(row) if column not in sensors):
                # A row of a long table names a sensor too, but has no numbers under that name.
                sensors = [c for c in sensors if any(is_value(cell(r, c)) for r in after)]
                if not sensors:
                    continue
            named = [c for c in _fits(header, wanted) if _holds_numbers(after, c)]
            score = (len(named), len({text for text in row if text and not is_unit(text)}))
            if score > best_score:
                best, best_score = header, score
    return best


def _first_full_row(rows: Rows) -> int | None:
    """In a table that may be all words: the first row of words that is nearly as full as any."""
    filled = [len(set(row) - {""}) for row in rows[:_HEADER_WITHIN]]
    for position, count in enumerate(filled):
        if count > 0.7 * max(filled) and not any(map(is_value, rows[position])):
            return position
    return None


def _fits(header: Header, wanted: Wanted) -> set[int]:
    return {column for columns in wanted.among(header.spellings()).values() for column in columns}


def _holds_numbers(rows: Rows, column: int) -> bool:
    texts = [text for row in rows if (text := cell(row, column))]
    return not texts or any(map(is_value, texts))


def _header_at(rows: Rows, position: int) -> Header:
    end = position + 1
    while end < min(len(rows), position + 9) and not any(map(is_value, rows[end])):
        end += 1
    return Header(
        position, rows[position], rows[position - 1] if position else (), rows[position + 1 : end]
    )


def block_of(
    rows: Sequence[Sequence[object]], first: int, columns: Collection[int]
) -> pd.DataFrame:
    """Some columns of rows, as a block whose first row has the number `first`."""
    cells = {
        c: [row[c] if c < len(row) and row[c] != "" else None for row in rows] for c in columns
    }
    return pd.DataFrame(cells, pd.RangeIndex(first, first + len(rows)), dtype=object)
