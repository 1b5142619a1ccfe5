"""The sizes of all changes together, and the date and shape of each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from balgen.monitor.diagnosis.plausibility import log_odds_of_jump, log_plausibility
from balgen.monitor.model.errors import Change, corrected_size
from balgen.monitor.model.observation import Observation
from balgen.monitor.statistics.changes import Break, dated
from balgen.monitor.statistics.regression import Regression
from balgen.monitor.statistics.robust import SHORTEST, Z95, Array, median
from balgen.monitor.statistics.series import Series

_MOST_ITERATIONS = 12
_SETTLED = 0.25  # in standard errors
_NEEDLESS = 0.1  # in χ²: what is left to a change that another one duplicates
_NOISIER = 2.0  # the ratio of variances from which a fault counts as having noise of its own
# Log prior odds against the commonest fault, which is a step in the gain.
_ODDS_OF_OFFSET = -1.0
_ODDS_OF_RAMP = -1.0
_DATES_TRIED = 9


@dataclass(frozen=True)
class Estimate:
    """An observation whose changes have their likeliest sizes, with the variances of these."""

    observation: Observation
    variances: dict[Change, float]


def accuracies(observation: Observation) -> Array:
    """The standard deviation of each variable's relative calibration error."""
    system, typical = observation.system, observation.typical[:, 0] / observation.system.scale[:, 0]
    shares = np.zeros(system.size)
    for i, name in zip(system.measured, system.plant.measured, strict=True):
        value = typical[i] or 1.0
        shares[i] = system.plant.variables[name].accuracy(value) / value / Z95
    return shares


def sized(
    observation: Observation, changes: Sequence[Change], limits: Array | None = None
) -> Estimate:
    """Fit all sizes by Newton's method, and drop the changes that the others make needless.

    With `limits`, also drop those whose evidence falls short of them.
    """
    record, errors, changes = observation.record, observation.errors, list(changes)
    iterations = 0
    while True:
        if tuple(changes) != observation.errors.changes:
            observation = Observation(record, errors.with_changes(changes))
        if not changes:
            return Estimate(observation, {})
        steps, variances = _newton(observation)
        strengths = np.nan_to_num(([change.size for change in changes] + steps) ** 2 / variances)
        # A change of the wrong size looks like wander, so none is judged before it has its size.
        settled = (steps**2 < _SETTLED**2 * variances).all() or iterations >= _MOST_ITERATIONS
        merits = strengths / (Z95**2 if settled else _NEEDLESS)
        if settled and limits is not None and merits.min() > 1:
            merits = np.array([_evidence(observation, *pair) for pair in zip(changes, strengths, strict=True)])
            merits /= limits[[change.variable for change in changes]]
        if not merits.min() > 1:
            del changes[merits.argmin()]
            iterations = min(iterations, _MOST_ITERATIONS - 2)
        elif settled:
            return Estimate(observation, dict(zip(changes, variances.tolist(), strict=True)))
        else:
            changes = [_moved(observation, c, s) for c, s in zip(changes, steps, strict=True)]
            iterations += 1


def revised(observation: Observation, change: Change, hosts: Sequence[int] = ()) -> Change:
    """The change with the date and the shape that fit best, given all others.

    Behind a tank, each sensor's error takes its own course. So there the sensors in `hosts` are
    tried in its place as well.
    """
    i, errors = change.variable, observation.errors
    series, others = (
        restored(observation, [change]).cleaned(),
        [c for c in errors.of(i) if c != change],
    )
    known = regressors(observation, others, series)
    starts = np.searchsorted(series.rows[0], [c.at.start for c in others if c.at < change.at])
    stops = np.searchsorted(series.rows[0], [c.at.start for c in others if c.at > change.at])
    first = int(starts.max(initial=0)) + SHORTEST
    last = int(stops.min(initial=series.counts[0])) - SHORTEST
    if first > last:
        return change
    evidence = Regression(series, known).evidence()
    evidence[..., :first] = evidence[..., last + 1 :] = -np.inf
    at = dated(series, evidence)
    best = replace(change, at=at)
    if len(observation.signature(change)) > 1:
        # The scan knows no lag, so it is late, and takes a step for a ramp.
        reach = (last - first) / 2
        while reach >= 0.5:
            place = np.searchsorted(series.rows[0], best.at.start)
            places = np.linspace(place - reach, place + reach, _DATES_TRIED).round().astype(int)
            rows = series.rows[0, np.unique(places.clip(first, last))].tolist()
            kinds = [(j, False) for j in hosts or [i]] + [(best.variable, True)]
            trials = [Change(j, Break(row, ramp)) for j, ramp in kinds for row in rows]
            best, reach = _likeliest(observation, change, series, known, trials), reach / 3.5
    shapes = [replace(best, proportional=proportional) for proportional in (True, False)]
    return _likeliest(observation, change, series, known, shapes)


def _evidence(observation: Observation, change: Change, strength: float) -> float:
    """The χ² `strength` of a change, which has passed the scan, unless a tank delays it.

    Then it is twice the log Bayes factor of its true course and of its sensor's own readings.
    """
    if change.variable not in observation.holdup.tanks and len(observation.signature(change)) == 1:
        return strength
    series = restored(observation, [change]).cleaned()
    others = [c for c in observation.errors.of(change.variable) if c != change]
    fit = Regression(series, regressors(observation, others, series))
    reach = _reach(observation, change)
    own = log_odds_of_jump(observation, change.variable, change.size * reach, start_of(change))
    return float(fit.evidence_of(regressors(observation, [change], series)[0] / reach)[0]) + 2 * own


