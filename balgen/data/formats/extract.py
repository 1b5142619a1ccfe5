"""What has been taken from one table."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from balgen.data.formats.grid import text_of
from balgen.data.formats.table import Table

Where = np.ndarray | slice

ALL = slice(None)


@dataclass
class Extract:
    """What one table holds for a plant."""

    table: Table
    dated: bool
    ticks: np.ndarray
    offsets: np.ndarray
    values: dict[str, np.ndarray]
    rows: dict[str, np.ndarray]
    """The positions in `ticks` of a name's values, unless it has one in every row."""
    units: dict[str, dict[str, Where]]
    """Which of a name's values are in each stated unit, and under "" those that state none."""
    by_row: bool
    """Whether the table has no time column, so that its rows count days."""
    tags: set[str]
    """All that a long table has, wanted or not."""

    def times(self, name: str) -> np.ndarray:
        """The ticks of a name's values."""
        return self.ticks[self.rows[name]] if name in self.rows else self.ticks


class Labels:
    """Collects a column of a few texts, such as units, block by block."""

    def __init__(self) -> None:
        self.texts: dict[str, int] = {"": 0}
        self._codes = [np.empty(0, np.int32)]

    def add(self, cells: pd.Series) -> None:
        """Take the next cells."""
        codes, distinct = pd.factorize(cells)
        known = [self.texts.setdefault(text_of(text), len(self.texts)) for text in distinct]
        self._codes.append(np.array([*known, 0], np.int32)[codes])

    def places(self, rows: Where) -> dict[str, np.ndarray]:
        """Where among some rows each text stands."""
        self._codes = [np.concatenate(self._codes)]
        codes, texts = pd.Series(self._codes[0][rows]), list(self.texts)
        return {texts[code]: where for code, where in codes.groupby(codes).indices.items() if code}
