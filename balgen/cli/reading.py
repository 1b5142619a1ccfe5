"""The flags for reading data, declared once for all commands that take data files."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

DataFiles = Annotated[
    list[str],  # as a Path, a URL would lose a slash
    typer.Argument(metavar="DATA...", help="Text files, workbooks, Parquet, or a database's URL."),
]
DropFlagged = Annotated[
    bool,
    typer.Option(
        "--drop-flagged",
        help="Leave out readings that are out of range, stuck, saturated or spikes.",
    ),
]


def _flag(name: str, metavar: str | None, text: str, kind: Any = str) -> inspect.Parameter:
    option = typer.Option(f"--{name}", metavar=metavar, help=text, show_default=False)
    return inspect.Parameter(
        name.replace("-", "_"),
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind | None, option],
    )


# A flag that is not given is not passed on, so the defaults stand in ReadOptions alone.
_FLAGS = (
    _flag("step", "LENGTH", "Average the data over steps such as 1h, 1d, 1w or month."),
    _flag("coverage", "SHARE", "Share of a step that needs readings (default 0.8).", float),
    _flag("skip-missing", None, "Go on without sensors whose columns are missing.", bool),
    _flag("sheet", "NAME", "Read this sheet of a workbook only. Repeatable.", list[str]),
    _flag("table", "NAME", "Read this table or view of a database. Repeatable.", list[str]),
    _flag("query", "SQL", "Read the rows of this SELECT from a database. Repeatable.", list[str]),
    _flag("header-row", "N", "The row that holds the column names, counted from 1.", int),
    _flag("time-column", "NAME", "The time column. Repeat it for a time in parts.", list[str]),
    _flag("time-format", "FORM", "day-first, month-first, seconds, excel, ... or as '%d.%m.%y'."),
    _flag("timezone", "ZONE", "The zone of the plant's clock, such as Europe/Vienna."),
    _flag("tag-column", "NAME", "In a long table, the column that names the sensor.", list[str]),
    _flag("value-column", "NAME", "In a long table, the column that holds the reading."),
    _flag("encoding", "NAME", "The encoding of text files, such as cp1250."),
    _flag("separator", "SIGN", "The sign between columns, or tab, or space."),
    _flag("decimal", "SIGN", "The decimal sign: point or comma."),
    _flag("gap-marker", "VALUE", "A value that stands for a gap, as -9999. Repeatable.", list[str]),
    _flag("below-limit", "RULE", "What <0.05 counts as: half (default), limit, zero or gap."),
    _flag("bad-quality", "CODE", "A quality code that marks a gap. Repeatable.", list[str]),
    _flag("keep-bad-quality", None, "Use readings whatever their quality code.", bool),
    _flag("repeated", "RULE", "What counts at a repeated time: mean, first or last."),
)


def reads_data(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reading flags, which reach it as its argument `options`::

    @reads_data
    def check(plant: PlantFile, data: DataFiles, *, options: "ReadOptions") -> None: ...
    """

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        from balgen.data import ReadOptions

        flags = {flag.name: arguments.pop(flag.name, None) for flag in _FLAGS}
        given = {name: value for name, value in flags.items() if value is not None}
        command(**arguments, options=ReadOptions(**given))

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "options"]
    with_flags.__signature__ = inspect.Signature([*own, *_FLAGS])  # type: ignore[attr-defined]
    with_flags.__annotations__ = {p.name: p.annotation for p in (*own, *_FLAGS)}
    return with_flags
