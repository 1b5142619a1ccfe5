"""The search for all errors of a record: stuck sensors, then changes, then standing errors."""

from dataclasses import dataclass, replace

import numpy as np

from balgen.monitor.diagnosis.constants import Constants, calibrated
from balgen.monitor.diagnosis.estimate import regressors, revised, sized
from balgen.monitor.diagnosis.inputs import YEAR
from balgen.monitor.diagnosis.isolate import Cause, causes_of, likeliest_change, rivals_of
from balgen.monitor.diagnosis.stuck import find_stuck
from balgen.monitor.model.errors import Change, Errors
from balgen.monitor.model.observation import Observation, Record
from balgen.monitor.statistics.changes import MOST_BREAKS, Break, course, find_breaks, promising
from balgen.monitor.statistics.robust import Array
from balgen.progress import track

_MOST_ROUNDS = 3
_LEAST_LIMIT = 6.0  # however many false faults are allowed, their intervals exclude zero
_BEHIND_A_TANK = 0.4  # of the limit: about what a scan without lag sees of a change that just passes
_TWIN = 0.99  # of a sensor's information: a rival that takes this much is told apart only by time


@dataclass(frozen=True)
class Fit:
    """The errors that explain a record, and what else could."""

    observation: Observation
    variances: dict[Change, float]
    constants: Constants
    causes: dict[Change, list[Cause]]
    limits: Array
    """For each variable, the evidence that a change needs."""


def fit(record: Record, rate: float) -> Fit:
    """Explain a record, with `rate` false faults a day."""
    observation = Observation(record, Errors(np.zeros(record.system.size))).with_noise_learnt()
    limits = evidence_limits(observation, rate)
    if stuck := tuple(find_stuck(observation, limits)):
        errors = replace(observation.errors, stuck=stuck)
        observation = Observation(observation.record, errors).with_noise_learnt()
    # A record gets as many false standing errors as half a year gets false changes.
    chance = min(rate * YEAR / 2, 0.5)
    for number in range(_MOST_ROUNDS):
        before = observation.errors
        constants = calibrated(_search(observation, limits), chance)
        observation = constants.observation
        if _outline(observation.errors) != _outline(before):
            observation = observation.with_noise_learnt()
        elif number:
            break
    estimate = sized(observation, observation.errors.changes, limits)
    causes = {change: causes_of(estimate, change) for change in estimate.variances}
    return Fit(estimate.observation, estimate.variances, constants, causes, limits)


def evidence_limits(observation: Observation, rate: float) -> Array:
    """For each variable, twice the log Bayes factor that a change needs.

    A sum of Bayes factors over all starts passes A about once in A samples (Pollak 1987). Every
    independent balance gets an equal share of the false faults.
    """
    balances = max(observation.balances.degrees.max(initial=0), 1)
    return np.maximum(2 * np.log(balances / rate / observation.raw.usual_step), _LEAST_LIMIT)


def _outline(errors: Errors) -> tuple[list[int], list[int]]:
    return sorted(errors.standing), sorted(change.variable for change in errors.changes)


def _search(observation: Observation, limits: Array) -> Observation:
    """Add the clearest changes, one series at a time, until no series shows any more."""
    # The breaks that proved to be no change, such as the day on which a line stopped.
    ignored: list[Break] = []
    observation = _settled(observation, list(observation.errors.changes), limits, [])
    # The scan knows no lag, so it only makes proposals for what a tank hides.
    hurdles = limits.copy()
    hurdles[list(observation.holdup.tanks)] *= _BEHIND_A_TANK
    for _ in track(range(MOST_BREAKS), "Finding changes"):
        days, errors = observation.days, observation.errors
        for i in promising(observation.series, hurdles):
            series = observation.series[[i]]
            known = regressors(observation, errors.of(i), series)
            known += [course(at, [], days)[series.rows] for at in ignored]
            if breaks := find_breaks(series, days, hurdles[i], known):
                break
        else:
            break
        found = [likeliest_change(observation, i, at, breaks) for at in breaks]
        observation = _settled(observation, [*errors.changes, *found], limits, found)
        if _outline(observation.errors) == _outline(errors):
            ignored += breaks if hurdles[i] == limits[i] else []
            hurdles[i] = limits[i]
    return observation


def _settled(
    observation: Observation, changes: list[Change], limits: Array, new: list[Change]
) -> Observation:
    """Size all changes, and revise those that the `new` ones bear on, or all if none is new."""
    observation = sized(observation, changes).observation
    near = {j for change in new for j in rivals_of(observation, change.variable)[0].tolist()}
    for k in range(len(observation.errors.changes))[::-1]:
        changes = list(observation.errors.changes)
        if k < len(changes) and (changes[k].variable in near or not new):
            rivals, taken = rivals_of(observation, changes[k].variable)
            twins = [j for j in rivals[taken > _TWIN].tolist() if j not in observation.system.losses]
            change = revised(observation, changes[k], twins)
            if replace(change, size=changes[k].size) != changes[k]:
                changes[k] = change
                observation = sized(observation, changes).observation
    return sized(observation, observation.errors.changes, limits).observation
