"""From the error vector of one equation to its statistics, its chart and its verdict."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from balgen.equations import Equation
from balgen.monitor.causes import closes_exactly
from balgen.monitor.charts import FEWEST_ROWS, Chart, plain_chart, robust_chart, throughput
from balgen.monitor.results import BalanceResult, Period, Summary, Verdict
from balgen.monitor.runlength import control_limit, run_length
from balgen.monitor.tanks import Delayed, ErrorVector

ChartKind = Literal["robust", "plain"]
CHARTS: tuple[ChartKind, ...] = ("robust", "plain")

_IDLE = 0.005  # as a share of the usual load


@dataclass(frozen=True)
class Design:
    """How the charts of one check are set up."""

    chart: ChartKind
    k: float | None
    arl0: float
    reference: np.ndarray | None
    """True for the rows that show the normal noise."""
    values: int
    """Rows times balances: the more there are, the stronger the periods that chance gives."""


def chart_balance(
    equation: Equation, delayed: Delayed, index: pd.Index, design: Design, near_pole: bool
) -> BalanceResult:
    """Chart one equation. Gaps, and rows in which nothing flows, leave the chart as it stands.

    No period of an equation that is `near_pole` counts as clear.
    """
    vector = delayed.chosen
    summary, mean_inflow = summarise(vector), _mean_inflow(vector)
    rows = _busy_rows(vector)
    chart = _chart(vector, rows, design) if len(rows) >= FEWEST_ROWS else None
    series = _series(vector, chart, rows, index, mean_inflow)
    k = chart.k if chart else design.k or 0.5
    h = control_limit(k, design.arl0)
    # The strongest stretch among n normal values exceeds √(2 ln 20n) about once in 20 times.
    beyond_chance = math.inf if near_pole else math.sqrt(2 * math.log(20 * design.values))
    periods = _periods(series.iloc[rows], chart, beyond_chance) if chart else ()
    margin = _margin(vector.error[rows], chart) * len(rows) / max(summary.n, 1) / mean_inflow
    return BalanceResult(
        equation=equation,
        verdict=_verdict(vector, chart),
        **vars(summary),
        mean_inflow=float(series.loc[series["error"].notna(), "inflow"].mean()),
        confidence_interval=(
            summary.mean_relative_error - margin,
            summary.mean_relative_error + margin,
        ),
        k=k,
        h=h,
        arl0=design.arl0,
        detectable_error=2 * k * chart.lasting_sd / mean_inflow if chart else math.nan,
        run_length=run_length(k, h, 2 * k),
        steady_run_length=run_length(k, h, 2 * k, steady=True),
        periods=periods,
        delays=tuple(map(summarise, delayed.compared)),
        series=series,
    )


def summarise(vector: ErrorVector) -> Summary:
    """Mean, standard deviation and lag-1 autocorrelation of the relative error, outliers too."""
    error = pd.Series(vector.error[np.isfinite(vector.error)])
    varies = len(error) > 3 and np.ptp(error[1:]) > 0 and np.ptp(error[:-1]) > 0
    size = _mean_inflow(vector)
    return Summary(
        delay=vector.delay,
        n=len(error),
        mean_relative_error=float(error.mean() / size),
        relative_sd=float(error.std() / size),
        autocorrelation=float(error.autocorr()) if varies else math.nan,
    )


def _mean_inflow(vector: ErrorVector) -> float:
    """What errors are shares of: NaN if nothing flows in."""
    inflow = vector.inflow[np.isfinite(vector.error)]
    return abs(float(inflow.mean())) if inflow.sum() else math.nan


def _busy_rows(vector: ErrorVector) -> np.ndarray:
    """The rows with an error, but for those in which next to nothing flows in or out."""
    size = np.maximum(np.abs(vector.inflow), np.abs(vector.inflow - vector.error))
    usual = size[size > 0]
    return np.flatnonzero(size > (_IDLE * np.median(usual) if len(usual) else 0.0))


def _chart(vector: ErrorVector, rows: np.ndarray, design: Design) -> Chart:
    error, inflow = vector.error[rows], vector.inflow[rows]
    reference = None if design.reference is None else design.reference[rows]
    if reference is not None and reference.sum() < FEWEST_ROWS:
        reference = None
    if design.chart == "plain":
        return plain_chart(error, inflow, k=design.k, arl0=design.arl0, reference=reference)
    load = throughput(inflow, error)
    return robust_chart(
        error, load, k=design.k, arl0=design.arl0, reference=reference, memory=vector.memory
    )


def _series(
    vector: ErrorVector, chart: Chart | None, rows: np.ndarray, index: pd.Index, mean_inflow: float
) -> pd.DataFrame:
    columns = {"inflow": vector.inflow, "error": vector.error}
    columns["relative_error"] = vector.error / mean_inflow
    columns |= {name: np.full(len(index), np.nan) for name in ("standardised", "upper", "lower")}
    columns |= {name: np.zeros(len(index), dtype=bool) for name in ("outlier", "off_balance")}
    if chart:
        for name in ("standardised", "upper", "lower"):
            columns[name][rows] = getattr(chart, name)
        columns["outlier"][rows] = chart.outliers
        for start, stop in chart.periods:
            columns["off_balance"][rows[start] : rows[stop - 1] + 1] = True
    return pd.DataFrame(columns, index=index, copy=False)


def _periods(charted: pd.DataFrame, chart: Chart, beyond_chance: float) -> tuple[Period, ...]:
    times, usual = charted.index, ~chart.outliers
    errors = charted[["error", "relative_error"]].to_numpy()

    def period(start: int, stop: int) -> Period:
        rows = start + np.flatnonzero(usual[start:stop])
        error, share = errors[rows].mean(axis=0).tolist()
        clear = bool(abs(chart.standardised[rows].sum()) > beyond_chance * math.sqrt(len(rows)))
        ongoing = not usual[stop:].any()
        return Period(times[start], times[stop - 1], ongoing, stop - start, error, share, clear)

    return tuple(period(start, stop) for start, stop in chart.periods)


def _margin(error: np.ndarray, chart: Chart | None) -> float:
    """Half the width of the 95% confidence interval of the mean error."""
    from scipy.special import stdtrit

    n = len(error)
    if n < 2:
        return math.nan
    single = error.var(ddof=1)
    lasting = chart.lasting_sd**2 + (error[chart.outliers] ** 2).sum() / n if chart else single
    # The rows are worth no more than n independent ones, and no less than one.
    variance = min(max(lasting, single) / n, single)
    return float(stdtrit(n - 1, 0.975) * math.sqrt(variance))


def _verdict(vector: ErrorVector, chart: Chart | None) -> Verdict:
    if not chart:
        return "too_few_rows"
    if chart.periods:
        return "off_balance"
    return "closes_exactly" if closes_exactly(vector.error, vector.inflow) else "balanced"
