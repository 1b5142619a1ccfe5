"""The fewest causes that explain several changes of one time.

Changes are found one after another, and the first may be a sensor that merely resembles the sum
of the true ones. The others then patch it up. So each group is chosen anew as a whole.
"""

import numpy as np

from balgen.monitor.diagnosis.estimate import Estimate
from balgen.monitor.diagnosis.isolate import CURVATURE, centred, rivals_of
from balgen.monitor.diagnosis.priors import log_plausibility
from balgen.monitor.model.errors import Change
from balgen.monitor.statistics.robust import Array

_MOST_CANDIDATES = 40  # as many as a change has rivals
_BEAM = 200  # sets of each size that are extended
_FINALISTS = 30  # of each size, whose plausibility is worked out
_INDEPENDENT = 0.01  # of its information, that a set must leave to each member


def regrouped(estimate: Estimate, group: list[Change], limits: Array) -> list[Change]:
    """The best set of causes in place of a group of changes, by a beam search."""
    observation, hosts = estimate.observation, [change.variable for change in group]
    likeness = np.zeros(observation.system.size)
    for host in hosts:
        rivals, taken = rivals_of(observation, host)
        likeness[rivals] += taken + (rivals == host)
    candidates = np.argsort(-likeness, kind="stable")[:_MOST_CANDIDATES]
    candidates = candidates[likeness[candidates] > 0]
    leader = max(group, key=lambda change: change.size**2 / estimate.variances[change])
    shape = observation.errors.course(leader, observation.days)
    reach, series = shape[-1], observation.series[candidates]
    by_sample = centred(shape[series.rows] / reach, series.weights)
    errors = series.by_row(by_sample, len(shape)) * observation.sizes[candidates]
    columns = (observation.balances.column(j)[candidates] for j in candidates.tolist())
    information = np.array(
        [(c * errors * own).sum(1) for c, own in zip(columns, errors, strict=True)]
    )

    places, present = [candidates.tolist().index(host) for host in hosts], np.zeros(len(candidates))
    np.add.at(present, places, [change.size * reach for change in group])
    scores = information @ present + (series.weights * by_sample * series.values).sum(axis=1)
    known = np.linalg.pinv(information[np.ix_(places, places)]).diagonal()[group.index(leader)]
    if not known > 0:
        return group
    scale = max(estimate.variances[leader] * reach**2 / known, CURVATURE * present @ scores, 1)

    options = []
    for members, sizes, explained in _best_sets(information, scores, len(group)):
        true = 1 + present[members] - sizes
        shares = np.where(true > 0, sizes / np.where(true > 0, true, 1), -0.98)
        variables = candidates[members].tolist()
        shares = np.where(np.isin(variables, list(observation.system.losses)), sizes, shares)
        odds = explained / scale / 2 - limits[variables].sum() / 2
        for j, share in zip(variables, shares.tolist(), strict=True):
            odds += log_plausibility(observation, j, share, leader.jump)
        options.append((odds, variables, shares.tolist()))
    _, variables, best = max(options, default=(0, hosts, []))
    if sorted(variables) == sorted(hosts):
        return group
    return [Change(j, leader.at, size=s / reach) for j, s in zip(variables, best, strict=True)]


def _best_sets(
    information: Array, scores: Array, most: int
) -> list[tuple[np.ndarray, Array, float]]:
    """The best sets of each size up to `most`, with their members' sizes and the χ² explained."""
    found, sets, count = [], np.zeros((1, 0), int), len(scores)
    for _ in range(most):
        sets = np.column_stack([np.repeat(sets, count, 0), np.tile(np.arange(count), len(sets))])
        sets = np.unique(np.sort(sets), axis=0)
        grams = information[sets[..., None], sets[:, None]]
        own = np.einsum("skk->sk", grams)
        inverses = np.linalg.inv(grams + (1e-9 * own + 1e-300)[..., None] * np.eye(sets.shape[1]))
        usable = (own * np.einsum("skk->sk", inverses) < 1 / _INDEPENDENT).all(1) & own.all(1)
        sets, sizes = sets[usable], np.einsum("skl,sl->sk", inverses[usable], scores[sets[usable]])
        explained = (sizes * scores[sets]).sum(axis=1)
        order = np.argsort(-explained.round(6), kind="stable")
        found += [(sets[k], sizes[k], float(explained[k])) for k in order[:_FINALISTS]]
        sets = sets[order[:_BEAM]]
    return found
