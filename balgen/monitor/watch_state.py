"""The state of a live monitor, and its file. docs/watch.md describes the format."""

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, NonNegativeInt

from balgen import files
from balgen.data.time import as_days, to_json
from balgen.errors import BalgenError, Notice
from balgen.jsonable import finite
from balgen.monitor.findings import Fault
from balgen.monitor.prepare.blocks import Blocks
from balgen.plant import Plant
from balgen.sentences import notices

VERSION = 2

_Columns = dict[str, list[float | None]]


@dataclass
class State:
    """All that a monitor needs to carry on: readings, and what it has told."""

    recent: pd.DataFrame
    """The latest rows as they were logged: one, or as many as a step or a delay still needs."""
    waiting: pd.DataFrame
    """The row that closed the last block, and those since."""
    blocks: Blocks
    fitted: int = 0
    """How many of the blocks the model was last fitted to."""
    hours: int = 1
    """The length of those blocks. Later ones are still hourly."""
    faults: list[Fault] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)


class _Rows(BaseModel):
    times: list[str | int | float]
    values: _Columns


class _Blocks(BaseModel):
    first: list[float]
    last: list[float]
    values: _Columns
    counts: _Columns


class _Document(BaseModel):
    format: Literal["balgen watch state"] = "balgen watch state"
    version: int = VERSION
    setup: dict[str, Any]
    faults: list[dict[str, Any]]
    warnings: list[Notice]
    recent: _Rows
    waiting: _Rows
    blocks: _Blocks
    fitted: NonNegativeInt
    hours: Literal[1, 2, 3, 6, 12, 24]


def setup_of(plant: Plant, step: str | None, delay: str | None) -> dict[str, Any]:
    """What must stay the same for the stored numbers to keep their meaning."""
    return {
        "streams": {name: [stream.source, stream.target] for name, stream in plant.streams.items()},
        "variables": sorted(plant.variables),
        "sensors": {name: plant.variables[name].scale for name in plant.measured},
        "options": {"step": step, "delay": delay},
    }


def save_state(
    path: files.PathLike, state: State, setup: dict[str, Any], inputs: Iterable[object]
) -> None:
    """Write the state as JSON, atomically."""
    blocks, sensors = state.blocks, list(setup["sensors"])
    document = _Document.model_validate(
        {
            "setup": setup,
            "faults": [fault.to_dict() for fault in state.faults],
            "warnings": state.warnings,
            "recent": _rows(state.recent),
            "waiting": _rows(state.waiting),
            "blocks": {
                "first": blocks.first.tolist(),
                "last": blocks.last.tolist(),
                "values": finite(dict(zip(sensors, blocks.values.tolist(), strict=True))),
                "counts": dict(zip(sensors, blocks.counts.tolist(), strict=True)),
            },
            "fitted": state.fitted,
            "hours": state.hours,
        }
    )
    files.write(path, document.model_dump_json() + "\n", inputs)


def load_state(path: files.PathLike, setup: dict[str, Any]) -> State:
    """Read a state of any version that was saved with this setup."""
    try:
        stored = json.loads(Path(path).read_bytes())
        if (
            stored["format"] == _Document.model_fields["format"].default
            and stored["version"] > VERSION
        ):
            cause = f"is of version {stored['version']}, and this balgen reads up to {VERSION}"
            raise BalgenError(cause, "Upgrade balgen", file=path)
        document = _Document.model_validate(
            _from_version_1(stored) if stored["version"] == 1 else stored
        )
        for key, value in setup.items():
            if document.setup[key] != value:
                raise BalgenError(f"was saved with other {key}", notices.AFRESH, file=path)
        return _restored(document, list(setup["sensors"]))
    except OSError as error:
        raise BalgenError(
            f"cannot be read ({error.strerror})", "Check the path", file=path
        ) from None
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
        raise BalgenError(
            "is not a state file of balgen watch, or is damaged", notices.AFRESH, file=path
        ) from None


def _from_version_1(stored: dict[str, Any]) -> dict[str, Any]:
    """Version 1 also held learnt noise and running faults, which now follow from the blocks."""
    progress, first = stored["progress"], stored["blocks"]["first"]
    if progress["tested"] and not progress["learnt"]:
        return stored | {"fitted": 0, "hours": 1}
    begins = first[0] if first and not progress["forgotten"] else None
    faults = [
        fault | {"standing": begins is not None and _days(fault["start"]) <= begins}
        for fault in stored["faults"]
    ]
    return stored | {
        "faults": faults,
        "fitted": progress["tested"] - progress["forgotten"],
        "hours": 1,
    }


def _restored(document: _Document, sensors: list[str]) -> State:
    stored = document.blocks
    first, last = np.array([stored.first, stored.last], float)
    values, counts = (
        np.array([table[name] for name in sensors], float).reshape(len(sensors), len(first))
        for table in (stored.values, stored.counts)
    )
    if document.fitted > len(first) or (np.diff(last) <= 0).any() or not (counts > 0).all():
        raise ValueError
    return State(
        _frame(document.recent, sensors),
        _frame(document.waiting, sensors),
        Blocks(first, last, values, counts),
        document.fitted,
        document.hours,
        list(map(_fault, document.faults)),
        document.warnings,
    )


def _rows(frame: pd.DataFrame) -> dict[str, Any]:
    columns = {name: finite(column.tolist()) for name, column in frame.items()}
    return {"times": list(map(to_json, frame.index)), "values": columns}


def _frame(rows: _Rows, sensors: list[str]) -> pd.DataFrame:
    times = pd.Index(list(map(_time, rows.times)), dtype=None if rows.times else float)
    names = dict.fromkeys([*sensors, *rows.values])
    return pd.DataFrame({name: np.array(rows.values[name], float) for name in names}, times)


def _time(stored: Any) -> Any:
    return pd.Timestamp(stored) if isinstance(stored, str) else stored


def _days(stored: Any) -> float:
    return float(as_days(pd.Index([_time(stored)]))[0])


def _fault(stored: dict[str, Any]) -> Fault:
    fields: dict[str, Any] = {
        key: tuple(v) if isinstance(v, list) else v for key, v in stored.items() if key != "message"
    }
    fields |= {key: _time(stored[key]) for key in ("start", "detected", "end")}
    fields |= {key: math.nan for key in ("relative_bias", "current") if stored.get(key) is None}
    shares = stored.get("relative_biases", ())
    fields["relative_biases"] = tuple(math.nan if share is None else share for share in shares)
    return Fault(**fields)
