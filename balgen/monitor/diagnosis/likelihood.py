"""The default diagnosis: raise faults as a live monitor would, then refine them in hindsight."""

import numpy as np
import pandas as pd

from balgen.errors import Notice
from balgen.monitor.diagnosis.blocks import block_means
from balgen.monitor.diagnosis.describe import Clock, clock_of, describe
from balgen.monitor.diagnosis.echoes import drop_echoes
from balgen.monitor.diagnosis.faults import Diagnosis, Fault
from balgen.monitor.diagnosis.record import Cause, Episode, Record
from balgen.monitor.diagnosis.shapes import likeliest_stop
from balgen.monitor.diagnosis.suspects import identify
from balgen.monitor.diagnosis.tracker import Tracker
from balgen.monitor.leastsquares import System
from balgen.words import listed


def by_likelihood(
    system: System, frame: pd.DataFrame, stops: np.ndarray, delay: str | None, rate: float
) -> Diagnosis:
    """Diagnose a whole record, with `rate` false faults a day."""
    blocks = block_means(system, frame, stops)
    tracker = Tracker(system, delay, rate, blocks, min(1.0, blocks.last[-1] - blocks.last[0]))
    while tracker.advance():
        pass
    faults: list[Fault] = []
    if tracker.episodes:
        record = tracker.record(0, len(blocks))
        tracker.reconsider(record, list(tracker.episodes))
        # Faults that overlap were each dated while the other was still in doubt.
        tracker.reconsider(
            record, [e for e in tracker.episodes if any(map(e.overlaps, tracker.others(e)))]
        )
        for episode in tracker.episodes:
            _redate_end(tracker, record, episode)
        drop_echoes(tracker, record)
        clock = clock_of(frame.index)
        for episode in sorted(tracker.episodes, key=lambda episode: episode.detected):
            fault, _ = fault_of(tracker, record, episode, tracker.others(episode), clock)
            if fault and not _refuted(fault, len(record.between(episode.start, episode.stop))):
                faults.append(fault)
    return Diagnosis(tuple(faults), tuple(noise_notices(tracker)))


def fault_of(
    tracker: Tracker, record: Record, episode: Episode, others: list[Episode], clock: Clock
) -> tuple[Fault | None, tuple[Cause, ...]]:
    """An episode as a fault, and the causes that it names; None if the `others` hide it."""
    during = record.between(episode.start, episode.stop)
    if verdict := identify(during, others, tracker.limits, episode.rivals):
        # The other faults are sized without this sensor, so it stays first among its equals.
        leads = episode.cause[0] not in record.system.losses
        causes = tuple(sorted(verdict.causes, key=lambda c: not (leads and c == episode.cause)))
        return describe(record, episode, causes, others, clock), causes
    return None, ()


def _refuted(fault: Fault, blocks: int) -> bool:
    """Whether hindsight shows a few outliers, or a long time without any error to speak of."""
    if fault.kind == "erratic":
        return blocks < 12
    return fault.kind == "offset" and blocks > 100 and fault.interval[0] < 0 < fault.interval[1]


def _redate_end(tracker: Tracker, record: Record, episode: Episode) -> None:
    if episode.stop is not None:
        others = tracker.others(episode)
        later = [e.start for e in others if e.cause == episode.cause and e.start > episode.start]
        stop = min([2 * episode.stop - episode.start + 24, *later])
        seen = record.between(episode.start, stop).compare(episode.cause, others)
        episode.stop = likeliest_stop(seen, tracker.limits.sd[episode.cause[0]], episode.start + 1)


def noise_notices(tracker: Tracker) -> list[Notice]:
    """Which sensors proved much noisier than the plant says."""
    if not tracker.learnt:
        return []
    sigmas, index = tracker.sigmas, tracker.system.index
    noisy = {
        name: sigmas.factor[i]
        for name, i in index.items()
        if sigmas.stated[i] and sigmas.factor[i] > 1.5
    }
    if not noisy:
        return []
    message = (
        f"The balances scatter more than the sigma of {listed(noisy, most=5)} allows, by a "
        f"factor of up to {max(noisy.values()):.1f}. Faults were judged by the scatter seen."
    )
    return [Notice("sigma_too_small", message, tuple(noisy))]
