"""Which sensors, or which losses, explain the errors in a stretch of time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from balgen.monitor.diagnosis.limits import Limits, running_median
from balgen.monitor.diagnosis.record import Cause, Episode, Record
from balgen.monitor.diagnosis.shapes import Comparison, fit_shape
from balgen.monitor.diagnosis.trials import Trial, leave_out, without_each
from balgen.monitor.leastsquares import Array, Solution
from balgen.monitor.leastsquares.holdup import tanks
from balgen.monitor.leastsquares.sigmas import median
from balgen.monitor.steps import lag_one
from balgen.plant import FLOW

_MARGIN = 10.0  # in χ²: the true cause falls this far behind about once in a thousand times
_MOST_VALUES = 40_000  # in the sample of blocks on which causes are compared
_MOST_CAUSES = 40


@dataclass(frozen=True)
class Verdict:
    """The causes that fit about equally well, the likeliest first."""

    causes: tuple[Cause, ...]
    rivals: tuple[Cause, ...]
    """These, and those that fit worse but are not ruled out."""
    evidence: float
    """Twice the log-likelihood ratio of the first against no fault."""


def identify(
    record: Record, others: Sequence[Episode], limits: Limits, among: Sequence[Cause] = ()
) -> Verdict | None:
    """Explain a record by one cause besides the `others`; None if nothing in it can be checked.

    The scores draw up a short list. Each cause on it is then left out in earnest, since the
    scores are a linear guess, which fails for gross errors.
    """
    record, readings, variances, base = _prepared(record, others)
    causes = list(among) or _short_list(record, readings, variances, base)
    trials = list(leave_out(record, readings, variances, causes))
    if not trials:
        return None
    # Noise may be larger and slower than the weights say, which makes all evidence weaker.
    closest = min(trials, key=lambda trial: trial.chi2 / (trial.degrees + 1e-9))
    i = closest.cause[0]
    unit = max(closest.chi2 / closest.degrees, 1.0) if closest.degrees >= 8 else limits.sd[i] ** 2
    lasting = max(limits.lasting[i], memory_of(fit_shape(closest.seen, unit).residuals))
    degrees = int(base.degrees.sum())
    costs = {trial.cause: _cost(trial, degrees, unit, lasting) for trial in trials}

    def close(best: Trial, margin: float) -> list[Trial]:
        # Where single rows cannot tell two causes apart, only the shape can, which is less sure.
        extra = 3 * math.sqrt(2 * len(best.seen) * lasting)
        most = costs[best.cause] + margin * lasting
        return [t for t in trials if costs[t.cause] <= most + extra * t.is_like(best)]

    best = min(trials, key=lambda trial: costs[trial.cause])
    ranked = sorted(
        close(best, _MARGIN),
        key=lambda trial: (
            trial.cause[0] in record.system.losses,
            round(costs[trial.cause] / lasting + _oddness(trial.seen), 2),
            trial.cause,
        ),
    )
    evidence = (base.chi2.sum() / unit - costs[best.cause]) / lasting
    rivals = tuple(trial.cause for trial in close(best, 2.5 * _MARGIN))
    return Verdict(tuple(trial.cause for trial in ranked), rivals, float(evidence))


def memory_of(residuals: Array) -> float:
    """By how much the autocorrelation of residuals inflates the variance of their sum."""
    if len(residuals) < 10:
        return 1.0
    residuals = residuals - residuals.mean()
    memory = min(max(lag_one(residuals), 0.0), 0.95)
    inflation = (1 + memory) / (1 - memory)
    if len(residuals) >= 96 and residuals.any():
        # A daily cycle has a long memory and yet cancels, which the sums of parts show.
        parts = np.array([part.sum() for part in np.array_split(residuals, 10)])
        seen = float(parts @ parts / (0.9 * residuals @ residuals))
        if not inflation / 4 < seen < inflation * 3:
            return max(1.5 * seen, 1.0)
    return inflation


def _prepared(record: Record, others: Sequence[Episode]) -> tuple[Record, Array, Array, Solution]:
    """An even sample of the blocks, without the wild ones, and its solution."""
    most = max(_MOST_VALUES // record.system.size, 200)
    if len(record) > most:
        # Sensors that are read seldom keep all their blocks.
        present = np.isfinite(record.blocks.values)
        keep = present[present.sum(axis=1) <= most].any(axis=0)
        keep[np.linspace(0, len(record) - 1, most).astype(int)] = True
        record = record[keep]
    readings = record.without(others)
    variances = record.variances(readings)
    base = record.solve(readings, variances)
    size = np.sqrt(base.chi2) - np.sqrt(base.degrees)
    tame = (size <= running_median(size) + 2.5) | (len(record) < 5)
    if np.median(size) > 5:
        # A gross fault that is dated a block too early would seem to fit no shape.
        tame &= size > np.median(size) / 3
    if tame.all():
        return record, readings, variances, base
    readings, variances = readings[:, tame], variances[:, tame]
    return record[tame], readings, variances, record.solve(readings, variances)


def _short_list(record: Record, readings: Array, variances: Array, base: Solution) -> list[Cause]:
    scores = base.standardized
    count = np.isfinite(scores).sum(axis=1)
    checked = np.flatnonzero(count)
    if not len(checked):
        return []
    steady = np.nansum(scores, axis=1) ** 2 / np.maximum(count, 1)
    merit = np.maximum(steady, np.nansum(scores**2, axis=1) - 2 * count)[checked]
    order = np.argsort(-merit, kind="stable")
    near = int((merit >= min(0.6 * merit.max(), merit.max() - 25)).sum())
    chosen = checked[order[: np.clip(near, 4, _MOST_CAUSES)]].tolist()
    if merit.max() > 50 * len(record):
        rows = np.argsort(base.chi2)[-len(record) // 2 :][:2]
        # A wild concentration can pull its flow to zero, and then seems not to be checked at all.
        every = np.flatnonzero(np.isfinite(readings[:, rows]).any(axis=1))
        stacked = without_each(readings[:, rows], [(i,) for i in every.tolist()])
        solution = record.solve(stacked, np.tile(variances[:, rows], len(every)))
        left = solution.chi2.reshape(len(every), -1).sum(axis=1)
        order = np.argsort(left, kind="stable")[:_MOST_CAUSES]
        chosen += every[order[left[order] <= 2 * left.min() + 25]].tolist()
    return [cause for i in sorted(set(chosen)) for cause in _causes(record, i)]


def _causes(record: Record, variable: int) -> list[Cause]:
    """The variable by itself, and with the loads that go wrong if it does.

    Lost water may carry loads away, and what a tank holds back is worked out from its outflow.
    """
    system, law = record.system, record.system.losses.get(variable)
    if law and law.kind == "flow":
        loads = [i for i, other in system.losses.items() if other.units == law.units]
        loads.remove(variable)
    else:
        loads = [
            i
            for i, outlet in tanks(system, None).items()
            if system.index[f"{FLOW}_{outlet}"] == variable and record.blocks.values[i].any()
        ]
    return list(dict.fromkeys([(variable,), (variable, *loads)]))


def _cost(trial: Trial, degrees: int, unit: float, lasting: float) -> float:
    """Twice the negative log-likelihood of a cause. `degrees` is the redundancy before."""
    cost = trial.chi2 / unit + fit_shape(trial.seen, unit, lasting).cost(unit, lasting)
    # Variables that go free take up noise as well, and must earn that.
    freed = max(degrees - trial.degrees - len(trial.seen), 0)
    cost += 1.3 * freed + 3 * math.sqrt(2 * freed * lasting)
    seen = trial.seen
    below = -seen.estimates.sum() / math.sqrt(seen.estimate_variances.sum() * unit + 1e-300)
    if seen.readings.min() >= 0 and seen.reading_variances.all() and below > 3 * math.sqrt(lasting):
        cost += min(below**2, 10 * len(seen) + 100 * lasting)  # the true value would be negative
    return cost


def _oddness(seen: Comparison) -> float:
    """Among equals, the sensor that would be off by a smaller factor comes first."""
    read, true = np.abs(median(np.vstack([seen.readings, seen.estimates]))) + 1e-300
    return 2 * math.log(1 + (10 * min(abs(math.log(read) - math.log(true)), 7)) ** 2 / 4)
