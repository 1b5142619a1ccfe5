"""Data reconciliation: the values nearest to the readings that satisfy every balance."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from balgen import files
from balgen.data import ReadOptions, Sources
from balgen.data.times import as_days, to_json
from balgen.equations import derive
from balgen.errors import Notice
from balgen.monitor.diagnosis import Diagnosis, Fault, diagnose
from balgen.monitor.diagnosis.inputs import check_delay
from balgen.monitor.guards.allowance import Allowance
from balgen.monitor.guards.preparation import prepare
from balgen.monitor.leastsquares import Array, Mask, Solution, System, solve_non_negative
from balgen.monitor.leastsquares.estimate import estimate_sigmas
from balgen.monitor.leastsquares.holdup import tanks, with_holdup
from balgen.monitor.leastsquares.sigmas import ASSUMED, Sigmas
from balgen.monitor.reconcile_result import Reconciliation
from balgen.monitor.tanks import Delay
from balgen.plant import Plant, PlantLike
from balgen.progress import track
from balgen.structure import classify
from balgen.words import counted, listed

_VALUES_AT_ONCE = 500_000
_SAMPLE_ROWS = 3000
_STRAINED = 4.5  # in √χ² beyond the usual: noise gets there in less than one row in ten million


def reconcile(
    plant: PlantLike,
    data: Sources,
    *,
    keep_faulty: bool = False,
    false_fault_years: float = 10.0,
    delay: Delay | None = None,
    drop_flagged: bool = False,
    **reading: Any,
) -> Reconciliation:
    """Reconcile each row of `data`: a file, a DataFrame or a list of them.

    The result minimises Σ ((value − reading) ÷ sigma)² subject to all flow and load balances, with
    no negative flow or concentration. A sensor is left out while `diagnose` finds it faulty; with
    `keep_faulty` there is no diagnosis. Proxies, `delay` and the other options are as in `check`.

    >>> from balgen.plant import example_path
    >>> row = pd.DataFrame({"day": [1], "Q_In": 1.0, "Q_A": 1.1, "Q_F": None, "Q_Eff": 0.96})
    >>> result = reconcile(example_path("bromma.yaml"), row)
    >>> result.values.round(3).values.tolist(), result.standard_errors.round(3).values.tolist()
    ([[1.02, 1.02, 1.02, 1.02]], [[0.046, 0.046, 0.046, 0.046]])
    """
    check_delay(delay)
    inputs, options = files.paths_in(plant, data), ReadOptions(**reading)
    prepared = prepare(plant, data, options, drop_flagged=drop_flagged, screen_all=drop_flagged)
    plant, frame, diagnosis = prepared.plant, prepared.frame, Diagnosis(())
    if not keep_faulty:
        diagnosis = diagnose(plant, frame, false_fault_years=false_fault_years, delay=delay)
        if prepared.proxies:
            diagnosis = Allowance(prepared, derive(plant)).diagnosis(diagnosis)
    result = reconciled(plant, frame, diagnosis.faults, delay)
    warnings = (*prepared.notices, *diagnosis.notices, *result.warnings)
    return replace(result, warnings=warnings, inputs=inputs)


def reconciled(
    plant: Plant, frame: pd.DataFrame, faults: tuple[Fault, ...], delay: Delay | None
) -> Reconciliation:
    """`reconcile`, for data that is read and diagnosed already."""
    lossy = any(unit.volume for unit in plant.units.values()) or any(not f.suspects for f in faults)
    system = System(plant, losses=lossy)

    corrected = frame.copy(deep=False)
    for fault in (fault for fault in faults if fault.suspects):
        corrected[fault.suspects[0]] = fault.corrected(corrected[fault.suspects[0]])
    sample = slice(None, None, len(frame) // _SAMPLE_ROWS + 1)
    losses = _losses(system, corrected, faults, delay)
    sigmas, estimated = estimate_sigmas(system, _arranged(system, corrected, losses, sample))

    names = [name for name, kind in classify(plant).variables.items() if kind != "unobservable"]
    shown = [system.index[name] for name in names]
    values, errors = np.empty((len(names), len(frame))), np.empty((len(names), len(frame)))
    converged, guessed, strained = np.empty((3, len(frame)), bool)
    starts = range(0, len(frame), max(_VALUES_AT_ONCE // system.size, 1))
    for first in track(starts, "Reconciling", len(starts)):
        rows = slice(first, first + starts.step)
        part = _arranged(system, frame, losses, rows)
        solution, guessed[rows] = _solve(system, part, sigmas, faults, frame.index[rows])
        usable = np.where(solution.known & solution.converged, 1 / system.scale, np.nan)[shown]
        values[:, rows] = solution.values[shown] * usable + 0.0
        errors[:, rows] = np.sqrt(solution.variances[shown]) * usable
        converged[rows] = solution.converged
        strained[rows] = np.sqrt(solution.chi2) - np.sqrt(solution.degrees) > _STRAINED

    table = _sigma_table(system, sigmas, estimated)
    notices = [*_sigma_notices(table), *_fault_notices(faults, frame.index[guessed])]
    notices += _solver_notices(system, delay, frame.index[~converged])
    notices += _strain_notices(frame.index[strained & converged])
    return Reconciliation(
        values=pd.DataFrame(values.T, frame.index, names, copy=False),
        standard_errors=pd.DataFrame(errors.T, frame.index, names, copy=False),
        converged=pd.Series(converged, frame.index, name="converged"),
        corrected=corrected,
        sigmas=table,
        faults=faults,
        warnings=tuple(notices),
    )


def _losses(
    system: System, frame: pd.DataFrame, faults: Sequence[Fault], delay: Delay | None
) -> dict[int, Array]:
    """The losses that are not zero: what tanks hold back, and NaN where a unit leaks."""
    losses: dict[int, Array] = {}
    if held := tanks(system, delay):
        readings = with_holdup(system, system.arrange(frame), as_days(frame.index), delay)
        losses = {i: readings[i].copy() for i in held}
    for fault in (fault for fault in faults if not fault.suspects):
        for i, law in system.losses.items():
            if law.units[0] == fault.leaks[0] and fault.component in (None, law.component):
                losses.setdefault(i, np.zeros(len(frame)))[fault.during(frame.index)] = np.nan
    return losses


def _arranged(system: System, frame: pd.DataFrame, losses: dict[int, Array], rows: slice) -> Array:
    readings = system.arrange(frame.iloc[rows])
    for i, loss in losses.items():
        readings[i] = loss[rows]
    return readings


def _solve(
    system: System, readings: Array, sigmas: Sigmas, faults: Sequence[Fault], times: pd.Index
) -> tuple[Solution, Mask]:
    """Solve without all suspects, or without the likeliest where the rest cannot stand in for all.

    Also returns the rows in which that choice had to be made.
    """
    variances, cautious, hopeful = sigmas.variances(readings), readings.copy(), readings.copy()
    for fault in faults:
        suspects = np.array([system.index[name] for name in fault.suspects], dtype=int)
        rows = fault.during(times)
        cautious[np.ix_(suspects, rows)] = hopeful[np.ix_(suspects[:1], rows)] = np.nan
    solution = solve_non_negative(system, cautious, variances)
    guessed = (np.isfinite(hopeful) & ~solution.known).sum(axis=0) > 0
    solution.put(guessed, solve_non_negative(system, hopeful[:, guessed], variances[:, guessed]))
    return solution, guessed


def _sigma_table(system: System, sigmas: Sigmas, estimated: Mask) -> pd.DataFrame:
    """Each sensor's sigma at its typical reading, and where it is from."""
    sd = np.sqrt(sigmas.variances(sigmas.typical[:, None])) / system.scale
    source = np.select([sigmas.stated, estimated], ["plant", "estimated"], "assumed")
    columns = {
        "sigma": sd[system.measured, 0],
        "unit": [system.plant.variables[name].unit for name in system.plant.measured],
        "source": source[system.measured].tolist(),
    }
    return pd.DataFrame(columns, pd.Index(system.plant.measured, name="sensor"))


