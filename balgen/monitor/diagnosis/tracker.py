"""Follows blocks in the order of time: learns the noise, raises faults, and sees them end.

What is decided at a block depends on no later block. So a check of a whole file and a monitor
that is fed row by row raise the same faults at the same times.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from balgen.monitor.diagnosis.blocks import Blocks
from balgen.monitor.diagnosis.learning import learn
from balgen.monitor.diagnosis.limits import Limits
from balgen.monitor.diagnosis.record import Episode, Record
from balgen.monitor.diagnosis.scan import first_alarm, first_recovery
from balgen.monitor.diagnosis.shapes import likeliest_start, likeliest_stop
from balgen.monitor.diagnosis.suspects import Verdict, identify
from balgen.monitor.leastsquares import System
from balgen.monitor.leastsquares.holdup import with_holdup
from balgen.monitor.leastsquares.sigmas import Sigmas

FEWEST_BLOCKS = 4
MEMORY = 2048
"""How many blocks the noise is learnt from, and how far back a fault's start is looked for."""

REFUTED = 12.0  # a fault with less evidence than this, once others are known, was their shadow
_APART = 30.0  # the evidence of a pause that makes two faults of one sensor
_MOST_AT_ONCE = 8


@dataclass
class Tracker:
    """The state of a diagnosis. Blocks are numbered from the first that it was ever fed."""

    system: System
    delay: str | None
    rate: float
    """False faults a day."""
    blocks: Blocks
    warm_up: float = 1.0
    """The days before the first test. It takes a day to see that a tank fills and empties."""
    forgotten: int = 0
    """How many blocks came before `blocks`."""
    tested: int = 0
    settled: int = 0
    """Scores before this block have had their alarm."""
    learnt: int = 0
    """How many blocks there were when `sigmas` and `limits` were last learnt."""
    episodes: list[Episode] = field(default_factory=list)
    sigmas: Sigmas = field(init=False)
    limits: Limits = field(init=False)

    @property
    def origin(self) -> int:
        """The first block that still matters."""
        return max(self.learnt - MEMORY, 0)

    def record(self, start: int, stop: int) -> Record:
        """The blocks from `start` up to `stop`."""
        blocks = self.blocks[start - self.forgotten : stop - self.forgotten]
        values = with_holdup(self.system, blocks.values, blocks.last, self.delay)
        return Record(
            self.system, self.sigmas, replace(blocks, values=values), np.arange(start, stop)
        )

    def advance(self) -> bool:
        """Test blocks up to the next alarm, recovery or lesson; False if there are none left."""
        total = self.forgotten + len(self.blocks)
        if total and not self.learnt:
            self.tested = self._next_lesson() - 1
        if self.tested >= total:
            return False
        if self.tested + 1 == self._next_lesson():
            self._learn(self.tested + 1)
        stop = min(total, self._next_lesson() - 1)
        record = self.record(self.origin, stop)
        alarm = self._alarm(record, self.tested)
        stop = alarm[0] + 1 if alarm else stop
        ends = [
            (self._recovery(record.between(0, stop), e), e) for e in self.episodes if e.stop is None
        ]
        self.tested = min([stop, *(block + 1 for block, _ in ends)])
        record = record.between(0, self.tested)
        if alarm and alarm[0] < self.tested:
            self._explain(record, alarm)
            return True
        for episode in (episode for block, episode in ends if block < self.tested):
            seen = record.between(episode.start, None).compare(episode.cause, self.episodes)
            episode.stop = likeliest_stop(seen, self._sd(episode), episode.start + 1)
        return True

    def forget(self) -> None:
        """Drop what no later decision depends on."""
        self.blocks, self.forgotten = self.blocks[self.origin - self.forgotten :], self.origin
        self.episodes = [e for e in self.episodes if e.stop is None or e.stop > self.origin]

    def revise(self, record: Record, episode: Episode, *, freely: bool) -> Verdict | None:
        """Name and date a fault again, given the others; among its rivals unless `freely`."""
        others = self.others(episode)
        during = record.between(episode.start, episode.stop)
        verdict = identify(during, others, self.limits, () if freely else episode.rivals)
        if verdict:
            episode.cause, episode.rivals = verdict.causes[0], verdict.rivals
            earlier = [
                e.stop for e in others if e.cause == episode.cause and e.start < episode.start
            ]
            first = max([episode.start - MEMORY // 2, *filter(None, earlier)])
            last = min(episode.stop or np.inf, max(episode.detected, episode.start) + MEMORY)
            seen = record.between(first, int(last)).compare(episode.cause, others)
            latest = min(max(episode.detected, int(record.numbers[0])), int(last) - 1)
            if episode.start >= record.numbers[0]:
                episode.start = likeliest_start(seen, self._sd(episode), latest)
        return verdict

    def others(self, episode: Episode) -> list[Episode]:
        """All episodes but one."""
        return [other for other in self.episodes if other is not episode]

    def reconsider(self, record: Record, episodes: list[Episode]) -> None:
        """Revise faults in turn, and withdraw those that the others explain as well."""
        for episode in episodes:
            verdict = self.revise(record, episode, freely=True)
            heirs = [other for other in self.others(episode) if other.overlaps(episode)]
            if heirs and (verdict is None or verdict.evidence < REFUTED):
                self.episodes.remove(episode)
                heirs[-1].detected = max(min(heirs[-1].detected, episode.detected), heirs[-1].start)
                heirs[-1].told += episode.told

    def _next_lesson(self) -> int:
        """The number of blocks at which the noise is learnt next: often at first, then seldom."""
        if self.learnt:
            return self.learnt + min(self.learnt // (4 if self.learnt < 100 else 2), MEMORY // 2)
        early = self.blocks.last < self.blocks.last[0] + self.warm_up - 1e-3
        return max(int(early.sum()) + 1, FEWEST_BLOCKS)

    def _learn(self, count: int) -> None:
        before, self.learnt = self.limits if self.learnt else None, count
        past = self.blocks[self.origin - self.forgotten : count - self.forgotten]
        fresh = Sigmas.of(self.system, past.values)
        self.sigmas = replace(fresh, factor=self.sigmas.factor) if before else fresh
        record = self.record(self.origin, count)
        self.sigmas, self.limits = learn(record, self.episodes, self.rate, before)

    def _sd(self, episode: Episode) -> float:
        return float(self.limits.sd[episode.cause[0]])

    def _alarm(self, record: Record, since: int) -> tuple[int, int, int] | None:
        """The first alarm that the known faults leave: its block, variable and window's start."""
        record = record.between(self.settled, None)
        if not len(record):
            return None
        readings, first = record.without(self.episodes), int(record.numbers[0])
        scores = record.solve(readings, record.variances(readings)).standardized
        alarm = first_alarm(scores, self.limits, since - first)
        return alarm and (alarm[0] + first, alarm[1], alarm[2] + first)

    def _recovery(self, record: Record, episode: Episode) -> int:
        """The first untested block at which a fault is seen to be over, or one past the record."""
        seen = record.between(episode.start, None).compare(episode.cause, self.episodes)
        if len(seen):
            sd, lasting = self._sd(episode), float(self.limits.lasting[episode.cause[0]])
            over = first_recovery(seen.errors / sd, seen.levels, seen.days, lasting)
            for block in seen.blocks[over & (seen.blocks >= self.tested)][:1]:
                return int(block)
        return int(record.numbers[-1]) + 1

    def _explain(self, record: Record, alarm: tuple[int, int, int] | None) -> None:
        """Account for an alarm at the record's last block."""
        now = int(record.numbers[-1])
        if doubtful := [e for e in self.episodes if e.stop is None and e.rivals[1:]]:
            for episode in doubtful:
                self.revise(record, episode, freely=False)
            alarm = self._alarm(record, now)
        for attempt in range(_MOST_AT_ONCE):
            if alarm is None:
                break
            count = len(self.episodes)
            self._add(record, Episode((alarm[1],), alarm[2], now))
            if (running := [e for e in self.episodes if e.stop is None])[1:]:
                self.reconsider(record, running)
            alarm = self._alarm(record, now)
            if len(self.episodes) == count and attempt > 1:
                break
        if alarm:
            self.settled = now + 1

    def _add(self, record: Record, new: Episode) -> None:
        """Name a new fault, or join it to the same sensor's last one if there was no pause."""
        signalled, verdict = new.start, self.revise(record, new, freely=True)
        if verdict and new.start != signalled:
            verdict = self.revise(record, new, freely=True)
        if not verdict:
            return
        for old in reversed(self.episodes):
            if old.cause in verdict.causes and not self._paused(record, old, new):
                old.start, old.stop = min(old.start, new.start), None
                return
        self.episodes.append(new)

    def _paused(self, record: Record, old: Episode, new: Episode) -> bool:
        """Whether the sensor was clearly sound between two of its faults."""
        if old.stop is None or old.stop >= new.start:
            return False
        seen = record.between(old.start, None).compare(old.cause, self.others(old))
        errors = seen.errors / self._sd(old)
        pause = errors[(seen.blocks >= old.stop) & (seen.blocks < new.start)]
        sides = [errors[seen.blocks < old.stop], errors[seen.blocks >= new.start]]
        if not all(map(len, sides)):
            return True
        evidence = min(((pause - side.mean()) ** 2 - pause**2).sum() for side in sides)
        return bool(evidence > _APART * self.limits.lasting[old.cause[0]])
