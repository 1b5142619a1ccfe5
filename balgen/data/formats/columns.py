"""From a table to the timed numbers of each sensor in it, with an account of all left out."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from balgen.data.formats.clock import Calendar, Count
from balgen.data.formats.layout import TOTAL, Layout
from balgen.data.formats.names import Wanted, key, split_unit
from balgen.data.formats.numbers import Numbers, parse_number, votes_in, winner
from balgen.data.formats.table import MISFIT, Table, cell
from balgen.data.options import COUNTS, ReadOptions
from balgen.data.time.stamps import NO_TIME
from balgen.errors import Notice
from balgen.progress import track
from balgen.words import counted, listed

_FLAGGED = re.compile(r"[<>]|bad|fail|invalid|error|fault|stör|fehler|ungültig", re.IGNORECASE)
_USUAL_MARKERS = (-9999, -999, -99999, -32768)
_BELOW = {"half": "half the limit", "limit": "the limit", "zero": "zero", "gap": "gaps"}


@dataclass
class Extract:
    """What one table holds for a plant."""

    table: Table
    dated: bool
    ticks: np.ndarray
    offsets: np.ndarray
    values: dict[str, np.ndarray]
    rows: dict[str, np.ndarray]
    """In a long table, the positions in `ticks` that each name's values belong to."""
    units: dict[str, set[str]]
    by_row: bool
    """Whether the table has no time column, so that its rows count days."""
    tags: set[str]
    """All that a long table has, wanted or not."""


@dataclass
class _Rows:
    """Rows that hold something but cannot be used."""

    count: int = 0
    first: list[tuple[int, str]] = field(default_factory=list)

    def add(self, rows: pd.DataFrame) -> None:
        self.count += len(rows)
        for number, row in rows.head(3 - len(self.first)).iterrows():
            self.first.append((number, next((str(c)[:40] for c in row.dropna() if c != ""), "")))

    def __str__(self) -> str:
        examples = [f"row {number} ({text!r})" for number, text in self.first]
        return ", ".join(examples) + (", ..." if self.count > len(examples) else "")


@dataclass
class _LeftOut:
    untimed: _Rows = field(default_factory=_Rows)
    misfits: _Rows = field(default_factory=_Rows)
    totals: _Rows = field(default_factory=_Rows)


def extract(
    table: Table, layout: Layout, wanted: Wanted, options: ReadOptions, notices: list[Notice]
) -> Extract:
    """Read the sensors of one table. What was assumed or left out is added to `notices`."""
    votes = _sample_votes(table)
    sign = options.decimal or (winner(votes) if len(votes) == 1 else "")
    time = layout.time
    clock: Calendar | Count = (
        Count(table, time, options, sign or "." * (table.separator == ","))
        if time.kind in COUNTS
        else Calendar(table, time, options)
    )
    numbers = {name: Numbers(options, sign) for name in layout.sensors}
    rows: dict[str, list[np.ndarray]] = {}
    units = {name: {table.header.unit(column)} for name, column in layout.sensors.items()}
    tags: dict[str, str | None] = {}
    left_out, kept, flagged = _LeftOut(), 0, Counter[str]()
    for block in _blocks(table, layout, sign, left_out):
        if layout.tags:
            names = _names_by_row(block, layout, wanted, tags)
            block = block.assign(name=names)
        timed = clock.add(block)
        if not timed.all():
            _check_other_header(table, layout, wanted, block[~timed])
            left_out.untimed.add(_with_numbers(block[~timed], layout))
            block = block[timed]
        for name, column in layout.sensors.items():
            numbers[name].add(block[column])
        for name, where in block.groupby("name").indices.items() if layout.tags else ():
            numbers.setdefault(name, Numbers(options, sign)).add(block[layout.value].iloc[where])
            rows.setdefault(name, []).append(where + kept)
            stated = block[layout.unit].iloc[where].dropna() if layout.unit is not None else []
            units.setdefault(name, set()).update(text.strip() for text in set(stated))
        if layout.quality is not None:
            used = block[block["name"].notna()] if layout.tags else block
            flagged.update(used[layout.quality].value_counts().to_dict())
        kept += len(block)
    for name in filter(None, tags.values()):
        if name not in numbers:
            numbers[name], rows[name], units[name] = Numbers(options, sign), [np.arange(0)], set()
    _account_for_rows(table, layout, kept, left_out, notices)
    ticks, offsets = clock.finish(notices)
    if lost := int((ticks == NO_TIME).sum()):
        notices.append(table.notice("rows_skipped", f"left out {counted(lost, 'impossible date')}"))
    values = _settle(table, numbers, votes, options, notices)
    for tag, meaning in tags.items():
        if meaning in units:
            units[meaning].add(split_unit(tag)[1])
    if bad := {text: n for text, n in flagged.items() if _FLAGGED.search(str(text))}:
        assert layout.quality is not None
        text = f"{table.name(layout.quality)} says {listed(map(repr, bad), 'or', most=3)} in "
        text += f"{counted(sum(bad.values()), 'row')}; their values are used all the same"
        notices.append(table.notice("flagged_values", text, *values))
    return Extract(
        table,
        clock.dated,
        ticks,
        offsets,
        values,
        {name: np.concatenate(parts) for name, parts in rows.items()},
        {name: (units[name] | numbers[name].units) - {""} for name in values},
        not time.columns,
        set(tags),
    )


