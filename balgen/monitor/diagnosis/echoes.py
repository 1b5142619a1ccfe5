"""Faults that only echo another one.

What a tank holds is worked out from its inflows. So an inflow's error hides in the tank at first,
and then shows at the outlet for weeks, even after it has ended.
"""

from copy import copy
from dataclasses import replace
from itertools import combinations, product

from balgen.monitor.diagnosis.record import Episode, Record
from balgen.monitor.diagnosis.suspects import identify
from balgen.monitor.diagnosis.tracker import REFUTED, Tracker
from balgen.monitor.leastsquares.holdup import tanks, with_holdup


def drop_echoes(tracker: Tracker, record: Record) -> None:
    """Withdraw the faults that go once the tanks are filled without the errors of the others."""
    system, held = record.system, tanks(record.system, tracker.delay)
    if not held:
        return
    for episode in sorted(tracker.episodes, key=lambda episode: -episode.detected):
        if (others := tracker.others(episode)) and _go(tracker, record, [episode], others):
            tracker.episodes.remove(episode)
    # One sensor at a tank's inlet passes for two faults: one upstream, and then one downstream.
    inlets = [
        (system.index[name], loss)
        for loss in held
        for term in system.losses[loss].inflows
        for name in term
        if name in system.plant.sensors
    ]
    for first, echo in combinations(sorted(tracker.episodes, key=lambda e: e.detected), 2):
        rest = [e for e in tracker.episodes if e not in (first, echo)]
        if first.overlaps(echo) and len(rest) + 2 == len(tracker.episodes):
            for cause, stop in product(inlets, (first.stop, echo.stop)):
                both = replace(first, cause=cause, stop=stop, rivals=(cause,))
                trial = copy(tracker)
                trial.episodes = [*rest, both]
                checked = trial.revise(record, both, freely=False)
                if checked and _go(tracker, record, [first, echo], trial.episodes):
                    tracker.episodes = trial.episodes
                    break


def _go(tracker: Tracker, record: Record, episodes: list[Episode], known: list[Episode]) -> bool:
    """Whether nothing is left of some episodes once the `known` errors are taken out."""
    values = with_holdup(record.system, record.repaired(known), record.blocks.last, tracker.delay)
    fair = replace(record, blocks=replace(record.blocks, values=values))
    verdicts = (
        identify(fair.between(e.start, e.stop), [], tracker.limits, [e.cause]) for e in episodes
    )
    return all(verdict and verdict.evidence < REFUTED for verdict in verdicts)
