"""DataFrames as tables."""

from collections.abc import Collection, Iterator, Sequence

import pandas as pd

from balgen.data.formats.grid import text_of
from balgen.data.formats.header import Header
from balgen.data.formats.table import HEAD_ROWS, Table

_BLOCK_ROWS = 500_000
# The sample is turned into text cell by cell, which for hundreds of sensors is most of the reading.
_SAMPLE_CELLS, _FEWEST_ROWS = 30_000, 50


def frame_table(file: str, frame: pd.DataFrame) -> Table:
    """A DataFrame, with the levels of its index as the first columns."""
    index = frame.index
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    names = [text_of(level.name) for level in levels]
    data = [*levels, *(frame.iloc[:, column] for column in range(frame.shape[1]))]
    parts = [[text_of(part) for part in c] if isinstance(c, tuple) else [text_of(c)] for c in frame]
    header = Header(
        -1,
        names + [part[-1] for part in parts],
        [[""] * len(names) + [" ".join(part[:-1]) for part in parts]],
    )
    # Next to dates a duration is the time of day; without them it counts days.
    dated = any(
        pd.api.types.infer_dtype(column.array[:9]).startswith(("date", "string")) for column in data
    )

    def cells(column: int, start: int, stop: int) -> pd.Series:
        values = data[column].array[start:stop]
        series = pd.Series(values, pd.RangeIndex(start + 1, start + 1 + len(values)))
        if isinstance(series.dtype, pd.PeriodDtype):
            return series.dt.start_time
        if series.dtype.kind == "m" and not dated:
            return series / pd.Timedelta(days=1)
        return series.astype(object) if series.dtype == "category" else series

    def blocks(
        columns: Collection[int], as_text: Collection[int], _: str
    ) -> Iterator[pd.DataFrame]:
        for start in range(0, len(frame), _BLOCK_ROWS):
            block = {column: cells(column, start, start + _BLOCK_ROWS) for column in columns}
            yield with_texts(pd.DataFrame(block), list(as_text))

    rows = min(HEAD_ROWS, max(_SAMPLE_CELLS // len(data), _FEWEST_ROWS))
    first = [map(text_of, cells(column, 0, rows)) for column in range(len(data))]
    return Table(file, header, list(zip(*first, strict=True)), blocks, indexed=True)


def with_texts(block: pd.DataFrame, as_text: Sequence[int]) -> pd.DataFrame:
    """A block with some columns as text. A time that stands first, or alone, keeps its type."""
    for column in as_text:
        kept = "Mfiu" if len(as_text) == 1 else "M" * (column == as_text[0])
        if block[column].dtype.kind not in kept:
            codes, distinct = pd.factorize(block[column])
            texts = pd.Series([*map(text_of, distinct), ""], dtype=object)
            block[column] = texts.iloc[codes].set_axis(block.index)
    return block
