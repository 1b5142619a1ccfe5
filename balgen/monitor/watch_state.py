"""What a live monitor carries from one row to the next."""

from dataclasses import dataclass, field
from typing import Any, Self

import pandas as pd

from balgen.errors import Notice
from balgen.monitor.findings import Fault
from balgen.monitor.prepare.blocks import Blocks
from balgen.monitor.statistics.robust import Array


@dataclass
class State:
    """All that a monitor needs to carry on: readings, and what it has told."""

    recent: pd.DataFrame
    """The latest rows as they were logged, as many as it takes to align the next."""
    doubted: pd.DataFrame
    """The rows after a leap in time, until more confirm it."""
    waiting: pd.DataFrame
    """The row that closed the last block, and those since."""
    blocks: Blocks
    fitted: int = 0
    """How many of the blocks the model was last fitted to."""
    hours: int = 1
    """The length of those blocks. Later ones are still hourly."""
    faults: list[Fault] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    begins: Any = None
    """The time of the first row that was ever given."""
    listed: Any = None
    """That of the latest row, with or without readings."""
    silent: list[str] = field(default_factory=list)
    """The sensors that are known to have stopped."""

    @classmethod
    def restored(cls, blocks: list[Array], faults: list[dict[str, Any]], **rest: Any) -> Self:
        """A state from plain data: the arrays of its blocks, and the fields of its faults."""
        return cls(blocks=Blocks(*blocks), faults=[Fault(**fields) for fields in faults], **rest)
