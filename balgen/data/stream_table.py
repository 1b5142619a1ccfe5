"""A plant from a table of its streams, as kept in a spreadsheet."""

import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from balgen.data.formats.sources import Source, read_cells
from balgen.errors import DataError, Notice, PlantError
from balgen.plant import ENV, FLOW, Plant
from balgen.words import listed

_HEADINGS = {
    "stream": ("stream", "name", "stream name"),
    "from": ("from", "source"),
    "to": ("to", "target", "destination"),
    "measured": ("measured", "what is measured", "measurements", "sensors"),
    "label": ("label", "description"),
    "water": ("water",),
    "carries": ("carries",),
    "reversible": ("reversible",),
    "density": ("density",),
}
_OUTSIDE = ("", "-", ENV, "environment", "outside")
_YES, _NO = ("x", "y", "yes", "true", "1", "✓"), ("", "-", "n", "no", "false", "0")


def read_stream_table(source: Source) -> tuple[Plant, list[Notice]]:
    """The plant that a table with the columns stream, from and to describes, and what was assumed.

    What is measured stands in a column ``measured``, or as marks in one column for each quantity.
    """
    file = "" if isinstance(source, pd.DataFrame) else str(source)
    cells = read_cells(source, names=[word for words in _HEADINGS.values() for word in words])
    table, marked, ignored = _sorted_columns(cells.map(str.strip), file)
    spelling: dict[str, str] = {}
    units: dict[str, dict[str, str]] = {}
    streams: dict[str, dict[str, Any]] = {}
    rows: dict[str, int] = {}
    for number, row in table.iterrows():
        name = _as_name(row["stream"])
        if not name or name in streams:
            cause = f"'{name}' is repeated from row {rows[name]}" if name else "a name is missing"
            raise DataError(cause, "Give each stream its own", file=file, place=f"row {number}")
        stream = streams[name] = _stream(row, marked, spelling)
        for end in ("from", "to"):
            stream[end] = _unit(row[end], units)
            rows.setdefault(f"unit {stream[end]}", number)
        rows[name] = number
    components = [name for name in spelling.values() if name != FLOW]
    fields = {"name": Path(file).stem or None, "components": components}
    try:
        plant = Plant.from_dict(fields | {"units": units, "streams": streams})
    except PlantError as error:
        section, name = (*map(str, error.keys), "", "")[:2]
        number = rows.get(f"unit {name}" if section == "units" else name)
        error.file, error.place = file, f"row {number}" if number else ""
        raise
    notices = []
    if ignored:
        notices.append(Notice("ignored_columns", f"Columns not used: {listed(ignored)}."))
    if table[["from", "to"]].eq("").any(axis=None):
        notices.append(
            Notice("empty_end", "An empty 'from' or 'to' is taken as the outside world.")
        )
    return plant, notices


def _sorted_columns(cells: pd.DataFrame, file: str) -> tuple[pd.DataFrame, list[str], list[str]]:
    """The table under standard headings, the columns that hold marks, and those of no use."""
    standard = {word: key for key, words in _HEADINGS.items() for word in words}
    table = cells.rename(columns=lambda text: standard.get(text.strip().lower(), text.strip()))
    table = table.loc[:, table.ne("").any() | (table.columns != "")]
    if repeated := list(table.columns[table.columns.duplicated()]):
        raise DataError(f"two columns mean '{repeated[0]}'", "Rename or remove one", file=file)
    if missing := [key for key in ("stream", "from", "to") if key not in table]:
        remedy = "Head the columns stream, from, to and measured"
        raise DataError(f"there is no column '{missing[0]}'", remedy, file=file)
    others = [name for name in table if name not in _HEADINGS]
    marked = [name for name in others if table[name].str.lower().isin(_YES + _NO).all()]
    return table, marked, [name for name in others if name not in marked]


def _stream(row: Mapping[str, str], marked: list[str], spelling: dict[str, str]) -> dict[str, Any]:
    def quantity(text: str) -> str:
        base = re.sub(r"_load$", "", _as_name(text), flags=re.IGNORECASE)
        first = FLOW if base.lower() in ("q", "flow") else base
        return spelling.setdefault(first.lower(), first) + "_load" * (base != _as_name(text))

    def quantities(text: str) -> list[str]:
        words = re.split(r"[,;/+&]|\s(?!load\b)", text, flags=re.IGNORECASE)
        return [
            quantity(word)
            for word in words
            if word.strip().lower() not in (*_NO[:2], "and", "none")
        ]

    measured = quantities(row.get("measured", ""))
    measured += [quantity(name) for name in marked if row[name].lower() in _YES]

    def is_set(text: str) -> bool | str:
        return text.lower() in _YES if text.lower() in _YES + _NO else text.lower()

    return {
        "label": row.get("label") or _label(row["stream"]),
        "water": is_set(row.get("water") or "yes"),
        "reversible": is_set(row.get("reversible", "")),
        "density": row.get("density") or None,
        "carries": quantities(row.get("carries", "")) or None,
        "measured": list(dict.fromkeys(measured)),
    }


def _unit(text: str, units: dict[str, dict[str, str]]) -> str:
    """The unit's name, in the first spelling if the table has several that differ only in case."""
    if text.lower() in _OUTSIDE:
        return ENV
    name = next(
        (known for known in units if known.lower() == _as_name(text).lower()), _as_name(text)
    )
    units.setdefault(name, {"label": _label(text)})
    return name


def _as_name(text: str) -> str:
    return re.sub(r"\W+", "_", unicodedata.normalize("NFKC", text)).strip("_")


def _label(text: str) -> str:
    return "" if _as_name(text) == text else text
