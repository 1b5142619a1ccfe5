"""When a fault begins to show, and when it is seen to be over. Nothing here looks ahead."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from balgen.monitor.diagnosis.limits import WILD, WINDOWS, Limits, packed
from balgen.monitor.leastsquares import Array

_OVER = 18.0  # twice the log-likelihood ratio at which a fault counts as over
_QUIET_DAYS = 1.0  # a stuck sensor is right twice a day


def first_alarm(scores: Array, limits: Limits, since: int) -> tuple[int, int, int] | None:
    """The first block from `since` on at which a variable's recent scores pass their limit.

    Returns that block, the variable, and the first block of the window. Windows skip gaps.
    """
    lines = np.flatnonzero(np.isfinite(scores[:, since:]).any(axis=1))
    if not len(lines):
        return None
    reach = scores.shape[1] - since + WINDOWS[-1] + 1
    series, blocks = (part[:, -reach:] for part in packed(scores[lines]))
    present, series = np.isfinite(series), np.nan_to_num(series)
    wild, count = WILD * limits.sd[lines, None], np.cumsum(present, axis=1)
    changes = np.diff(np.clip(series, -wild, wild), prepend=0) ** 2 / (
        2 * limits.rough[lines, None]
    )
    # A wild score counts only if the one before leans the same way.
    before = np.pad(series[:, :-1], ((0, 0), (1, 0)))
    lone = (np.abs(series) > wild) & (before * np.sign(series) < wild / 3)
    series[lone] = 0
    excess, window = np.zeros(series.shape), np.zeros(series.shape, int)
    for length, limit in zip(WINDOWS, limits.squared_sums[lines].T[..., None], strict=True):
        # However uncertain the noise, a fault that is large enough passes the shortest window.
        most = np.maximum(wild, 1.1 * np.sqrt(limit / length))
        ratio = _recent(np.clip(series, -most, most), length) ** 2 / length / limit
        # Noise that has grown since the limits were learnt is no bias.
        lately = max(length, 16)
        rough = _recent(changes * (count > 1), lately) / np.clip(count - 1, 1, lately)
        ratio /= np.where(rough > 1 + 6 / np.sqrt(np.clip(count - 1, 1, lately)), rough, 1)
        better = (ratio > excess) & (count >= length)
        excess[better], window[better] = ratio[better], length
    line, place = np.nonzero((excess > 1) & present & (blocks >= since))
    if not len(line):
        return None
    best = np.lexsort((-excess[line, place], blocks[line, place]))[0]
    i, j = line[best], place[best]
    return int(blocks[i, j]), int(lines[i]), int(blocks[i, j - window[i, j] + 1])


def first_recovery(errors: Array, levels: Array, days: Array, lasting: float) -> np.ndarray:
    """For each block of a fault, whether it is seen there to be over.

    `errors` and the true `levels` are in standard deviations, from the fault's start and without
    gaps. It is over if the latest errors are mere noise, and unlike what an offset and a gain
    fitted to the earlier ones would predict; or if nothing is left of its evidence.
    """
    count = np.arange(1, len(errors) + 1)
    usual = np.median(sliding_window_view(np.pad(errors, (4, 0), "edge"), 5), axis=1)
    errors = np.where(np.abs(errors - usual) > WILD, usual, errors)
    total, energy = np.cumsum(errors), np.cumsum(errors**2)
    over = (total**2 < 4 * lasting * count) & (energy < 2 * count) & (count > WINDOWS[-1])
    for length in WINDOWS[len(errors) > WINDOWS]:
        before, squares = count[:-length], energy[length:] - energy[:-length]
        quiet = squares < length + 4 * np.sqrt(2 * length * lasting)
        quiet &= (total[length:] - total[:-length]) ** 2 < 9 * length * lasting
        quiet &= days[length:] - days[:-length] > _QUIET_DAYS - 1e-3
        for shape in (np.ones(len(errors)), levels):
            cross, size = np.cumsum(shape * errors), np.cumsum(shape**2) + 1e-12
            slope = cross[:-length] / size[:-length]
            scatter = np.maximum((energy[:-length] - slope * cross[:-length]) / before, 1)
            misfit = squares - 2 * slope * (cross[length:] - cross[:-length])
            misfit += slope**2 * (size[length:] - size[:-length])
            quiet &= misfit / scatter + length * np.log(scatter) - squares > _OVER * lasting
        over[length:] |= quiet
    return over


def _recent(series: Array, length: int) -> Array:
    """The sum of the last `length` values at each place."""
    total = np.cumsum(series, axis=1)
    total[:, length:] -= total[:, :-length].copy()
    return total