def _sigma_notices(table: pd.DataFrame) -> Iterator[Notice]:
    texts = {
        "estimated": "The sigma of {} is estimated from the scatter of the balances.",
        "assumed": f"The data cannot show the sigma of {{}}: it is taken as {ASSUMED:.0%} of the "
        "value, or like the sensors nearby. State 'sigma' for standard errors to rely on.",
    }
    for source, text in texts.items():
        if names := tuple(table.index[table["source"] == source]):
            yield Notice(f"sigma_{source}", text.format(listed(names, most=5)), names)


def _fault_notices(faults: Sequence[Fault], guessed: pd.Index) -> Iterator[Notice]:
    for fault in faults:
        if fault.suspects[1:] and fault.during(guessed).any():
            message = (
                f"The balances cannot tell {listed(fault.suspects, most=5)} apart, and only "
                f"{fault.suspects[0]} is left out. If another is at fault, the values are off."
            )
            yield Notice("suspect_chosen", message, fault.suspects)


def _strain_notices(times: pd.Index) -> Iterator[Notice]:
    if len(times):
        message = (
            "The readings disagree far more than their sigmas allow in "
            f"{counted(len(times), 'row')}, the first at {to_json(times[0])}. A wild reading pulls "
            "all values of its row, so do not rely on them there. Empty its cell to have it "
            "estimated."
        )
        yield Notice("large_adjustment", message)


def _solver_notices(system: System, delay: Delay | None, failed: pd.Index) -> Iterator[Notice]:
    if units := dict.fromkeys(system.losses[i].units[0] for i in tanks(system, delay)):
        message = (
            f"The load balances of {listed(units)} allow for what is held back there, so in and "
            "out differ in a single row. --delay none makes them equal."
        )
        yield Notice("delay_applied", message)
    if len(failed):
        message = (
            f"There is no solution for {counted(len(failed), 'row')}, which did not converge, the "
            f"first at {to_json(failed[0])}. Look there for wild readings, or "
            "for constants that contradict each other."
        )
        yield Notice("not_converged", message)
