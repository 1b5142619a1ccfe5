"""A live monitor: feed it rows as they come, and it raises each fault once."""

import re
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from balgen import files
from balgen.data import ReadOptions, Sources
from balgen.data.feed import Feed, filled, first_doubted
from balgen.data.readings import aligned
from balgen.data.time import as_days, clock_of, to_json, usual_step
from balgen.data.time.order import leaps, patience
from balgen.errors import BalgenError, DataError, LockedError, Notice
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
from balgen.monitor.prepare.arrivals import amended, oldest_gap, silent
from balgen.monitor.prepare.blocks import Blocks, calendar_stops, hourly_stops
from balgen.monitor.watch_state import State
from balgen.plant import PlantLike, load_plant
from balgen.sentences import notices, watch_notices
from balgen.structure import classify
from balgen.tables.watch_state import load_state, save_state, setup_of

_CONTEXT = 96  # readings of each sensor, from which the reader judges its usual interval
_WARM_UP_DAYS = 1.0  # it takes a day to see that a basin fills and empties
_QUIET_DAYS = 1.1  # an export may run only once a day
_RETOLD = ("rows_skipped", "repeated_times", "time_leap", "old_rows", "no_new_rows")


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
        self._inputs = set(files.paths_in(plant))
        self._plant, self._options, self._path = load_plant(plant), ReadOptions(**reading), state
        self._system, self._delay = checking_system(self._plant), delay
        self._rate = false_fault_rate(false_fault_years)
        self._lookout: Lookout | None = None
        self._setup = setup_of(self._plant, self._options.step, delay)
        gauges = self._plant.gauges.values()
        sensors = (*self._plant.sensors.values(), *(gauge.sensor for gauge in gauges))
        self._reach = max((abs(sensor.delay_days) for sensor in sensors), default=0.0)
        self._feed, self._heard = Feed(self._plant, self._options), time.time()
        empty = pd.DataFrame(columns=self._plant.measured, index=pd.Index([], float), dtype=float)
        self._state = State(empty, empty, empty, Blocks.of(self._plant, empty))
        if state is not None and Path(state).exists():
            self._state = load_state(state, self._setup, State.restored)
            self._heard = Path(state).stat().st_mtime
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
        """The first notice of each kind so far, and all that tell when the monitor cannot see."""
        return tuple(self._state.warnings)

    @property
    def last(self) -> Any:
        """The time of the latest row; None before the first."""
        return next(iter(self._state.recent.index[-1:].tolist()), None)

    def update(self, new_rows: Sources) -> tuple[Fault, ...]:
        """Take in a DataFrame, a file or a database, and return the faults that are new.

        Rows may be given again. Of those up to `last`, only what is new in them counts.
        """
        state, count, last = self._state, len(self._state.faults), self.last
        self._note(*self._caveats)
        listed = state.listed
        if len(rows := self._logged(new_rows)):
            ready = self._aligned(rows)
            changed = self._amend(ready, rows) if len(state.waiting) else False
            self._append(
                ready[ready.index > state.waiting.index[-1]]
                if len(state.waiting) and len(ready)
                else ready
            )
            if last is not None and rows.index[-1] < last and not changed:
                self._note(watch_notices.old_rows(last))
            while self._checks and (stop := self._next_fit()):
                self._fit(stop)
        if len(state.blocks):
            self._listen(self.last != last, listed is not None and state.listed > listed)
        return tuple(state.faults[count:])

    def save(self) -> None:
        """Write the state file, whole or not at all."""
        if self._path is None:
            raise BalgenError("this monitor has no state file", "Give Monitor a path as 'state'")
        save_state(self._path, self._state, self._setup, self._inputs)

    def follow(
        self, paths: Sequence[files.PathLike], interval: float = 2.0
    ) -> Iterator[tuple[Fault, ...]]:
        """Read sources whenever they may have changed, for ever; yield each time's new faults.

        Once they have been read, trouble with them is a warning, and they are tried again: a file
        may be in mid-rotation, and a server may restart. A locked file is always waited for.
        """
        seen, failures = None, 0
        while True:
            stamps, noted = self._feed.stamps(paths), len(self._state.warnings)
            looks, faults = stamps != seen, tuple[Fault, ...]()
            try:
                faults = self.update(list(paths) if looks else [])
                if failures and "unreadable" in [n.kind for n in self.warnings[noted - 1 : noted]]:
                    self._note(watch_notices.readable(), again=True)
                seen, failures = stamps, 0
            except BalgenError as error:
                if seen is None and not isinstance(error, LockedError):
                    raise
                if failures or None not in stamps:
                    self._note(watch_notices.unreadable(error), again=True)
                seen, failures = None if seen is None else [], failures + 1
            if looks or len(self._state.warnings) > noted:
                yield faults
            time.sleep(interval)

    def _logged(self, sources: Sources) -> pd.DataFrame:
        """The rows with readings as they were logged, without those whose time is in doubt."""
        state, last = self._state, self.last
        listing = list(sources) if isinstance(sources, list | tuple) else [sources]
        self._inputs.update(files.paths_in(listing))
        growing = not all(isinstance(source, pd.DataFrame) for source in listing)
        if not growing and not any(map(len, listing)):  # type: ignore[arg-type]
            return state.recent.iloc[:0]
        gap = oldest_gap(state.blocks)
        awaited = None if gap is None else clock_of(state.recent.index)(gap)
        readings = self._feed.read(listing, last, awaited)
        self._note(*(notice for notice in readings.notices if notice.kind != "time_outlying"))
        if not len(rows := readings.frame):
            return rows
        if last is not None and (rows.index.dtype.kind == "M") != isinstance(last, pd.Timestamp):
            cause = f"the times are not of the same kind as the last one, {to_json(last)}"
            raise DataError(cause, "Keep to dates or to numbers of days, or start with a new state")
        if state.begins is None:
            state.begins = rows.index[:1].tolist()[0]
        elif rows.index[0] < state.begins:
            self._note(watch_notices.early_rows(rows.index[0], state.begins))
        latest, rows = rows.index[-1:].tolist()[0], filled(rows, growing)
        # A file gives its doubted rows again, unless they have been corrected.
        rows = rows if growing else _merged(state.doubted, rows)
        new = rows.index if last is None else rows.index[rows.index > last]
        times = state.recent.index.append(new) if len(state.recent) else new
        end = first_doubted(times, len(new))
        after = [n for n in leaps(as_days(times[:end])) if n >= len(times) - len(new)][-1:]
        for n in (*after, *range(end, len(times))[:1]):
            self._note(watch_notices.time_leap(times[n - 1], times[n], confirmed=n < end))
        trusted = len(rows) - (len(times) - end)
        state.doubted = rows.iloc[len(rows) if growing else trusted :]
        if end == len(times):
            state.listed = latest if state.listed is None else max(state.listed, latest)
        return rows.iloc[:trusted]

    def _aligned(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows that are complete now, once counters, delays and the step are applied."""
        state, options = self._state, self._options
        recent = _merged(state.recent.reindex(columns=rows.columns), rows)
        aligning = ReadOptions(step=options.step, coverage=options.coverage, growing=True)
        readings = aligned(self._plant, recent, aligning)
        self._note(*(n for n in readings.notices if n.kind != "mixed_intervals"))
        if len(ready := readings.frame):
            old = as_days(recent.index) < as_days(ready.index)[-1] - 2 * self._reach
            past = recent.notna() & old[:, None]
            recent = recent[~old | (past & (past[::-1].cumsum()[::-1] <= _CONTEXT)).any(axis=1)]
        state.recent = recent
        return ready

    def _amend(self, ready: pd.DataFrame, rows: pd.DataFrame) -> bool:
        """Take in what the given rows add to times that were seen; say whether there was any."""
        state, given = self._state, as_days(rows.index)
        # At the ends of the given rows, a step or a delay reaches into rows that are forgotten.
        margin = self._reach + (usual_step(as_days(ready.index)) if self._options.step else 0)
        days = as_days(ready.index)
        late = (days >= given[0] - margin) & (days <= given[-1] + margin)
        late &= days <= as_days(state.waiting.index)[-1]
        if not late.any():
            return False
        whole = ((days > given[0] + margin) & (days <= given[-1] - margin))[late]
        absent = [name for name in rows if rows[name].isna().all()]
        ready = ready[late].assign(**dict.fromkeys(absent, np.nan))
        state.waiting = _merged(state.waiting, ready[ready.index >= state.waiting.index[0]])
        fitted = state.blocks.last[: state.fitted].max(initial=-np.inf)
        new = Blocks.of(self._plant, ready)
        state.blocks, changed = amended(self._plant, state.blocks, new, whole)
        if (changed <= fitted).any():
            state.fitted, self._lookout = int((state.blocks.last <= fitted).sum()), None
        return len(changed) > 0

    def _append(self, rows: pd.DataFrame) -> None:
        state = self._state
        if len(rows):
            # The first waiting row is the one that closed the last block.
            waiting, done = _merged(state.waiting, rows), min(len(state.waiting), 1)
            stops = hourly_stops(as_days(waiting.index))[done:]
            new = Blocks.of(self._plant, waiting)[done:]
            state.blocks += new.averaged(self._plant, stops - done)
            state.waiting = waiting.iloc[stops[-1] - 1 :] if len(stops) else waiting

    def _listen(self, grew: bool, lengthened: bool) -> None:
        """Tell of sensors that have stopped, and of data that has. Empty rows may lengthen it."""
        state, clock = self._state, clock_of(self._state.recent.index)
        now = state.blocks.last[-1]
        if grew:
            self._heard = time.time()
        elif lengthened:
            dated = isinstance(state.listed, pd.Timestamp)
            now = as_days(
                pd.Index([min(state.listed, pd.Timestamp.now()) if dated else state.listed])
            )[0]
        elif time.time() - self._heard > 86_400 * max(patience(state.blocks.last), _QUIET_DAYS):
            self._note(watch_notices.no_new_rows(self.last))
        quiet = silent(self._plant, state.blocks, now)
        new = {name: day for name, day in quiet.items() if name not in state.silent}
        for day in dict.fromkeys(new.values()):
            names = [name for name in new if new[name] == day]
            self._note(watch_notices.stopped(names, clock(day)), again=True)
        if back := [name for name in state.silent if grew and name not in quiet]:
            self._note(watch_notices.resumed(back), again=True)
        state.silent = [name for name in (*state.silent, *new) if name not in back]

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
            if notice not in kept[-1:] if again else _gist(notice) not in map(_gist, kept):
                kept.append(notice)


def _gist(notice: Notice) -> str:
    """What makes a notice new. A row of totals moves down as its table grows."""
    return re.sub(r"row \d+", "", notice.message) if notice.kind in _RETOLD else notice.kind


def _merged(earlier: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """The rows of both in the order of time. Where both have a reading, the later holds."""
    if not len(earlier) or not len(later):
        return later if len(later) else earlier
    if later.index[0] > earlier.index[-1]:
        return pd.concat([earlier, later])
    return later.combine_first(earlier)[later.columns]
