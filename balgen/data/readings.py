"""From files to one column per sensor."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import pandas as pd

from balgen.data.options import ReadOptions
from balgen.errors import Notice
from balgen.files import PathLike
from balgen.plant import PlantLike, load_plant

Source = PathLike | pd.DataFrame
Sources = Source | Sequence[Source]


@dataclass(frozen=True)
class Readings:
    """A plant's data, and what had to be assumed to read it."""

    frame: pd.DataFrame
    notices: tuple[Notice, ...] = ()


def read(
    plant: PlantLike,
    sources: Sources,
    options: ReadOptions = ReadOptions(),  # noqa: B008
    *,
    extra: Iterable[str] = (),
) -> Readings:
    """Read a plant's sensors from files or DataFrames."""
    plant = load_plant(plant)
    parts = []
    for source in sources if isinstance(sources, list | tuple) else [sources]:
        table = source if isinstance(source, pd.DataFrame) else pd.read_csv(source)
        if table.columns[0].lower().startswith(("da", "time")):
            table = table.set_index(table.columns[0])
        if not pd.api.types.is_numeric_dtype(table.index):
            table = table.set_axis(pd.to_datetime(table.index))
        parts.append(table.select_dtypes("number"))
    table = pd.concat(parts).groupby(level=0).mean()
    frame = pd.DataFrame(index=table.index)
    for name, sensor in plant.sensors.items():
        columns = list(sensor.column or [name])
        frame[name] = (
            table[columns].sum(axis=1, skipna=False) if sensor.value is None else sensor.value
        )
    for name in extra:
        if name not in frame:
            frame[name] = table[name]
    if options.step and isinstance(frame.index, pd.DatetimeIndex):
        steps = frame.resample(options.step.replace("d", "D"))
        frame = steps.mean().where(steps.count() >= options.coverage * steps.count().median())
    return Readings(frame.astype(float))
