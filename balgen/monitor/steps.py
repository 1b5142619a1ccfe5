"""Where the level of an autocorrelated series changes.

A step looks like autocorrelation, and autocorrelation looks like steps, so the two are fitted
together: constant levels plus AR(1) noise, by likelihood with a penalty for each step.
"""

import math
from itertools import pairwise

import numpy as np

MAX_STEPS = 60
SHORTEST_LEVEL = 3
_PATIENCE = 4


def find_steps(values: np.ndarray) -> list[int]:
    """The positions at which a new level begins. `values` has no gaps.

    >>> noise = np.random.default_rng(0).normal(size=90)
    >>> find_steps(noise), find_steps(noise + np.repeat([0, 5, 0], 30))
    ([], [30, 60])
    """
    if len(values) < 4 * SHORTEST_LEVEL or not np.ptp(values):
        return []
    values = (values - values.mean()) / values.std()
    # Steps only ever raise the autocorrelation, so the true one is this or a lower one.
    apparent = max(lag_one(values), 0.0)
    trials = {round(phi, 3) if phi > 0.15 else 0.0 for phi in (apparent, apparent**3, apparent**9)}
    found = [[], *(_Levels(values, phi).best_steps() for phi in sorted(trials | {0.0}))]

    def refitted(steps: list[int]) -> float:
        phi = max(lag_one(without_levels(values, steps)), 0.0)
        return _Levels(values, phi).score(np.array([0, *steps, len(values)]))

    return min(found, key=refitted)


def without_levels(values: np.ndarray, steps: list[int]) -> np.ndarray:
    """The values less the mean of the level that each belongs to."""
    return np.concatenate([part - part.mean() for part in np.split(values, steps)])


def lag_one(deviations: np.ndarray) -> float:
    """The correlation of each deviation from the mean with the next; 0 if there are none."""
    squares = deviations @ deviations
    return float(deviations[1:] @ deviations[:-1] / squares) if squares else 0.0


class _Levels:
    """The fit of constant levels to a series whose noise has the autocorrelation `phi`."""

    def __init__(self, values: np.ndarray, phi: float) -> None:
        self.values, self.phi, self.n = values, phi, len(values)
        news = values[1:] - phi * values[:-1]
        self.sums = np.concatenate([[0.0], np.cumsum(news)])
        self.squares = np.concatenate([[0.0], np.cumsum(news**2)])
        self.penalty = 2 * math.log(self.n) + 3 - math.log(1 - phi**2)

    def misfit(self, start: np.ndarray | int, stop: np.ndarray | int) -> np.ndarray:
        """The generalised sum of squares about the best level from `start` up to `stop`."""
        first, last = self.values[start], stop - 1
        weight, gain = 1 - self.phi**2, 1 - self.phi
        total = weight * first + gain * (self.sums[last] - self.sums[start])
        squares = weight * first**2 + self.squares[last] - self.squares[start]
        return squares - total**2 / (weight + gain**2 * (last - start))

    def score(self, edges: np.ndarray) -> float:
        """Minus twice the log likelihood, plus the penalties: lower is better."""
        misfit = max(self.misfit(edges[:-1], edges[1:]).sum(), 1e-9 * self.n)
        return self.n * math.log(misfit) + self.penalty * (len(edges) - 1)

    def split(self, start: int, stop: int) -> tuple[float, int]:
        """How much the best step between `start` and `stop` lowers the misfit, and its place."""
        places = np.arange(start + SHORTEST_LEVEL, stop - SHORTEST_LEVEL + 1)
        if not len(places):
            return 0.0, start
        misfits = self.misfit(start, places) + self.misfit(places, stop)
        return float(self.misfit(start, stop) - misfits.min()), int(places[misfits.argmin()])

    def best_steps(self) -> list[int]:
        """Add steps generously, then drop the weakest one by one, and keep the best set seen."""
        edges = self._generous_edges()
        best = (self.score(edges), edges)
        while len(edges) > 2:
            apart = self.misfit(edges[:-1], edges[1:])
            loss = self.misfit(edges[:-2], edges[2:]) - apart[:-1] - apart[1:]
            edges = np.delete(edges, loss.argmin() + 1)
            best = min(best, (self.score(edges), edges), key=lambda pair: pair[0])
        edges = best[1]
        for i in range(1, len(edges) - 1):
            edges[i] = self.split(edges[i - 1], edges[i + 1])[1]
        return edges[1:-1].tolist()

    def _generous_edges(self) -> np.ndarray:
        # The first edge of a short fault gains little by itself, so a few poor steps are let pass.
        splits = {(0, self.n): self.split(0, self.n)}
        misfit, poor = float(self.misfit(0, self.n)), 0
        while len(splits) <= MAX_STEPS and poor < _PATIENCE:
            (start, stop), (gain, place) = max(splits.items(), key=lambda item: item[1])
            if gain <= 1e-9:
                break
            poor = poor + 1 if self.n * gain < self.penalty * misfit else 0
            misfit -= gain
            del splits[start, stop]
            splits |= {part: self.split(*part) for part in pairwise((start, place, stop))}
        return np.array([*sorted(start for start, _ in splits), self.n])
