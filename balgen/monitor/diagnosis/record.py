"""A stretch of blocks with the faults known in it, and what least squares makes of it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from balgen.monitor.diagnosis.blocks import Blocks
from balgen.monitor.diagnosis.shapes import Comparison, fit_shape, without_outliers
from balgen.monitor.leastsquares import Array, Solution, System, solve
from balgen.monitor.leastsquares.sigmas import Sigmas
from balgen.monitor.leastsquares.solve import rough_values

Cause = tuple[int, ...]
"""A sensor, or a loss at a unit: the variable that is off, then any that go free with it."""

_LOW = 0.2  # of the typical value: a meter at rest still flickers, whatever its sigma in % says


@dataclass(eq=False)
class Episode:
    """A fault as far as it is known. Times are the numbers of blocks."""

    cause: Cause
    start: int
    detected: int
    stop: int | None = None
    rivals: tuple[Cause, ...] = ()
    """The causes that further data may yet prove right."""
    told: tuple[Cause, ...] = ()
    """The causes that a live monitor has named."""

    def overlaps(self, other: Self) -> bool:
        """Whether the two share a block."""
        return all(a.stop is None or b.start < a.stop for a, b in ((self, other), (other, self)))


@dataclass(frozen=True)
class Record:
    """Blocks and their `numbers`, with what tanks hold back entered as losses."""

    system: System
    sigmas: Sigmas
    blocks: Blocks
    numbers: np.ndarray

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, rows: slice | np.ndarray) -> Self:
        return replace(self, blocks=self.blocks[rows], numbers=self.numbers[rows])

    def between(self, start: int, stop: int | None) -> Self:
        """The part from block `start` up to block `stop`."""
        return self[self._rows(start, stop)]

    def _rows(self, start: int, stop: int | None) -> slice:
        return slice(*np.searchsorted(self.numbers, [start, np.inf if stop is None else stop]))

    def without(self, episodes: Iterable[Episode]) -> Array:
        """The readings, with each episode's cause unknown while it lasts."""
        readings = self.blocks.values.copy()
        for episode in episodes:
            readings[list(episode.cause), self._rows(episode.start, episode.stop)] = np.nan
        return readings

    def variances(self, readings: Array) -> Array:
        """The variances of the block means.

        Noise in % is taken of the reconciled value. Of the reading itself, low readings would
        weigh more than high ones, which in a long sum looks like a bias.
        """
        levels = self.blocks.values
        if self.sigmas.share.any():
            rough = self.sigmas.variances(levels) / self.blocks.counts
            values = np.abs(rough_values(self.system, readings, rough))
            levels = np.clip(np.nan_to_num(values), np.abs(levels) / 1.5, np.abs(levels) * 1.5)
            levels = np.fmax(levels, _LOW * self.sigmas.typical[:, None])
        return self.sigmas.variances(levels) / self.blocks.counts

    def solve(self, readings: Array, variances: Array, spread_of: Iterable[int] = ()) -> Solution:
        """Reconcile without bounds, which would skew the scores."""
        return solve(
            self.system, readings, variances, spread_of=spread_of, tolerance=0.02, iterations=16
        )

    def comparison(self, variable: int, solution: Solution, variances: Array) -> Comparison:
        """A variable's readings beside its estimates in a solution that left it out."""
        own, other = variances[variable], solution.variances[variable]
        readings, estimates = self.blocks.values[variable], solution.values[variable]
        usable = (
            solution.known[variable] & np.isfinite(readings + estimates + other) & (own + other > 0)
        )
        return Comparison(self.numbers, self.blocks.last, readings, own, estimates, other)[usable]

    def compare(self, cause: Cause, others: Iterable[Episode]) -> Comparison:
        """A cause's readings beside what the sensors outside the `others` say."""
        readings = self.without(others)
        readings[list(cause)] = np.nan
        variances = self.variances(readings)
        return self.comparison(cause[0], self.solve(readings, variances, cause[:1]), variances)

    def repaired(self, episodes: Sequence[Episode]) -> Array:
        """The readings with each fault taken out by its shape, or unknown if none fits."""
        readings = self.without(episodes)
        for episode in (e for e in episodes if e.stop is None or e.stop > self.numbers[0]):
            rows, variable = self._rows(episode.start, episode.stop), episode.cause[0]
            part = self[rows]
            seen = without_outliers(part.compare(episode.cause, episodes), 1)
            shape = fit_shape(seen) if len(seen) else None
            if shape and np.mean(shape.residuals**2) < 25 and -0.5 < shape.gain < 1:
                blocks = part.blocks
                readings[variable, rows] = shape.corrected(blocks.values[variable], blocks.last)
        return readings
