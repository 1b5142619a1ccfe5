"""Monthly reports: the day stands in a column, and the month in a title or a name."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import pandas as pd

from balgen.data.formats.grid import text_of
from balgen.data.formats.table import Table
from balgen.data.time.stamps import MONTHS, NO_TIME, parse_stamps, unaccented

TITLE_COLUMNS = 12
"""How far to the right a title is looked for."""
DAY_NUMBER = re.compile(
    r"(?:[^\W\d]{2,3}\.?,? +)?(0?[1-9]|[12]\d|3[01])(?:\.0?|st|nd|rd|th)?(?: +[^\W\d]{2,3}\.?)?"
)

# In a sentence only the usual short forms count: "out" and "set" are Portuguese months.
_SHORT = "jan feb mar apr may jun jul aug sep,sept oct,okt nov dec,dez"
_NAMED = {
    word: number
    for number, (full, short) in enumerate(zip(MONTHS, _SHORT.split(), strict=True), 1)
    for word in (*full.split(), *short.split(","))
}
_YEAR = r"(?<!\d)((?:19|20)\d\d)(?!\d)"
_NUMBERED = re.compile(
    rf"{_YEAR}[-./](\d\d)(?!\d)|(?<![\d/])(\d\d?)[-./]{_YEAR}|(?<!\d)(20\d\d)(\d\d)(?!\d)"
)
_LABELLED = re.compile(r"\b(?:month|monat|mois|mes|maand):? (0?[1-9]|1[0-2])\b(?![./-])")
# A date other than the 1st tells when a report was printed.
_WHOLE_DATE = re.compile(
    r"(?<!\d)(?:\d{4}-\d\d-(?!01)\d\d|(?!0?1\.)\d\d?[.-]\d\d?[.-]\d{4}|\d\d?/\d\d?/\d{4}"
    rf"|(?!0?1\D)\d\d?\.? ?(?:{'|'.join(_NAMED)}) \d{{4}})|[a-z]+ (?!0?1\D)\d\d?, \d{{4}}"
)


def month_in(text: str) -> tuple[int | None, int | None]:
    """The one year and the one month that a text names.

    >>> month_in("Bericht März 2024, gedruckt 2.4.2024"), month_in("Jan 24"), month_in("2024")
    ((2024, 3), (2024, 1), (2024, None))
    """
    text = " ".join(map(unaccented, re.split(r"[\s_–]+", text.lower()))).strip()
    if period := _period(text):
        return period
    text = _WHOLE_DATE.sub(" ", text)
    months = {_NAMED[word] for word in re.findall("[a-z]+", text) if word in _NAMED}
    if alone := re.fullmatch(r"([a-z]{3,})\. ?\d*", text):
        months = {number for name, number in _NAMED.items() if name.startswith(alone[1])}
    months = months or set(map(int, _LABELLED.findall(text)))
    if not months:
        months = {int(m[2] or m[3] or m[6]) for m in _NUMBERED.finditer(text)} & {*range(1, 13)}
        text = re.sub(r"(?<!\d)(20\d\d)\d\d(?!\d)", r"\1", text)
    years = set(map(int, re.findall(_YEAR, text)))
    if months and (short := re.fullmatch(r"[a-z]+[ .'-]*(\d\d)", text.strip())):
        years = {2000 + int(short[1])}
    return years.pop() if len(years) == 1 else None, months.pop() if len(months) == 1 else None


def _period(text: str) -> tuple[int, int] | None:
    """The month of a text such as 3/1/2024 to 3/31/2024."""
    dates = re.findall(r"\d+[./-]\d+[./-]\d+", text)[:2]
    for ticks in parse_stamps(dates).ticks[:2] if dates[1:] else ():
        if NO_TIME not in ticks:
            first, last = pd.DatetimeIndex(ticks.view("M8[us]"))
            if first.day == 1 and last == first + pd.offsets.MonthEnd():
                return first.year, first.month
    return None


def with_year(tables: Sequence[Table]) -> list[Table]:
    """A workbook's sheets, each with the year that any of them names, if that is only one."""
    texts = (text for table in tables for text in (table.sheet, *_titles(table)))
    years = list({year for year, _ in map(month_in, texts) if year})
    return [replace(table, year=years[0] if len(years) == 1 else None) for table in tables]


def _titles(table: Table) -> list[str]:
    """The rows before the first day, from the nearest up."""
    header = table.header
    leading = takewhile(lambda row: sum(map(bool, row)) == 1, table.sample[:3])
    rows = [*header.above, header.names[:1], *header.below, *leading]
    return [" ".join(row) for row in reversed(rows)]


def first_month(table: Table) -> tuple[int, int] | None:
    """The year and month of a table's first row, from its titles, its sheet or its file's name."""
    sheet = month_in(table.sheet)
    named = [*map(month_in, _titles(table)), sheet, month_in(Path(table.file).stem)]
    year, month = next((pair for pair in named if pair[1]), (None, None))
    if sheet[1] not in (None, month) or (sheet[1] and year and sheet[0] not in (None, year)):
        cause = "its name and its title give different months"
        raise table.error(cause, "Correct one of them")
    year = year or next((pair[0] for pair in (sheet, *named) if pair[0]), table.year)
    return (year, month) if year and month else None


class Months:
    """Turns days into dates, block by block. A title between the rows starts another month."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._year, self._month = first_month(table) or (0, 0)
        self._title: tuple[int | None, int | None] = None, None
        self._day, self._interrupted = 0, False

    def dates(self, block: pd.DataFrame, column: int) -> pd.Series:
        """The date of each row as text, which is empty where the row has no day."""
        dates = []
        for row, text in block[column].map(text_of).items():
            if day := DAY_NUMBER.fullmatch(text):
                self._enter(int(day[1]), row)
            elif words := _words(block.loc[row]):
                self._interrupted = True
                self._title = title if (title := month_in(words))[1] else self._title
            dates.append(f"{self._year}-{self._month}-{self._day}" if day else text and "-")
        return pd.Series(dates, block.index, dtype=object)

    def _enter(self, day: int, row: int) -> None:
        year, month = self._title
        # A remark may name a month too, but the days go on after it.
        if month and day <= self._day:
            if not year and month < self._month:
                cause = "an earlier month begins here, and its title has no year"
                raise self._table.error(cause, "Add the year to the title", row)
            self._year, self._month = year or self._year, month
        elif month and year and month != self._month and day > self._day + 1:
            self._year, self._month = year, month
        elif self._interrupted and day == 1 < self._day:
            cause = "the days begin again, and no title above names their month"
            raise self._table.error(cause, "Add one, such as March 2024", row)
        self._title, self._day, self._interrupted = (None, None), day, False


def _words(row: pd.Series) -> str:
    """A row as one text, without readings such as 7.2024."""
    texts = map(text_of, row.drop("name", errors="ignore"))
    return " ".join(text for text in texts if not re.fullmatch(r"|\d[.,]\d+|\d{5,}", text))
