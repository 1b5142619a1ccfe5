"""Times as readings hold them: dates, or numbers that count days."""

from typing import Any

import numpy as np
import pandas as pd

from balgen.errors import DataError


def as_days(index: pd.Index) -> np.ndarray:
    """Times as numbers of days; dates count from 1970."""
    if isinstance(index, pd.DatetimeIndex):
        return np.asarray((index - pd.Timestamp(0, tz=index.tz)) / pd.Timedelta(days=1))
    return index.to_numpy(float)


def to_json(time: Any) -> int | float | str:
    """A time as a number or as ISO 8601 text."""
    if isinstance(time, int | float | np.integer | np.floating):
        return int(time) if float(time).is_integer() else float(time)
    return pd.Timestamp(time).isoformat().removesuffix("T00:00:00")


def to_time(text: object, index: pd.Index) -> Any:
    """A time that the user typed, in the form that `index` holds."""
    try:
        return pd.Timestamp(text) if isinstance(index, pd.DatetimeIndex) else float(str(text))
    except ValueError:
        raise DataError(f"'{text}' is not a time", "Write it as in the data") from None