def start_of(change: Change) -> int | None:
    """The row at which a change makes its sensor's readings jump, if it does."""
    return None if change.at.ramp else change.at.start


def restored(observation: Observation, changes: Sequence[Change]) -> Series:
    """The series of one variable with some of its changes put back in."""
    i = changes[0].variable
    series = observation.raw[[i]]
    parts = zip(changes, regressors(observation, changes, series), strict=True)
    return replace(series, values=series.values + sum(c.size * x for c, x in parts))


def regressors(observation: Observation, changes: Sequence[Change], series: Series) -> list[Array]:
    """What each change, at size one, adds to the series of its own variable."""
    return [observation.seen(c.variable, observation.signature(c))[series.rows] for c in changes]


def _likeliest(
    observation: Observation,
    change: Change,
    series: Series,
    known: list[Array],
    trials: list[Change],
) -> Change:
    """The trial that fits best in place of a change, with its size."""
    signatures = (observation.signature(trial, like=change) for trial in trials)
    columns = np.array([observation.seen(change.variable, s)[series.rows[0]] for s in signatures])
    # Only regressors of one size can be compared.
    sizes = np.sqrt((columns**2).sum(axis=1) / np.maximum((columns != 0).sum(axis=1), 1)) + 1e-300
    fit = Regression(series[[0] * len(trials)], [*known, columns / sizes[:, None]])
    trials = [
        replace(trial, size=_bounded(trial, size), variance=change.variance)
        for trial, size in zip(trials, (fit.coefficients[:, -1] / sizes).tolist(), strict=True)
    ]
    odds = [
        _ODDS_OF_RAMP * t.at.ramp
        + _ODDS_OF_OFFSET * (not t.proportional)
        + log_plausibility(observation, t.variable, t.size * _reach(observation, t), start_of(t))
        for t in trials
    ]
    return trials[int(np.argmax(fit.log_likelihood + odds))]


def _reach(observation: Observation, change: Change) -> float:
    return float(observation.errors.course(change, observation.days)[-1])


def _bounded(change: Change, size: float) -> float:
    """No step in the gain takes more than all."""
    return corrected_size(0, size) if change.proportional and size <= -1 else size


def _newton(observation: Observation) -> tuple[Array, Array]:
    """What to add to each change's size, and the variance of the sum.

    Each change is estimated in its own variable's series, under that one's noise. These
    estimates also respond to the other changes and to calibration errors, and share noise.
    """
    changes, balances = observation.errors.changes, observation.balances
    count, variables = len(changes), np.array([change.variable for change in changes])
    own, noise, weights = np.empty(count), np.empty(count), np.empty((count, len(observation.days)))
    for i in dict.fromkeys(variables.tolist()):
        members, series = np.flatnonzero(variables == i), observation.series[[i]]
        fit = Regression(series, regressors(observation, [changes[k] for k in members], series))
        own[members], noise[members] = fit.coefficients[0, 1:], fit.variances[0, 1:]
        for k, estimator in zip(members, fit.estimators()[1:], strict=True):
            weights[k] = observation.relative(series.by_row(estimator, len(weights[k]))[0], i)

    signatures = map(observation.signature, changes)
    coupling = np.array(
        [(weights * observation.scores_of(s, variables)).sum(1) for s in signatures]
    )
    shared, by_constants = np.empty((count, count)), np.empty((count, observation.system.size))
    holdup = observation.holdup
    lags = {j: holdup.response(j, observation.values[j]) for j in holdup.sensors}
    for k, i in enumerate(variables.tolist()):
        pull = balances.column(i) * weights[k]
        shared[k] = (pull[variables] * weights).sum(axis=1)
        by_constants[k] = (pull * observation.values).sum(axis=1)
        for j, lag in lags.items():
            by_constants[k, j] += sum(pull[loss] @ effect for loss, effect in lag.items())
    inflation = np.sqrt(noise / np.maximum(np.diag(shared), 1e-300))
    # A constant error passes for a change if a line stops, a sensor starts or a tank fills. Until the
    # constants are known, they may be as large as they look.
    levels = median(np.where(observation.series.weights > 0, observation.series.values, np.nan))
    constants = accuracies(observation) ** 2 + np.nan_to_num(levels) ** 2
    constants[len(observation.system.index) :] = 0
    covariance = np.outer(inflation, inflation) * shared + by_constants * constants @ by_constants.T
    # Changes that nothing tells apart get huge variances, and one of them goes.
    inverse = np.linalg.inv(coupling.T + 1e-9 * np.eye(count))
    variances = np.einsum("kl,lm,km->k", inverse, covariance, inverse)
    return inverse @ own, np.maximum(variances, noise)


def _moved(observation: Observation, change: Change, step: float) -> Change:
    """The change after a step of Newton's method, with the noise that its rows show."""
    multiplies = change.proportional and change.variable not in observation.system.losses
    size = change.size + step
    if multiplies and not change.at.ramp:
        size = corrected_size(change.size, step)
    series, rows = observation.raw[[change.variable]], observation.errors.rows(change)
    during = (series.rows >= rows.start) & (series.rows < (rows.stop or np.inf))
    before = series.rows < observation.errors.of(change.variable)[0].at.start
    scatters = [
        replace(series, weights=series.weights * part).scatter[0] for part in (during, before)
    ]
    ratio, variance = scatters[0] / max(scatters[1], 1), 0.0
    if abs(step) < 0.1 * abs(size) and (change.variance or ratio > _NOISIER):
        variance = max(change.variance + (ratio - 1) / np.median(series.weights[during]), 0)
    return replace(change, size=float(size), variance=float(variance))
