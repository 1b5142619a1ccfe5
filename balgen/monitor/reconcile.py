"""Data reconciliation: the values nearest to the readings that satisfy every balance."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from balgen import files
from balgen.data import ReadOptions, Sources
from balgen.data.time import as_days, to_json, usual_step
from balgen.errors import Notice
from balgen.monitor.diagnosis.driver import Analysis
from balgen.monitor.diagnosis.inputs import false_fault_rate
from balgen.monitor.diagnosis.offsets import calibration_variances
from balgen.monitor.findings import Fault
from balgen.monitor.model import Array, System, solve, solve_non_negative
from balgen.monitor.model.basins import Basins, at_rest
from balgen.monitor.model.holdup import Holdup, followed_outlets
from balgen.monitor.model.noise import ASSUMED, FEWEST_ROWS, Sigmas, completed_sigmas
from balgen.monitor.model.storage import Delay, check_delay
from balgen.monitor.model.usual import usual_values
from balgen.monitor.prepare.blocks import Blocks
from balgen.monitor.prepare.readings import below_zero, prepare
from balgen.monitor.reconcile_result import Reconciliation
from balgen.monitor.statistics.robust import OUTLIER
from balgen.plant import Plant, PlantLike
from balgen.progress import track
from balgen.sentences import notices
from balgen.structure import classify

_VALUES_AT_ONCE = 500_000  # keeps the working tables under 100 MB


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
    """Reconcile each row of a plant's data.

    Each reading is corrected by its sensor's estimated error. The result then minimises
    Σ ((value − reading) ÷ sigma)² subject to all flow and load balances, with nothing negative
    that cannot be. Its standard errors include what the balances leave of the calibration errors.

    Parameters
    ----------
    plant : Plant or path
    data : path, DataFrame or a list of them
    keep_faulty : bool
        Whether to take the readings as they are, with each sigma as the whole uncertainty.
    false_fault_years, delay, drop_flagged, **reading
        As in `check`.

    Returns
    -------
    Reconciliation

    Examples
    --------
    >>> from balgen.plant import example_path
    >>> row = pd.DataFrame({"day": [1], "Q_In": 1.0, "Q_A": 1.1, "Q_F": None, "Q_Eff": 0.96})
    >>> result = reconcile(example_path("bromma.yaml"), row)
    >>> result.values.round(3).values.tolist(), result.standard_errors.round(3).values.tolist()
    ([[1.02, 1.02, 1.02, 1.02]], [[0.046, 0.046, 0.046, 0.046]])
    """
    check_delay(delay)
    inputs, options = files.paths_in(plant, data), ReadOptions(**reading)
    prepared = prepare(plant, data, options, drop_flagged=drop_flagged, screen_all=drop_flagged)
    plant, frame = prepared.plant, prepared.frame
    analysis = Analysis(None, frame.index)
    if not keep_faulty:
        analysis = Analysis.of(plant, frame, delay, false_fault_rate(false_fault_years))
    result = reconciled(plant, frame, analysis, delay)
    warnings = (*prepared.notices, *analysis.notices, *result.warnings)
    return replace(result, warnings=warnings, inputs=inputs)


def reconciled(
    plant: Plant, frame: pd.DataFrame, analysis: Analysis, delay: Delay | None
) -> Reconciliation:
    """`reconcile`, for data that is read and analysed already."""
    faults = analysis.diagnosis.faults
    holds = any(unit.volume or unit.capacity or unit.has_rise for unit in plant.units.values())
    system, single = (
        System(plant, losses=holds or any(not f.suspects for f in faults)),
        Blocks.of(plant, frame),
    )
    readings, left, calibration = _corrected(system, single, analysis)
    usual = usual_values(system, readings)
    basins = Basins.of(system, usual, followed_outlets(system, delay))
    for i, load in (stored := basins.stored(readings)).items():
        readings[i] = load
    _enter_losses(system, readings, frame.index, faults, delay)
    counts = system.counts(single.counts) if plant.gauges else np.broadcast_to(1.0, readings.shape)
    sigmas = completed_sigmas(system, readings, counts, basins.doubt(usual_step(single.last)))

    names = [name for name, kind in classify(plant).variables.items() if kind != "unobservable"]
    shown = [system.index[name] for name in names]
    values, errors = np.empty((2, len(names), len(frame)))
    converged, strained = np.empty((2, len(frame)), bool)
    starts = range(0, len(frame), max(_VALUES_AT_ONCE // system.size, 1))
    for first in track(starts, "Reconciling", len(starts)):
        rows = slice(first, first + starts.step)
        part = readings[:, rows]
        variances = sigmas.variances(part) / counts[:, rows]
        basins.add_variances(variances, {i: load[rows] for i, load in stored.items()})
        if calibration.any():
            variances += left[:, rows] * np.nan_to_num(part) ** 2
        part, variances = at_rest(system, part, variances)
        solution = solve_non_negative(system, part, variances, usual if holds else None)
        spread = solution.variances
        if calibration.any():
            spread = spread + _calibration(system, part, solution.values, calibration, shown)
        usable = np.where(solution.known & solution.converged, 1 / system.scale, np.nan)[shown]
        values[:, rows] = solution.values[shown] * usable + 0.0
        errors[:, rows] = np.sqrt(spread[shown]) * usable
        converged[rows] = solution.converged
        strained[rows] = np.sqrt(solution.chi2) - np.sqrt(solution.degrees) > OUTLIER

    table, corrected = _sigma_table(system, sigmas), frame.copy(deep=False)
    for fault in (fault for fault in faults if fault.suspects):
        lead = fault.suspects[0]
        corrected[lead] = fault.corrected(corrected[lead])
        for name, share in zip(fault.suspects[1:], fault.relative_biases[1:], strict=False):
            if {lead, name} <= {*fault.sharing}:
                corrected[name] = replace(fault, gain=share).corrected(corrected[name])
    # A reading below zero strains its row too, and has a warning of its own.
    strained &= ~(frame[list(below_zero(plant, frame))] < 0).any(axis=1).to_numpy()
    troubles = frame.index[~converged], frame.index[strained & converged]
    return Reconciliation(
        values=pd.DataFrame(values.T, frame.index, names, copy=False),
        standard_errors=pd.DataFrame(errors.T, frame.index, names, copy=False),
        converged=pd.Series(converged, frame.index, name="converged"),
        corrected=corrected,
        sigmas=table,
        faults=faults,
        warnings=tuple(_notices(system, table, faults, delay, *troubles)),
    )


def _corrected(system: System, single: Blocks, analysis: Analysis) -> tuple[Array, Array, Array]:
    """The readings without their estimated errors, and two relative variances.

    The first is what is not known of the faults, by row. The second is that of each calibration.
    """
    readings = system.arrange(single.values)
    left, calibration = np.broadcast_to(0.0, readings.shape), np.zeros(system.size)
    fit, course, sensors = analysis.fit, analysis.course, system.measured
    if fit and course and (len(single) >= FEWEST_ROWS or analysis.diagnosis.faults):
        blocks = np.searchsorted(fit.observation.record.blocks.first, single.first, "right") - 1
        left = np.zeros(readings.shape)
        for i in sensors:
            gains = course.gains[i] * (1 + course.wander[i])
            shifts = course.shifts[i, blocks] * (readings[i] != 0)
            readings[i] = (readings[i] - shifts) / gains[blocks]
            left[i] = course.fault_variances[i, blocks]
        calibration[sensors] = calibration_variances(fit, course)[sensors]
    return readings, left, calibration


def _calibration(
    system: System, readings: Array, values: Array, variances: Array, wanted: list[int]
) -> Array:
    """The variance of reconciled values from calibration errors, which no number of rows lowers."""
    read = np.where(np.isnan(readings), np.nan, values)
    spread = variances[:, None] * np.nan_to_num(values) ** 2
    solution = solve(system, read, spread, start=values, spread_of=wanted, iterations=0)
    return np.nan_to_num(solution.variances)


def _enter_losses(
    system: System, readings: Array, times: pd.Index, faults: tuple[Fault, ...], delay: Delay | None
) -> None:
    """Enter what tanks hold back, and leave the loss of a unit unknown while it leaks."""
    for i, tank in Holdup(system, readings, as_days(times), delay).tanks.items():
        published = delay == "published"
        outflow = tank.outflow(filtered=not published, published=published)
        readings[i] = tank.stored() if delay == "storage" else tank.feed - outflow
    for fault in (fault for fault in faults if not fault.suspects):
        for i, law in system.losses.items():
            leaks = law.units == fault.leaks[:1] and fault.component in (None, law.component)
            if (
                leaks if law.units else (law.label,) == fault.relations[:1]
            ) and i < system.spills.start:
                readings[i, fault.during(times)] = np.nan


def _sigma_table(system: System, sigmas: Sigmas) -> pd.DataFrame:
    """Each sensor's sigma at its typical reading, and where it is from."""
    sd = np.sqrt(sigmas.variances(sigmas.typical[:, None])) / system.scale
    source = np.select([sigmas.stated, sigmas.estimated], ["plant", "estimated"], "assumed")
    columns = {
        "sigma": sd[system.measured, 0],
        "unit": [system.plant.variables[name].unit for name in system.plant.measured],
        "source": source[system.measured].tolist(),
    }
    return pd.DataFrame(columns, pd.Index(system.plant.measured, name="sensor"))


def _notices(
    system: System,
    sigmas: pd.DataFrame,
    faults: tuple[Fault, ...],
    delay: Delay | None,
    failed: pd.Index,
    strained: pd.Index,
) -> Iterator[Notice]:
    if names := list(sigmas.index[sigmas["source"] == "estimated"]):
        yield notices.sigma_estimated(names)
    if names := list(sigmas.index[sigmas["source"] == "assumed"]):
        yield notices.sigma_assumed(names, ASSUMED)
    yield from (
        notices.suspect_chosen(fault.suspects)
        for fault in faults
        if {*fault.suspects[1:]} - {*fault.sharing}
    )
    if tanks := dict.fromkeys(system.losses[i].units[0] for i in followed_outlets(system, delay)):
        yield notices.delay_applied(list(tanks))
    if len(failed):
        yield notices.not_converged(len(failed), to_json(failed[0]))
    if len(strained):
        yield notices.large_adjustment(len(strained), to_json(strained[0]))
