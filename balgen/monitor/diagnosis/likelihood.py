"""The default diagnosis: raise faults as a live monitor would, then refine them in hindsight."""

import numpy as np
import pandas as pd

from balgen.errors import Notice
from balgen.monitor.diagnosis.blocks import block_means
from balgen.monitor.diagnosis.describe import Clock, clock_of, describe
from balgen.monitor.diagnosis.faults import Diagnosis, Fault
from balgen.monitor.diagnosis.record import Episode, Record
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
    tracker = Tracker(system, delay, rate, blocks)
    while tracker.advance() is not None:
        pass
    faults = []
    if tracker.episodes:
        record = tracker.record(0, len(blocks))
        tracker.reconsider(record, list(tracker.episodes))
        for episode in tracker.episodes:
            _redate_end(tracker, record, episode)
        clock = clock_of(frame.index)
        episodes = sorted(tracker.episodes, key=lambda episode: episode.detected)
        faults = [fault for e in episodes if (fault := fault_of(tracker, record, e, clock))]
    return Diagnosis(tuple(faults), tuple(noise_notices(tracker)))


def fault_of(tracker: Tracker, record: Record, episode: Episode, clock: Clock) -> Fault | None:
    """An episode with all its suspects and its size; None if other faults hide it."""
    others = tracker.others(episode)
    during = record.between(episode.start, episode.stop)
    verdict = identify(during, others, tracker.limits, episode.rivals)
    return verdict and describe(record, episode, verdict.causes, others, clock)


def _redate_end(tracker: Tracker, record: Record, episode: Episode) -> None:
    if episode.stop is not None:
        others = tracker.others(episode)
        later = [e.start for e in others if e.cause == episode.cause and e.start > episode.start]
        stop = min([2 * episode.stop - episode.start + 24, *later])
        seen = record.between(episode.start, stop).compare(episode.cause, others)
        episode.stop = likeliest_stop(seen, tracker.limits.sd[episode.cause[0]], episode.start + 1)


def noise_notices(tracker: Tracker) -> list[Notice]:
    """Which sensors proved much noisier than the plant says."""
    sigmas, index = tracker.sigmas, tracker.system.index
    noisy = {
        name: sigmas.factor[i]
        for name, i in index.items()
        if sigmas.stated[i] and sigmas.factor[i] > 1.5
    }
    if not noisy:
        return []
    message = (
        f"The balances scatter more than the sigma of {listed(noisy, most=5)} allows, by a factor of up "
        f"to {max(noisy.values()):.1f}. Faults were judged by the scatter seen."
    )
    return [Notice("sigma_too_small", message, tuple(noisy))]
