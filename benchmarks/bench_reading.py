"""Time and memory for checking years of one-minute data with ``--step 1d``.

The data is simulated: 20 sensors (flow and COD in ten streams through a chain of nine tanks) with
2% noise. Each run is a fresh process, timed in CPU seconds after its imports. Memory is the peak
of the whole process, interpreter and libraries included, against 8 bytes for each reading.
"""

import multiprocessing
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from balgen.monitor.check import check
from balgen.plant import Plant
from benchmarks.harness import Result

DAYS_IN_YEAR, MINUTES_IN_DAY = 365, 1440

UNITS = ["env", *(f"tank{n}" for n in range(9)), "env"]
PLANT = Plant(
    components=["COD"],
    streams={
        str(n): {"from": source, "to": target, "measured": ["Q", "COD"]}
        for n, (source, target) in enumerate(pairwise(UNITS), 1)
    },
)


def write(path: Path, years: int, german: bool = False) -> None:
    """Write whole days drawn from 60 simulated ones, since formatting every number is slow.

    A German file has semicolons, decimal commas, day-first dates and 0.1% of cells marked Bad.
    """
    rng = np.random.default_rng(0)
    separator, date_format = (";", "%d.%m.%Y") if german else (",", "%Y-%m-%d")
    clock = pd.date_range("2015-01-01", periods=MINUTES_IN_DAY, freq="min").strftime("@ %H:%M:%S")
    truth = np.tile([20_000.0, 500.0], 10)
    days = []
    for _ in range(60):
        values = truth * rng.normal(1, 0.02, (MINUTES_IN_DAY, len(truth)))
        values[rng.random(values.shape) < 0.001 * german] = np.nan
        day = pd.DataFrame(values.round(2), clock)
        text = day.to_csv(header=False, sep=separator, na_rep="Bad", lineterminator="\n")
        days.append(text.replace(".", ",") if german else text)
    with path.open("w", encoding="utf-8") as file:
        file.write(separator.join(["time", *PLANT.measured]) + "\n")
        for date in pd.date_range("2015-01-01", periods=years * DAYS_IN_YEAR):
            file.write(days[rng.integers(len(days))].replace("@", date.strftime(date_format)))


def write_long(path: Path, rows: int) -> None:
    """Write a row for each reading, each sensor's about a minute apart at random."""
    rng, count = np.random.default_rng(0), rows // len(PLANT.measured)
    with path.open("w", encoding="utf-8") as file:
        file.write("time,tag,value,unit,quality\n")
        for name in PLANT.measured:
            seconds = np.cumsum(rng.integers(1, 120, count)).astype("m8[s]")
            size, unit = (20_000, "m3/d") if name.startswith("Q") else (500, "mg/L")
            table = {
                "time": (np.datetime64("2015-01-01") + seconds).astype(str),
                "tag": name,
                "value": rng.normal(size, size / 50, count).round(2),
                "unit": unit,
                "quality": 192 * (rng.random(count) > 0.001),
            }
            pd.DataFrame(table).to_csv(file, header=False, index=False, lineterminator="\n")


def _measure(path: Path, pandas_options: dict | None) -> tuple[float, int]:
    import resource

    start = time.process_time()
    if pandas_options is None:
        check(PLANT, path, step="1d")
    else:
        pd.read_csv(path, **pandas_options)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - start, peak * (1 if sys.platform == "darwin" else 1024)


def measure(path: Path, pandas_options: dict | None = None) -> tuple[float, int]:
    """CPU seconds and peak bytes of `check`, or, given its options, of `pandas.read_csv`."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, path, pandas_options).result()


def run() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "minutes.csv"
        write(path, 10)
        (seconds, peak), (baseline, _) = measure(path), measure(path, {})
        yield Result(
            "Reading and checking ten years of minutes ÷ `pandas.read_csv`",
            f"{seconds / baseline:.2f} ({seconds:.1f} s, {baseline:.1f} s)",
            "at most 3",
            seconds <= 3 * baseline,
        )
        numbers = 10 * DAYS_IN_YEAR * MINUTES_IN_DAY * len(PLANT.measured) * 8
        yield Result(
            "Peak memory ÷ that of the numbers",
            f"{peak / numbers:.2f} ({peak / 1e6:,.0f} MB, {numbers / 1e6:,.0f} MB)",
            "below 3",
            peak < 3 * numbers,
        )
        write(path, 1)
        growth = seconds / measure(path)[0]
        yield Result("Time for ten years ÷ one year", f"{growth:.1f}", "about 10", growth <= 12)
        write(path, 2, german=True)
        told = {"sep": ";", "decimal": ",", "na_values": "Bad"}
        (seconds, _), (baseline, _) = measure(path), measure(path, told)
        yield Result(
            "Two years with decimal commas and markers ÷ `read_csv` told of both",
            f"{seconds / baseline:.2f} ({seconds:.1f} s, {baseline:.1f} s)",
        )
        write_long(path, 3_000_000)
        (seconds, _), (baseline, _) = measure(path), measure(path, {})
        yield Result(
            "A historian's long table, with irregular times, units and quality codes ÷ `read_csv`",
            f"{seconds / baseline:.2f} ({seconds:.1f} s, {baseline:.1f} s)",
        )
