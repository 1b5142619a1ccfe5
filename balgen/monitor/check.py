"""Check a plant's data: read, derive, diagnose, allow for delay, chart and explain."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from balgen import codegen, files
from balgen.data import ReadOptions, Sources
from balgen.data.times import as_days, to_json, usual_step, within
from balgen.equations import Equation, Equations, derive
from balgen.errors import BalgenError, DataError, Notice, suggest
from balgen.monitor.balance import CHARTS, ChartKind, Design, chart_balance
from balgen.monitor.causes import Causes, Evidence, near_poles
from balgen.monitor.caveats import caveats
from balgen.monitor.charts import ARL0, FEWEST_ROWS
from balgen.monitor.diagnosis import Method, diagnose
from balgen.monitor.diagnosis.inputs import check_delay
from balgen.monitor.guards.allowance import Allowance
from balgen.monitor.guards.driver import guard, other_columns
from balgen.monitor.guards.preparation import prepare
from balgen.monitor.results import CheckResult
from balgen.monitor.runlength import MAX_ARL0, control_limit
from balgen.monitor.tanks import Delay, Tanks
from balgen.plant import Plant, PlantLike, load_plant
from balgen.progress import track
from balgen.words import counted

_VALUES_AT_ONCE = 1_000_000
_USUAL_SIGMA = "5%"  # only to choose between equivalent equations


def check(
    plant: PlantLike,
    data: Sources,
    *,
    set: str = "basis",
    delay: Delay | None = None,
    chart: ChartKind = "robust",
    k: float | None = None,
    arl0: float | None = None,
    reference: Sequence[object] | None = None,
    method: Method | Literal["none"] = "likelihood",
    false_fault_years: float = 10.0,
    drop_flagged: bool = False,
    **reading: Any,
) -> CheckResult:
    """Chart every balance of a plant on `data`: a file, a DataFrame or a list of them.

    `set` chooses the equations. `delay` is ``none``, ``storage``, ``retention`` or ``published``
    (default: retention where a unit has a slow outlet). The ``robust`` chart allows for
    autocorrelation, load and outliers, and the ``plain`` one is Spindler & Vanrolleghem's (2012).
    `k` is chosen from each error's spread unless it is given. `arl0` is the mean number of rows
    between false signals (default: 370, or 370 days of rows that are shorter). `reference` is the
    first and the last time of a period that shows the normal noise. `method` and
    `false_fault_years` are those of `diagnose`, which ``none`` leaves out. Implausible readings are
    flagged, and left out too with `drop_flagged`. The plant's proxies, soft sensors and indicators
    are all used. All other options, such as `step`, are those of `ReadOptions`.

    >>> from balgen.plant import example_path
    >>> result = check(example_path("digester.yaml"), example_path("digester.csv"), delay="none")
    >>> balance = result.balances[0]
    >>> balance.n, round(balance.mean_relative_error, 4), round(balance.relative_sd, 3)
    (81, -0.0433, 0.235)
    """
    _refuse_bad_options(delay, chart, k, arl0)
    inputs = files.paths_in(plant, data)
    plant, options = load_plant(plant), ReadOptions(**reading)
    prepared = prepare(plant, data, options, drop_flagged=drop_flagged, extra=other_columns(plant))
    plant, frame, days = prepared.plant, prepared.frame, as_days(prepared.frame.index)

    typical = prepared.means[list(plant.measured)]
    equations = derive(plant, set, typical=typical, sigma=_USUAL_SIGMA)
    normal = _rows_of(reference, frame.index)
    allowance, diagnosis = Allowance(prepared, equations), None
    if method != "none":
        diagnosis = allowance.diagnosis(
            diagnose(plant, frame, method=method, false_fault_years=false_fault_years, delay=delay)
        )

    tanks, causes = Tanks(plant, frame, delay, tame=chart == "robust"), Causes(plant, days)
    design = Design(chart, k, arl0 or _usual_arl0(days, chart), normal, len(frame) * len(equations))
    balances, notices = [], [*prepared.notices]
    for equation, evidence in track(_run(plant, equations, frame), "Charting", len(equations)):
        delayed = tanks.allow_for(equation, evidence.error, evidence.inflow)
        balances.append(chart_balance(equation, delayed, frame.index, design, bool(evidence.poles)))
        causes.examine(evidence, has_tank=bool(delayed.compared or delayed.notices))
        notices += delayed.notices
    balances = [allowance.balance(balance) for balance in balances]
    notices += [*allowance.notices(), *causes.notices(), *caveats(frame, balances, design)]
    notices += diagnosis.notices if diagnosis else ()
    if not equations:
        notices.append(Notice("no_redundancy", equations.summary))
    if delay not in (None, "none") and not tanks.volumes:
        notices.append(Notice("delay_not_applied", "No unit has a 'volume', so none has a delay."))

    faults = diagnosis.faults if diagnosis else ()
    guards, doubts = guard(prepared, balances, faults, allowance, delay)
    warnings = (*notices, *doubts)
    return CheckResult(
        plant, frame, equations, tuple(balances), diagnosis, warnings, inputs=inputs, **vars(guards)
    )


def _run(
    plant: Plant, equations: Equations, frame: pd.DataFrame
) -> Iterator[tuple[Equation, Evidence]]:
    """Run the generated code, a few equations at a time so that their derivatives fit in memory."""
    count = max(_VALUES_AT_ONCE // len(frame), 1)
    for first in range(0, len(equations), count):
        some = equations[first : first + count]
        module = codegen.load(plant, some, jacobian=True)
        results = module.residuals(frame), module.inflows(frame), module.jacobian(frame)
        for equation in some:
            error, inflow, slopes = (result[equation.name] for result in results)
            sensors = {name: frame[name].to_numpy() for name in equation.variables}
            base = {name: x * plant.variables[name].scale for name, x in sensors.items()}
            poles = near_poles(equation, base)
            yield equation, Evidence(equation.name, error, inflow, sensors, slopes, poles)


def _refuse_bad_options(delay: str | None, chart: str, k: float | None, arl0: float | None) -> None:
    check_delay(delay)
    if chart not in CHARTS:
        raise BalgenError(f"there is no chart '{chart}'", suggest(chart, CHARTS))
    control_limit(0.5 if k is None else k, ARL0 if arl0 is None else arl0)


def _usual_arl0(days: np.ndarray, chart: ChartKind) -> float:
    """370 rows would be a false signal every four days on 15-minute data."""
    step = usual_step(days) if chart == "robust" else 1.0
    return min(ARL0 * max(round(1 / step), 1), MAX_ARL0)


def _rows_of(reference: Sequence[object] | None, index: pd.Index) -> np.ndarray | None:
    if reference is None:
        return None
    if isinstance(reference, str) or len(reference) != 2:
        raise BalgenError("the reference period needs two times", "Give its first and its last")
    rows = within(reference, index)
    if rows.sum() < FEWEST_ROWS:
        raise DataError(
            f"the reference period holds {counted(rows.sum(), 'row')}, too few to show the noise",
            f"Choose {FEWEST_ROWS} or more between {to_json(index[0])} and {to_json(index[-1])}",
        )
    return rows
