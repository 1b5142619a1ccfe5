"""A live monitor: feed it rows as they come, and it raises each fault once."""

import os
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from balgen import files
from balgen.data import ReadOptions, Sources, read
from balgen.data.rises import with_rises
from balgen.data.time import as_days, clock_of, to_json, usual_step
from balgen.errors import BalgenError, DataError, Notice
from balgen.monitor.diagnosis.describe import faults_of
from balgen.monitor.diagnosis.detect import fit
from balgen.monitor.diagnosis.driver import FEWEST_BLOCKS, model_notices
from balgen.monitor.diagnosis.inputs import false_fault_rate
from balgen.monitor.diagnosis.live import MOST_BLOCKS, Lookout, may_be_wander, untold
from balgen.monitor.findings import Fault
from balgen.monitor.model.generic import checking_system
from balgen.monitor.model.record import Record
from balgen.monitor.model.resolution import block_hours
from balgen.monitor.model.storage import Delay, check_delay
from balgen.monitor.prepare.blocks import Blocks, calendar_stops, hourly_stops
from balgen.monitor.watch_state import State, load_state, save_state, setup_of
from balgen.plant import PlantLike, load_plant
from balgen.plant.model import without_settings
from balgen.sentences import notices
from balgen.structure import classify

_CONTEXT = 96  # readings of each sensor, from which the reader judges its usual interval
_LEAP_DAYS = 100  # longer than a quarterly sample's wait
_WARM_UP_DAYS = 1.0  # it takes a day to see that a basin fills and empties


