"""Warnings about what the data is too short or too sparse to show."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from balgen.data.times import as_days, to_json
from balgen.errors import Notice
from balgen.monitor.charts.balance import Design
from balgen.monitor.charts.result import BalanceResult
from balgen.monitor.model.noise import FEWEST_ROWS
from balgen.words import counted, listed

SURE_ROWS = 50
"""With fewer rows, the false-alarm rate is not kept for strongly autocorrelated errors."""

_MANY_PERIODS = 25


def caveats(
    frame: pd.DataFrame, balances: Sequence[BalanceResult], design: Design
) -> Iterator[Notice]:
    """One warning for each way in which some of the charts fall short."""
    charted = [b for b in balances if b.verdict != "too_few_rows"]
    for balance in balances:
        if balance.verdict == "too_few_rows":
            yield _too_few_rows(frame, balance)
    if few := [b for b in charted if b.n < SURE_ROWS]:
        yield _about(
            few,
            "short_record",
            f"Fewer than {SURE_ROWS} rows for {{}}: a slow swing can pass for a period.",
        )
    yield from _long_gaps(frame, charted)
    if dry := [b for b in charted if not b.mean_inflow]:
        yield _about(dry, "no_inflow", "Nothing flows into {}, so there is no relative error.")
    if design.reference is not None:
        rows = design.reference
        if lacking := [b for b in charted if b.series["upper"][rows].count() < FEWEST_ROWS]:
            yield _about(
                lacking,
                "reference_not_used",
                "The reference period has too few rows for {}, so the noise is taken from all.",
            )
    if design.chart == "plain" and (slow := [b for b in charted if b.autocorrelation > 0.3]):
        yield _about(
            slow,
            "autocorrelated",
            "The errors of {} follow on from row to row. Unless a fault causes that, the plain "
            "chart raises false alarms; the robust one allows for it.",
        )
    if many := [b for b in charted if len(b.periods) > max(_MANY_PERIODS, 3 * b.n / b.arl0)]:
        yield _about(
            many,
            "many_periods",
            "The many short periods of {} suggest water or sludge that is held for a while. "
            "A longer --step, such as 1d, averages that out.",
        )


def _long_gaps(frame: pd.DataFrame, balances: Sequence[BalanceResult]) -> Iterator[Notice]:
    """A sensor that starts late or stops early hides what its balances did in the meantime."""
    days = as_days(frame.index)
    for name in dict.fromkeys(name for balance in balances for name in balance.variables):
        rows = np.flatnonzero(frame[name].notna())
        least = max(FEWEST_ROWS * np.median(np.diff(days[rows])), (days[-1] - days[0]) / 20)
        ends = (("before", rows[0], days[0]), ("after", rows[-1], days[-1]))
        gaps = [
            f"{side} {to_json(frame.index[row])}"
            for side, row, end in ends
            if abs(days[row] - end) >= least
        ]
        if gaps:
            blind = [balance.name for balance in balances if name in balance.variables]
            message = (
                f"{name} has no readings {' or '.join(gaps)}, so {listed(blind, most=3)} cannot "
                "show a fault in that time."
            )
            if blind[1:]:
                message += f" --set minimal also charts balances that do without {name}."
            yield Notice("long_gap", message, (name,))


def _about(balances: Sequence[BalanceResult], kind: str, message: str) -> Notice:
    variables = dict.fromkeys(name for balance in balances for name in balance.variables)
    return Notice(kind, message.format(listed((b.name for b in balances), most=4)), (*variables,))


def _too_few_rows(frame: pd.DataFrame, balance: BalanceResult) -> Notice:
    counts = frame[list(balance.variables)].count()
    if sparse := [name for name, n in counts.items() if n < min(FEWEST_ROWS, len(frame))]:
        cause = f"Too few values for {listed(sparse, most=4)}."
    elif len(frame) < FEWEST_ROWS:
        cause = "The data is too short."
    elif frame[list(balance.variables)].notna().all(axis=1).sum() < FEWEST_ROWS:
        cause = "Its sensors are seldom read within one month of each other."
    else:
        cause = "In the other rows nothing flows, or a formula divides by zero."
    usable = counted(balance.series[["inflow", "error"]].dropna().any(axis=1).sum(), "usable row")
    message = f"{balance.name} has {usable}, and a chart needs {FEWEST_ROWS}. {cause}"
    return Notice("too_few_rows", message, tuple(sparse) or balance.variables)
