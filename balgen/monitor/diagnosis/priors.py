"""What speaks for or against a cause, among those that the balances cannot tell apart."""

import math

import numpy as np

from balgen.monitor.model.observation import Observation
from balgen.monitor.statistics.regression import FAULT_SIZE
from balgen.monitor.statistics.robust import SHORTEST, robust_sd

_ODDS_OF_LEAK = -3.0  # in logarithms: sensors fail some twenty times as often as layouts
_ABSURD = math.log(3)  # a factor of 3, and that many times what a rival would need
_THOUSAND = math.log(1000)
_ROUGH_SIZE = 0.2  # of an error: how well the balances give its size at the start
_JUMPS_TRIED = 3  # a sensor's largest jumps, as dates: storms make some too
_TAILS = 5.0  # degrees of freedom: true values jump now and then


def log_plausibility(
    observation: Observation, variable: int, share: float, start: int | None
) -> float:
    """The log odds that a variable is off by `share` of its true value, from the row `start`.

    They come from the size that it would need, and from whether its own readings jumped by that.
    """
    size = abs(_log_ratio(share))
    odds = math.log(size / (1 + (size / FAULT_SIZE) ** 2) + 1e-300)
    return odds + log_odds_of_cause(observation, variable, share, start)


def log_odds_of_cause(
    observation: Observation, variable: int, share: float, start: int | None
) -> float:
    """The same without the odds of the size, where a Bayes factor holds those."""
    if variable in observation.system.losses:
        return _ODDS_OF_LEAK
    ratio, odds = _log_ratio(share), []
    for width in (1, SHORTEST):
        jump, spread = _own_jump(observation, variable, start, width)
        if spread:
            wider = math.hypot(spread, _ROUGH_SIZE * ratio)
            odds.append(_log_density(jump - ratio, wider) - _log_density(jump, spread))
    return sum(odds) / 2


def largest_jumps(observation: Observation, variable: int) -> list[int]:
    """The rows at which a sensor's own readings change most."""
    readings = observation.record.readings[variable]
    rows = np.flatnonzero(readings > 0)
    return rows[1:][np.argsort(-np.abs(np.diff(np.log(readings[rows]))))[:_JUMPS_TRIED]].tolist()


def not_absurd(observation: Observation, shares: dict[int, float], start: int | None) -> list[int]:
    """The variables whose relative errors `shares` are not absurd beside the others'.

    An error is no less credible for being large if the sensor's own readings jumped by it.
    """
    oddness = {}
    for variable, share in shares.items():
        ratio, jump = _log_ratio(share), _own_jump(observation, variable, start, SHORTEST)[0]
        oddness[variable] = min(abs(ratio), abs(ratio - jump))
    most = max(_ABSURD, 3 * min(oddness.values()))
    # A sensor that is a thousand times off from the first row on has the wrong unit.
    slips = [v for v in shares if abs(abs(_log_ratio(shares[v])) - _THOUSAND) < _ROUGH_SIZE]
    slips = slips if start is None and min(oddness.values()) > _ROUGH_SIZE else []
    # A leak may take all that enters its unit.
    leaks = [v for v in shares if v in observation.system.losses and shares[v] < 0]
    credible = [v for v in shares if oddness[v] <= most or v in leaks]
    possible = [v for v in shares if (v in credible and shares[v] >= -1) or v in slips]
    return possible or list(shares)


def _log_density(value: float, scale: float) -> float:
    return -math.log(scale) - (_TAILS + 1) / 2 * math.log1p((value / scale) ** 2 / _TAILS)


def _log_ratio(share: float) -> float:
    """Of reading over true value; far out where the true value would be negative."""
    return math.log(max(1 + share, 1e-9))


def _own_jump(
    observation: Observation, variable: int, start: int | None, width: int
) -> tuple[float, float]:
    """The log ratio of a sensor's readings after and before a row, and its usual spread."""
    readings = observation.record.readings[variable]
    rows = np.flatnonzero(readings > 0)
    place = int(np.searchsorted(rows, start or 0))
    few = min(place, len(rows) - place) < SHORTEST or len(rows) < 4 * SHORTEST
    if few or observation.record.swinging[variable]:
        return 0.0, 0.0
    means = np.convolve(np.log(readings[rows]), np.full(width, 1 / width), "valid")
    jumps = means[width:] - means[:-width]
    return float(jumps[place - width]), robust_sd(jumps)