class Monitor:
    """Diagnoses data as it arrives. Fed in any pieces, it raises the same faults as fed whole.

    If the file `state` exists, the monitor carries on from it; `save` writes it. All other
    options are as in `check`.

    >>> from balgen.monitor.simulate import Bias, simulate
    >>> from balgen.plant import example_path
    >>> plant = example_path("bromma.yaml")
    >>> data = simulate(plant, days=120, faults=[Bias("Q_F", 100, gain=0.5)]).readings
    >>> monitor = Monitor(plant)
    >>> monitor.update(data.iloc[:100])
    ()
    >>> [fault.suspects for fault in monitor.update(data.iloc[100:])]
    [('Q_F',)]
    """

    def __init__(
        self,
        plant: PlantLike,
        *,
        state: files.PathLike | None = None,
        false_fault_years: float = 10.0,
        delay: Delay | None = None,
        **reading: Any,
    ) -> None:
        check_delay(delay)
        self._inputs: set[object] = {plant} if isinstance(plant, str | os.PathLike) else set()
        self._plant, self._options, self._path = load_plant(plant), ReadOptions(**reading), state
        self._system, self._delay = checking_system(self._plant), delay
        self._rate = false_fault_rate(false_fault_years)
        self._lookout: Lookout | None = None
        self._setup = setup_of(self._plant, self._options.step, delay)
        gauges = self._plant.gauges.values()
        self._delays = [
            s.delay_days for s in (*self._plant.sensors.values(), *(g.sensor for g in gauges))
        ]
        empty = pd.DataFrame(columns=self._plant.measured, index=pd.Index([], float), dtype=float)
        self._state = State(empty, empty, Blocks.of(self._plant, empty))
        if state is not None and Path(state).exists():
            self._state = load_state(state, self._setup)
        self._caveats = list(self._plant.notices)
        self._checks = classify(self._plant).degree_of_redundancy > 0
        if not self._checks:
            self._caveats.append(notices.nothing_to_watch())

    @property
    def faults(self) -> tuple[Fault, ...]:
        """All faults raised so far, each as it was known then."""
        return tuple(self._state.faults)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The first notice of each kind so far."""
        return tuple(self._state.warnings)

    @property
    def last(self) -> Any:
        """The time of the latest row; None before the first."""
        return next(iter(self._state.recent.index[-1:].tolist()), None)

    def update(self, new_rows: Sources) -> tuple[Fault, ...]:
        """Take in a DataFrame or a file, and return the faults that are new.

        Rows that are not later than `last` are passed over, so a growing file can be given again.
        """
        self._note(*self._caveats)
        rows = self._unseen(new_rows)
        self._note(*_leaps(_joined(self._state.recent, rows).index, len(rows)), again=True)
        rows = self._aligned(rows)
        state, count = self._state, len(self._state.faults)
        if len(rows):
            # The first waiting row is the one that closed the last block.
            waiting, done = _joined(state.waiting, rows), min(len(state.waiting), 1)
            stops = hourly_stops(as_days(waiting.index))[done:]
            new = Blocks.of(self._plant, waiting)[done:]
            state.blocks += new.averaged(self._plant, stops - done)
            state.waiting = waiting.iloc[stops[-1] - 1 :] if len(stops) else waiting
            while self._checks and (stop := self._next_fit()):
                self._fit(stop)
        return tuple(state.faults[count:])

    def save(self) -> None:
        """Write the state file, whole or not at all."""
        if self._path is None:
            raise BalgenError("this monitor has no state file", "Give Monitor a path as 'state'")
        save_state(self._path, self._state, self._setup, self._inputs)

    def follow(
        self, paths: Sequence[files.PathLike], interval: float = 2.0
    ) -> Iterator[tuple[Fault, ...]]:
        """Read files whenever they have changed, for ever, and yield each time's new faults.

        Once they have been read, trouble with them is a warning: a file may be in mid-rotation.
        """
        seen = _stamps(paths)
        yield self.update(list(paths))
        while True:
            time.sleep(interval)
            if (stamps := _stamps(paths)) != seen:
                seen = stamps
                faults: tuple[Fault, ...] = ()
                try:
                    faults = self.update(list(paths))
                except BalgenError as error:
                    if None not in stamps:
                        self._note(notices.unreadable(error), again=True)
                yield faults

    def _unseen(self, sources: Sources) -> pd.DataFrame:
        """The rows after the last one, as they were logged."""
        listing = sources if isinstance(sources, list | tuple) else [sources]
        paths = [source for source in listing if isinstance(source, str | os.PathLike)]
        self._inputs.update(paths)
        if not paths and not any(map(len, listing)):  # type: ignore[arg-type]
            return self._state.recent.iloc[:0]
        options = replace(self._options, step=None, growing=bool(paths))
        readings = read(without_settings(self._plant, "delay"), sources, options)
        rows, last = readings.frame, self.last
        self._note(
            *(
                n
                for n in readings.notices
                if paths or n.kind not in ("no_values", "no_common_times")
            )
        )
        if last is None or not len(rows):
            return rows
        if isinstance(rows.index, pd.DatetimeIndex) != isinstance(last, pd.Timestamp):
            remedy = "Keep to dates or to numbers of days, or start with a new state"
            raise DataError(
                f"the times are not of the same kind as the last one, {to_json(last)}", remedy
            )
        if rows.index[-1] < last:
            self._note(notices.old_rows(to_json(last)), again=True)
        return rows[rows.index > last]

    def _aligned(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows that are complete now, once sensors' delays and the step are applied."""
        state, options = self._state, self._options
        if not len(rows):
            return rows
        if not options.step and not any(self._delays):
            recent = _joined(state.recent, rows)
            state.recent = recent.iloc[-_CONTEXT if self._plant.gauges else -1 :]
            return with_rises(self._plant, recent).iloc[-len(rows) :]
        recent = _joined(state.recent, rows)
        aligning = ReadOptions(step=options.step, coverage=options.coverage, growing=True)
        if not isinstance(recent.index, pd.DatetimeIndex):
            aligning = replace(aligning, time_format="days")
        readings = read(
            without_settings(self._plant, "column", "formula"), recent.rename_axis("time"), aligning
        )
        self._note(*(n for n in readings.notices if n.kind in ("delay_rounded", "low_coverage")))
        ready = readings.frame
        if len(ready):
            reach = max(map(abs, self._delays))
            old = as_days(recent.index) < as_days(ready.index)[-1] - 2 * reach
            past = recent.notna() & old[:, None]
            recent = recent[~old | (past & (past[::-1].cumsum()[::-1] <= _CONTEXT)).any(axis=1)]
        state.recent = recent
        return (
            ready[ready.index > state.waiting.index[-1]]
            if len(state.waiting) and len(ready)
            else ready
        )

    def _next_fit(self) -> int | None:
        """The number of blocks at which the model is to be fitted next, if there are so many."""
        state = self._state
        if self._lookout:
            stops = self._stops(len(state.blocks))[: self._lookout.horizon]
            count = self._lookout.due(state.blocks.averaged(self._plant, stops))
            return count and int(stops[count - 1])
        # A stored state is fitted anew, so that a change of the plant's sigmas counts at once.
        early = state.blocks.last < state.blocks.last[:1].sum() + _WARM_UP_DAYS - 1e-3
        first = state.fitted or max(int(early.sum()) + 1, FEWEST_BLOCKS)
        return first if first <= len(state.blocks) else None

    def _stops(self, count: int) -> np.ndarray:
        """Where the model's complete blocks stop, among the first `count` that are stored."""
        if self._state.hours == 1:
            return np.arange(count) + 1
        return calendar_stops(self._state.blocks.last[: count + 1], self._state.hours)[:-1]

    def _fit(self, stop: int) -> None:
        """Fit the model to the blocks up to `stop`, tell its new faults, and forget old blocks."""
        state = self._state
        if state.hours == 1:
            state.hours = block_hours(self._system, state.blocks[:stop], self._delay)
        stops = (
            self._stops(stop)
            if state.hours == 1
            else calendar_stops(state.blocks.last[:stop], state.hours)
        )
        blocks = state.blocks.averaged(self._plant, stops)[-MOST_BLOCKS:]
        state.blocks, state.fitted = blocks + state.blocks[stop:], len(blocks)
        fitted, clock = (
            fit(Record.of(self._system, blocks, self._delay), self._rate),
            clock_of(state.waiting.index),
        )
        fresh = list(untold(faults_of(fitted, clock), state.faults, usual_step(blocks.last)))
        held = [fault for fault in fresh if may_be_wander(fault, self._plant, blocks.last[-1])]
        now = clock(blocks.last[-1])
        state.faults += [replace(fault, detected=now) for fault in fresh if fault not in held]
        self._lookout = Lookout(fitted, held)
        self._note(*model_notices(fitted))

    def _note(self, *found: Notice, again: bool = False) -> None:
        """Keep the first notice of each kind, or with `again` each that differs from the last."""
        kept = self._state.warnings
        for notice in found:
            if notice not in kept[-1:] if again else all(old.kind != notice.kind for old in kept):
                kept.append(notice)


def _leaps(times: pd.Index, new: int) -> Iterator[Notice]:
    """One mistyped year in the newest row would leave the monitor deaf to all that follow."""
    if new and len(times) > 1 and np.ptp(as_days(times[-2:])) > _LEAP_DAYS:
        yield notices.time_leap(to_json(times[-2]), to_json(times[-1]))


def _joined(earlier: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([earlier, later]) if len(earlier) else later


def _stamps(paths: Sequence[files.PathLike]) -> list[tuple[int, int, int] | None]:
    """What changes when a file is written to or replaced; None while it is not there."""
    stamps: list[tuple[int, int, int] | None] = []
    for path in paths:
        try:
            status = Path(path).stat()
            stamps.append((status.st_ino, status.st_size, status.st_mtime_ns))
        except OSError:
            stamps.append(None)
    return stamps
