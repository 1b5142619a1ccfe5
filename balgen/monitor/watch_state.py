"""What a live monitor carries from one row to the next."""

from dataclasses import dataclass, field
from typing import Any, Self

import pandas as pd

from balgen.data.log import Log
from balgen.errors import Notice
from balgen.monitor.findings import Fault
from balgen.monitor.prepare.blocks import Blocks
from balgen.monitor.statistics.robust import Array


@dataclass
class WatchState:
    """All that a monitor needs to carry on: readings, and what it has told."""

    log: Log
    waiting: pd.DataFrame
    """The row that closed the last block, and those since."""
    blocks: Blocks
    fitted: int = 0
    """How many of the blocks the model was last fitted to."""
    hours: int = 1
    """The length of those blocks. Later ones are still hourly."""
    faults: list[Fault] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    silent: list[str] = field(default_factory=list)
    """The sensors that are known to have stopped."""

    @classmethod
    def restored(cls, blocks: list[Array], faults: list[dict[str, Any]], **rest: Any) -> Self:
        """A state from plain data: the arrays of its blocks, and the fields of its faults."""
        return cls(blocks=Blocks(*blocks), faults=[Fault(**fields) for fields in faults], **rest)
