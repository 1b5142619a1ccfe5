"""What balgen tells its users when something is wrong or had to be assumed."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike


class BalgenError(Exception):
    """Bad input or a limit reached. Reads as ``file, place: cause. Remedy.``"""

    def __init__(
        self, cause: str, remedy: str = "", *, file: str | PathLike[str] = "", place: str = ""
    ) -> None:
        super().__init__(cause, remedy)
        self.cause, self.remedy, self.file, self.place = cause, remedy, str(file), place

    def __str__(self) -> str:
        where = ", ".join(part for part in (self.file, self.place) if part)
        text = " ".join(_sentence(part) for part in (self.cause, self.remedy) if part)
        return f"{where}: {text}" if where else text


class PlantError(BalgenError):
    """A plant that cannot be right. `keys` leads to the spot, as in ``("streams", "gas")``."""

    def __init__(self, cause: str, remedy: str = "", *keys: str | int) -> None:
        super().__init__(cause, remedy, place=".".join(map(str, keys)))
        self.keys = keys


class DataError(BalgenError):
    """Data that cannot be read, or that can be read in more than one way."""


class LimitError(BalgenError):
    """Work that has reached its bound."""


@dataclass(frozen=True)
class Notice:
    """Something about the data or the layout that the user should know."""

    kind: str
    message: str
    variables: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, object]:
        """Its entry under ``warnings`` in the JSON."""
        return {"kind": self.kind, "message": self.message, "variables": list(self.variables)}


def suggest(name: str, known: Iterable[str], otherwise: str = "") -> str:
    """A remedy for a misspelt name.

    >>> suggest("mesured", ["from", "to", "measured"])
    "Did you mean 'measured'?"
    >>> suggest("colour", ["from", "to"])
    'Use one of: from, to'
    """
    names = list(known)
    by_case = {other.casefold(): other for other in names}
    if near := difflib.get_close_matches(name.casefold(), by_case, n=1):
        return f"Did you mean '{by_case[near[0]]}'?"
    return otherwise or "Use one of: " + ", ".join(names[:12]) + (", ..." if names[12:] else "")


def _sentence(text: str) -> str:
    return text if text.endswith((".", "?")) else text + "."
