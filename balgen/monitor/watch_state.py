"""The state of a live monitor, and its file. docs/reconcile-and-watch.md describes the format."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from balgen import files
from balgen.data.times import to_json
from balgen.errors import BalgenError, Notice
from balgen.monitor.diagnosis import Fault
from balgen.monitor.diagnosis.blocks import Blocks
from balgen.monitor.diagnosis.limits import WINDOWS, Limits
from balgen.monitor.diagnosis.record import Cause, Episode
from balgen.monitor.diagnosis.tracker import Tracker
from balgen.monitor.leastsquares import Array, System
from balgen.monitor.leastsquares.sigmas import Sigmas

FORMAT = "balgen watch state"
VERSION = 1

_COUNTERS = ("forgotten", "tested", "settled", "learnt")
_AFRESH = "Delete it to start afresh, or name another with --state"


@dataclass
class State:
    """All that a monitor needs to carry on."""

    tracker: Tracker
    step: str | None
    recent: pd.DataFrame
    """The latest rows as they were logged: one, or as many as a step or a delay still needs."""
    waiting: pd.DataFrame
    """The row that closed the last block, and those since."""
    faults: list[Fault] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)


def save_state(path: files.PathLike, state: State, inputs: Iterable[object]) -> None:
    """Write the state as JSON, atomically."""
    tracker, blocks = state.tracker, state.tracker.blocks
    system, names = tracker.system, _names(tracker.system)
    sensors = {name: system.index[name] for name in system.plant.measured}

    def named(causes: Iterable[Cause]) -> list[list[str]]:
        return [[names[i] for i in cause] for cause in causes]

    document = {
        "format": FORMAT,
        "version": VERSION,
        "setup": _setup(state),
        "faults": [fault.to_dict() for fault in state.faults],
        "warnings": [notice.to_dict() for notice in state.warnings],
        "recent": _table(state.recent),
        "waiting": _table(state.waiting),
        "progress": {name: int(getattr(tracker, name)) for name in _COUNTERS},
        "blocks": {
            "first": blocks.first.tolist(),
            "last": blocks.last.tolist(),
            "values": {name: _numbers(blocks.values[i]) for name, i in sensors.items()},
            "counts": {name: _numbers(blocks.counts[i]) for name, i in sensors.items()},
        },
        "episodes": [
            vars(e)
            | {"cause": named([e.cause])[0], "rivals": named(e.rivals), "told": named(e.told)}
            for e in tracker.episodes
        ],
        "noise": {
            name: {"typical": tracker.sigmas.typical[i], "factor": tracker.sigmas.factor[i]}
            | {key: values[i].tolist() for key, values in vars(tracker.limits).items()}
            for i, name in enumerate(names if tracker.learnt else ())
        },
    }
    files.write(path, json.dumps(document, allow_nan=False, separators=(",", ":")) + "\n", inputs)


def load_state(path: files.PathLike, empty: State) -> State:
    """Read a state that was saved for the plant and the settings of `empty`."""
    try:
        document = json.loads(Path(path).read_bytes())
        if document["format"] != FORMAT:
            raise ValueError
        if document["version"] > VERSION:
            cause = f"is of version {document['version']}, and this balgen reads up to {VERSION}"
            raise BalgenError(cause, "Upgrade balgen", file=path)
        for key, value in _setup(empty).items():
            if document["setup"][key] != value:
                raise BalgenError(f"was saved with other {key}", _AFRESH, file=path)
        return _restored(document, empty)
    except OSError as error:
        raise BalgenError(
            f"cannot be read ({error.strerror})", "Check the path", file=path
        ) from None
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
        raise BalgenError(
            "is not a state file of balgen watch, or is damaged", _AFRESH, file=path
        ) from None


def _restored(document: dict[str, Any], empty: State) -> State:
    system, stored = empty.tracker.system, document["blocks"]
    index, sensors = {name: i for i, name in enumerate(_names(system))}, list(system.plant.measured)

    def causes(names: Iterable[Iterable[str]]) -> tuple[Cause, ...]:
        return tuple(tuple(index[name] for name in cause) for cause in names)

    first, last = np.array([stored["first"], stored["last"]], float)
    values = system.arrange(pd.DataFrame(index=first))
    counts = np.ones_like(values)
    values[system.measured] = np.array([stored["values"][name] for name in sensors], float)
    counts[system.measured] = np.array([stored["counts"][name] for name in sensors], float)
    episodes = [
        Episode(
            causes([e["cause"]])[0],
            e["start"],
            e["detected"],
            e["stop"],
            causes(e["rivals"]),
            causes(e["told"]),
        )
        for e in document["episodes"]
    ]
    progress: dict[str, Any] = {name: int(document["progress"][name]) for name in _COUNTERS}
    tracker = replace(
        empty.tracker, blocks=Blocks(first, last, values, counts), episodes=episodes, **progress
    )
    if tracker.learnt:

        def noise(key: str) -> Array:
            return np.array([document["noise"][name][key] for name in index], float)

        tracker.sigmas = replace(
            Sigmas.of(system, values), typical=noise("typical"), factor=noise("factor")
        )
        squared_sums = noise("squared_sums").reshape(system.size, len(WINDOWS))
        tracker.limits = Limits(squared_sums, noise("sd"), noise("rough"), noise("lasting"))
        if (
            not tracker.forgotten
            <= tracker.origin
            < tracker.learnt
            <= tracker.tested
            <= tracker.forgotten + len(first)
        ):
            raise ValueError
    recent, waiting = (_frame(document[key], sensors) for key in ("recent", "waiting"))
    warnings = [
        Notice(w["kind"], w["message"], tuple(w["variables"])) for w in document["warnings"]
    ]
    return State(
        tracker, empty.step, recent, waiting, list(map(_fault, document["faults"])), warnings
    )


def _setup(state: State) -> dict[str, Any]:
    """What must stay the same for the stored numbers to keep their meaning."""
    plant = state.tracker.system.plant
    return {
        "streams": {name: [stream.source, stream.target] for name, stream in plant.streams.items()},
        "variables": sorted(plant.variables),
        "sensors": {name: plant.variables[name].scale for name in plant.measured},
        "options": {"step": state.step, "delay": state.tracker.delay},
    }


def _names(system: System) -> list[str]:
    """The variables, then the losses, whose names no variable can have."""
    losses = (f"loss of {law.component or 'Q'} at {law.units[0]}" for law in system.losses.values())
    return [*system.index, *losses]


def _numbers(values: Array) -> list[float | None]:
    return np.where(np.isfinite(values), values, None).tolist()  # type: ignore[call-overload]


def _table(frame: pd.DataFrame) -> dict[str, Any]:
    columns = {name: _numbers(column.to_numpy()) for name, column in frame.items()}
    return {"times": list(map(to_json, frame.index)), "values": columns}


def _frame(table: dict[str, Any], sensors: list[str]) -> pd.DataFrame:
    times = pd.Index(list(map(_time, table["times"])), dtype=None if table["times"] else float)
    return pd.DataFrame({name: np.array(table["values"][name], float) for name in sensors}, times)


def _time(stored: Any) -> Any:
    return pd.Timestamp(stored) if isinstance(stored, str) else stored


def _fault(stored: dict[str, Any]) -> Fault:
    fields: dict[str, Any] = {
        key: tuple(v) if isinstance(v, list) else v for key, v in stored.items() if key != "message"
    }
    fields |= {key: _time(stored[key]) for key in ("start", "detected", "end")}
    share = stored["relative_bias"]
    fields["relative_bias"] = np.nan if share is None else share
    return Fault(**fields)
