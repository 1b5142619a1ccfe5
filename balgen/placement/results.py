"""What `place` returns."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from balgen.errors import Notice
from balgen.placement.offers import Names
from balgen.placement.practical import Biases

if TYPE_CHECKING:
    import pandas as pd


class Plain:
    """A dataclass whose fields are its JSON."""

    def to_dict(self) -> dict[str, Any]:
        """Its JSON in ``balgen place``."""
        return _listed(asdict(self))  # type: ignore[call-overload]


@dataclass(frozen=True)
class Purchase(Plain):
    """One sensor or bundle of a proposal: where it goes, and what it buys."""

    name: str
    measures: Names
    cost: float
    where: str
    checks: Names
    """The other sensors of the proposed layout that would not be redundant without it."""
    reveals: Names
    """The other variables that would not be known without it."""


@dataclass(frozen=True)
class Proposal(Plain):
    """Sensors to add, and the counts afterwards."""

    add: Names
    cost: float
    known: int
    """Measured or observable."""
    redundant: int
    """New sensors included."""


@dataclass(frozen=True)
class Alternative(Proposal):
    """A proposal that is as good as the chosen one, for the same cost."""

    theory_only: Names
    """The sensors that it makes redundant, but only for biases above ten sigmas."""


@dataclass(frozen=True)
class Placement(Proposal):
    """The best sensors to add."""

    optimal: bool
    """Whether it is proven that nothing is better, or as good and cheaper."""
    score: float
    """The weights of the redundant variables, summed. Without weights it is `redundant`."""
    bound: float
    """With a budget, the highest `score` that may be possible; else the lowest `cost`."""
    purchases: tuple[Purchase, ...]
    newly_redundant: Names
    newly_known: Names
    biases: Biases | None
    """The detectable biases of `newly_redundant`, given typical values and sigmas."""
    theory_only: Names
    """Those of them that exceed ten sigmas."""
    alternatives: tuple[Alternative, ...]
    all_alternatives: bool
    """Whether it is proven that there are no more."""
    warnings: tuple[Notice, ...]

    def to_frame(self) -> "pd.DataFrame":
        """One row for each purchase."""
        return frame_of(self.purchases, Purchase)


@dataclass(frozen=True)
class Step(Proposal):
    """A point of the front."""

    bound: float
    """The lowest cost at which these counts may be possible; `cost`, once that is proven."""


@dataclass(frozen=True)
class Front(Plain):
    """The proposals that no other matches in cost, known and redundant, and beats in one."""

    front: tuple[Step, ...]
    optimal: bool
    """Whether it is proven that every point belongs and none is missing."""

    def to_frame(self) -> "pd.DataFrame":
        """One row for each point."""
        return frame_of(self.front, Step)


def frame_of(rows: Iterable[Plain], kind: type) -> "pd.DataFrame":
    """A table with a column for each field of a dataclass."""
    import pandas as pd

    columns = list(kind.__dataclass_fields__)  # type: ignore[attr-defined]
    return pd.DataFrame([row.to_dict() for row in rows], columns=columns)


def _listed(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _listed(item) for key, item in value.items()}
    return [_listed(item) for item in value] if isinstance(value, tuple) else value
