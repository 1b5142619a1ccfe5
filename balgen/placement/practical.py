"""Detectable biases for layouts that do not exist yet."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

from balgen.equations import detectability
from balgen.equations.practical import THEORY_ONLY_SIGMAS, Bias, OperatingPoint
from balgen.equations.sets import Typical
from balgen.equations.unknowns import calculation
from balgen.errors import BalgenError, Notice
from balgen.parallel import run_all
from balgen.placement.offers import Names
from balgen.plant import Plant
from balgen.structure import Linearised
from balgen.structure.classification import classes_of
from balgen.words import listed

Biases = Mapping[str, Bias]
Change = tuple[Names, Names]
"""The sensors to add, and those to remove."""


@dataclass(frozen=True)
class Rater:
    """Rates changes to a plant at its typical values."""

    plant: Plant
    values: Mapping[str, float]
    sigma: str | None
    wanted: bool
    """Whether the user has given anything to rate by."""

    @classmethod
    def of(cls, plant: Plant, typical: Typical, sigma: str | None) -> "Rater":
        """With `typical` and `sigma` as in `detectability`."""
        values = OperatingPoint(plant, typical, sigma).values
        stated = any(stream.typical for stream in plant.streams.values())
        return cls(plant, values, sigma, stated or typical is not None or sigma is not None)

    def rate_all(
        self, changes: Sequence[Change], executor: Executor | None = None
    ) -> tuple[list[Biases | None], tuple[Notice, ...]]:
        """The biases after each change; None, and a notice, where a value or a sigma is lacking."""
        if not self.wanted:
            return [None] * len(changes), ()
        results = run_all(self._rate, changes, executor, description="Rating")
        reasons = [result for result in results if isinstance(result, str)]
        share = "" if reasons == results else f" for {len(reasons)} of {len(results)} layouts"
        notices = [Notice("not_rated", f"No detectable biases{share}: {r}") for r in reasons[:1]]
        return [None if isinstance(result, str) else result for result in results], tuple(notices)

    def _rate(self, change: Change) -> Biases | str:
        after = self.plant.with_sensors(*change)
        given = {**self.values, **self._calculated(change[0])}
        values = {name: value for name, value in given.items() if name in after.variables}
        point, needed = OperatingPoint(after, values, self.sigma), classes_of(Linearised(after))
        if new := [v for v in change[0] if v in needed.redundant and v not in point.sigmas]:
            return (
                f"there is no typical value or no sigma for {listed(new, most=6)}. State 'typical' "
                "in the stream, and 'sigmas' under 'placement' or --sigma 5%."
            )
        try:
            point.require(needed.redundant)
        except BalgenError as error:
            return str(error)
        return dict(detectability(after, (), typical=values, sigma=self.sigma).sensors)

    def _calculated(self, names: Names) -> dict[str, float]:
        """Typical values for new sensors that have none, where the balances give a positive one."""
        if not (lacking := [name for name in names if name not in self.values]):
            return {}
        system, variables = Linearised(self.plant), self.plant.variables
        observable = classes_of(system).observable
        base = {v: x * variables[v].scale for v, x in self.values.items() if v in variables}
        found = {v: calculation(system, v).value(base) for v in lacking if v in observable}
        return {v: x / variables[v].scale for v, x in found.items() if x is not None and x > 0}


def theory_only(biases: Biases | None) -> Names:
    """The redundant sensors whose bias has to exceed ten of their sigmas."""
    return tuple(v for v, bias in (biases or {}).items() if bias.sigmas > THEORY_ONLY_SIGMAS)


def useful(biases: Biases | None) -> set[str]:
    """The sensors that are redundant in practice too."""
    return set(biases or ()).difference(theory_only(biases))
