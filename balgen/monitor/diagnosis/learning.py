"""Learning from the past how much each sensor weighs, and what its scores may do by chance."""

from dataclasses import replace

import numpy as np

from balgen.monitor.diagnosis.limits import Limits, learn_limits, packed
from balgen.monitor.diagnosis.record import Episode, Record
from balgen.monitor.leastsquares import Array, Solution
from balgen.monitor.leastsquares.sigmas import LEAST_SHOWN, Sigmas, mean_square, median

_ABSURD = 30.0**2


def learn(
    record: Record, episodes: list[Episode], rate: float, before: Limits | None
) -> tuple[Sigmas, Limits]:
    """The sigmas and the limits that a record shows, once its known faults are taken out."""
    readings = record.repaired(episodes)
    variances = record.variances(readings)
    # Each lesson starts from the last one's sigmas, so a few rounds will do.
    for rounds_left in range(2 if before else 4, -1, -1):
        solution = record.solve(readings, variances)
        # Meters that stand still agree exactly, which says nothing about their noise.
        idle = (readings == 0) & (np.abs(solution.standardized) < 1e-9)
        scores = np.where(idle, np.nan, solution.standardized)
        sigmas = record.sigmas.rescaled(_ratios(scores, solution, variances, record.sigmas))
        if not rounds_left or np.allclose(sigmas.factor, record.sigmas.factor, rtol=0.05):
            break
        variances = variances * (sigmas.factor / record.sigmas.factor)[:, None] ** 2
        record = replace(record, sigmas=sigmas)
    sigmas, checked = record.sigmas, (solution.information > 0).sum(axis=1)
    trusted = bool((sigmas.stated & (sigmas.factor == 1))[checked > 0].all())
    limits = learn_limits(scores, record.blocks.last, rate, trusted)
    if before:
        # While a fault hides a sensor's noise, what was learnt before stands.
        hidden = checked < np.minimum(np.isfinite(record.blocks.values).sum(axis=1) / 4, 8)
        for name, new in vars(limits).items():
            new[hidden] = getattr(before, name)[hidden]
    return sigmas, limits


def _ratios(scores: Array, solution: Solution, variances: Array, sigmas: Sigmas) -> Array:
    """The variance of each variable's scores from block to block; one unless it clearly differs."""
    changes = np.diff(packed(scores)[0])
    count, ratios = np.isfinite(changes).sum(axis=1), np.maximum(mean_square(changes) / 2, 1e-4)
    # A stated sigma is given up only on better evidence than an assumed one.
    doubted = ~sigmas.stated | (sigmas.factor != 1)
    needed = np.where(doubted, 2, 4) * np.sqrt(3.5 / np.maximum(count, 1)) + 0.1
    # One in the wrong unit is given up at once, since no model of the limits is that wide.
    credible = sigmas.stated & (ratios < _ABSURD)
    clear = (np.abs(np.log(ratios)) > needed) & (count >= np.where(credible, 16, 3))
    # The scores of a sensor that hardly shows in the balances are its neighbours' noise.
    shown = median(np.where(solution.information, variances * solution.information, np.nan))
    return np.where(clear & ~(sigmas.stated & (shown < LEAST_SHOWN) & (ratios > 1)), ratios, 1)