def _sample_votes(table: Table) -> Counter[str]:
    """The decimal signs in a text file's first rows, used columns or not."""
    rows = table.sample[:: 1 + len(table.sample) * len(table.header.names) // 5000]
    votes = votes_in(text for row in rows for text in row) if table.separator else Counter()
    if table.separator == "," and not any("," in text for row in table.sample for text in row):
        votes["."] += 1
    return votes


def _blocks(table: Table, layout: Layout, sign: str, left_out: _LeftOut) -> Iterator[pd.DataFrame]:
    """The rows whose cells line up with the header."""
    labels = [c for c in (*layout.tags, layout.unit, layout.quality, layout.label) if c is not None]
    values = [layout.value] if layout.value is not None else layout.sensors.values()
    time = layout.time.columns
    as_text = [*(time[1:] if layout.time.kind in COUNTS else time), *labels]
    columns = list(dict.fromkeys([*time, *labels, *values]))
    for block in track(table.blocks(columns, as_text, sign), f"Reading {table.label}"):
        if MISFIT in block and block[MISFIT].any():
            left_out.misfits.add(block.loc[block[MISFIT], columns])
            block = block[~block[MISFIT]]
        if layout.label is not None:
            totals = [
                text for text in block[layout.label].dropna().unique() if TOTAL.fullmatch(text)
            ]
            left_out.totals.add(block.loc[block[layout.label].isin(totals), [layout.label]])
            block = block[~block[layout.label].isin(totals)] if totals else block
        # Rows that count days must not count empty lines.
        yield block if time else block.dropna(how="all", subset=columns)


def _names_by_row(
    block: pd.DataFrame, layout: Layout, wanted: Wanted, known: dict[str, str | None]
) -> pd.Series:
    tags = block[layout.tags[0]].fillna("").astype(object)
    for column in layout.tags[1:]:
        tags = tags + " " + block[column].fillna("").astype(object)
    for tag in tags.unique():
        if tag not in known:
            names = wanted.match(tag)[1]
            known[tag] = names[0] if len(names) == 1 else None
    return tags.map(known).astype(object)


def _with_numbers(rows: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """Of rows without a time, those that are more than comments, headers or empty."""
    values = rows[[layout.value] if layout.tags else list(layout.sensors.values())]
    has_number = [any(parse_number(str(c)) for c in row) for row in values.to_numpy(object)]
    return rows.loc[has_number, list(layout.time.columns)]


def _check_other_header(table: Table, layout: Layout, wanted: Wanted, rows: pd.DataFrame) -> None:
    """Refuse a second header that gives a used column another name."""
    header = table.header
    used = {*layout.sensors.values(), *layout.tags, layout.value} - {None}
    all_names = {key(name) for name in header.names} - {""}
    first = layout.time.columns[0] if layout.time.columns else None
    for number, row in rows.drop_duplicates().head(1000).iterrows():
        again = first is not None and key(str(row[first])) == key(header.names[first]) != ""
        for column in sorted(c for c in used if c is not None):
            text = row[column]
            if not isinstance(text, str) or not text.strip():
                continue
            own = [header.names[column], *(cell(r, column) for r in (header.above, *header.below))]
            is_name = again or key(text) in all_names or (text in wanted and not layout.tags)
            if is_name and key(text) not in map(key, own):
                cause = f"a new header has '{text}' where the first has {table.name(column)}"
                raise table.error(cause, "Save each table as a file of its own", number)


def _account_for_rows(
    table: Table, layout: Layout, kept: int, left_out: _LeftOut, notices: list[Notice]
) -> None:
    untimed, misfits = left_out.untimed, left_out.misfits
    if misfits.count > kept:
        cause = "the cells of most rows do not line up with the column names"
        remedy = "Check --separator and --header-row, and quote numbers that hold the separator"
        raise table.error(cause, remedy, misfits.first[0][0])
    if untimed.count > (kept + 10 if kept else 0):
        row, text = untimed.first[0]
        cause = (
            f"{text!r} in {table.name(layout.time.columns[0])} is not a time, nor are most others"
        )
        remedy = "Give --time-column, or --time-format such as '%d.%m.%Y' or seconds"
        raise table.error(cause, remedy if text else "Fill in the time of every row", row)
    if layout.time.remark:
        text = f"{layout.time.remark} (--time-column, --time-format)"
        notices.append(table.notice("time_assumed", text))
    if layout.value is not None:
        tags = listed(map(table.name, layout.tags))
        text = f"read as a long table, with names in {tags} and readings in "
        notices.append(table.notice("long_table", f"{text}{table.name(layout.value)}"))
    for rows, why in (
        (untimed, "without a time"),
        (misfits, "with too many or too few cells"),
        (left_out.totals, "of totals"),
    ):
        if rows.count:
            text = f"left out {counted(rows.count, 'row')} {why}: {rows}"
            notices.append(table.notice("rows_skipped", text))


def _suits_point(table: Table, numbers: Numbers) -> bool:
    """Whether a file whose numbers prove nothing is laid out as files with decimal points are."""
    dotted = any(re.match(r"\d\d?\.\d\d?\.\d\d", text) for row in table.sample[:9] for text in row)
    logged = table.separator not in ("", ";") and not dotted and numbers.three_decimals
    return table.separator == "," or logged


def _settle(
    table: Table,
    columns: dict[str, Numbers],
    sample: Counter[str],
    options: ReadOptions,
    notices: list[Notice],
) -> dict[str, np.ndarray]:
    """Each column's values, with the decimal sign that it or else its table proves."""
    of_table = winner(sum((numbers.votes for numbers in columns.values()), sample))
    values, assumed = {}, {}
    for name, numbers in columns.items():
        sign = options.decimal or (winner(numbers.votes) if numbers.votes else of_table)
        if numbers.doubtful and not options.decimal:
            row, text = numbers.doubtful
            guess = not sign and not numbers.votes and _suits_point(table, numbers)
            sign = "." if guess else sign
            if not sign:
                cause = f"'{text}' in '{name}' may have a decimal sign or a thousands sign"
                raise table.error(cause, "Give --decimal point or --decimal comma", row)
            if sign not in text:
                assumed[name] = f"{text} is read as {re.sub('[.,]', '', text)}"
            elif guess and table.separator != ",":
                assumed[name] = f"{text} is read with a decimal point"
        values[name] = numbers.finish(sign)
    if assumed:
        text = f"{next(iter(assumed.values()))}, and others like it (--decimal)"
        notices.append(table.notice("decimal_sign", text, *assumed))
    if spoilt := {name: numbers for name, numbers in columns.items() if numbers.unusable}:
        reasons = sum((numbers.unusable for numbers in spoilt.values()), Counter[str]())
        why = listed([f"{count:,} × {reason}" for reason, count in reasons.most_common()], most=5)
        where = listed([f"{n} ({c.unusable.total():,})" for n, c in spoilt.items()], most=5)
        first = min(numbers.first_unusable for numbers in spoilt.values())
        text = f"skipped {counted(reasons.total(), 'unusable value')}, from row {first} on: {why}"
        notices.append(table.notice("unusable_values", f"{text}; in {where}", *spoilt))
    if below := {name: n.below_limit for name, n in columns.items() if n.below_limit}:
        text = f"took {counted(sum(below.values()), 'value')} below a limit (<) in "
        text += f"{listed(below, most=5)} as {_BELOW[options.below_limit]} (--below-limit)"
        notices.append(table.notice("below_limit", text, *below))
    negative = {name: column for name, column in values.items() if (column < -998).any()}
    for marker in _USUAL_MARKERS:
        if names := [name for name, column in negative.items() if (column == marker).any()]:
            text = f"{marker} in {listed(names, most=5)} is used as a reading; if it stands for a "
            notices.append(
                table.notice("gap_marker", f"{text}gap, add --gap-marker={marker}", *names)
            )
    return values
