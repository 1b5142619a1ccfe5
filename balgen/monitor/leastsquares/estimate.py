"""Sigmas that the plant does not state, estimated from the scatter of the balances."""

import numpy as np

from balgen.monitor.leastsquares.factors import Array, Mask
from balgen.monitor.leastsquares.sigmas import LEAST_SHOWN, Sigmas, mean_square, median
from balgen.monitor.leastsquares.solve import solve
from balgen.monitor.leastsquares.system import System

_FEWEST_ROWS = 10
_MOST_ROWS = 3000


def estimate_sigmas(
    system: System, readings: Array, counts: Array | float = 1.0
) -> tuple[Sigmas, Mask]:
    """The plant's sigmas completed by Förstner's iteration, and which of them it could estimate.

    Each of `readings` is the mean of `counts` single ones. Sensors that the balances cannot tell
    apart get the same share of their values.
    """
    sample = slice(None, None, readings.shape[1] // _MOST_ROWS + 1)
    counts, readings = np.broadcast_to(counts, readings.shape)[:, sample], readings[:, sample]
    sigmas, estimated = Sigmas.of(system, readings), np.zeros(system.size, bool)
    for _ in range(0 if sigmas.stated.all() else 25):
        variances = sigmas.variances(readings) / counts
        solution = solve(system, readings, variances, tolerance=1e-2, iterations=8)
        scores = solution.standardized
        free = ~sigmas.stated & (np.isfinite(scores).sum(axis=1) >= _FEWEST_ROWS)
        shown = np.where(np.isfinite(scores), variances * solution.information, np.nan)
        estimated |= free & (median(shown) > LEAST_SHOWN)
        ratios = np.where(free, mean_square(scores - median(scores)[:, None]), 1)
        before, sigmas = sigmas, sigmas.rescaled(np.maximum(ratios, 1e-4))
        if np.allclose(sigmas.factor, before.factor, rtol=0.005):
            break
    return sigmas, estimated
