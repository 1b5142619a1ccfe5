"""What a user can say about data files, in place of a guess."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read data. Each field is the flag of the same name; what is None is detected."""

    step: str | None = None
    coverage: float = 0.8
    skip_missing: bool = False
    sheet: tuple[str, ...] = ()
    header_row: int | None = None
    time_column: tuple[str, ...] = ()
    time_format: str | None = None
    timezone: str | None = None
    tag_column: str | None = None
    value_column: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    gap_marker: tuple[str, ...] = ()
    below_limit: str = "half"
    repeated: str = "mean"
    growing: bool = False
