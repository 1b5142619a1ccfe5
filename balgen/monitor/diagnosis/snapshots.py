"""The classical tests of one moment or one period: the global test and serial elimination."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc, chdtri

from balgen.errors import BalgenError
from balgen.monitor.diagnosis.blocks import block_means
from balgen.monitor.diagnosis.inputs import check_delay, tidy
from balgen.monitor.diagnosis.record import Record
from balgen.monitor.leastsquares import System, solve
from balgen.monitor.leastsquares.estimate import estimate_sigmas
from balgen.monitor.leastsquares.generic import checking_system
from balgen.monitor.leastsquares.holdup import with_holdup
from balgen.monitor.tanks import Delay
from balgen.plant import PlantLike, load_plant


@dataclass(frozen=True, eq=False)
class GlobalTest:
    """The global test of each sample or block, by the time of its last row."""

    statistic: pd.Series
    """γ = rᵀ V⁻¹ r, with r the balances' errors and V their covariance."""
    degrees: pd.Series
    limit: pd.Series
    residual_fit: pd.DataFrame
    """For each sensor, the probability of so large a γ if only that sensor is wrong."""
    magnitude: pd.DataFrame
    """For each sensor, its error if it is the wrong one, in its unit."""

    @property
    def failed(self) -> pd.Series:
        """Where γ is above its limit."""
        return self.statistic > self.limit

    def to_frame(self) -> pd.DataFrame:
        """The statistic, its degrees of freedom, its limit and the verdict."""
        return pd.DataFrame(
            {n: getattr(self, n) for n in ("statistic", "degrees", "limit", "failed")}
        )


@dataclass(frozen=True)
class Elimination:
    """One step of serial elimination."""

    suspects: tuple[str, ...]
    """The sensors whose deletion lowers the statistic most, and equally."""
    magnitude: float
    """The error of the first of them, in its unit."""
    statistic: float
    """γ of the period's mean before the deletion."""


def global_test(
    plant: PlantLike,
    frame: pd.DataFrame,
    *,
    block: int = 1,
    alpha: float = 0.005,
    delay: Delay | None = None,
) -> GlobalTest:
    """The global χ² test on means of `block` rows, with the fit and the size for each sensor.

    This is van der Heijden's method as in Karlsson (2018), equations 25 to 28, except that a mean
    is tested against the variance of a mean.

    >>> from balgen.plant import example_path
    >>> row = pd.DataFrame({"Q_In": [1.0], "Q_A": [1.5], "Q_F": [1.0], "Q_Eff": [1.0]})
    >>> test = global_test(example_path("bromma.yaml"), row)
    >>> test.to_frame().round(2).values.tolist()
    [[29.3, 3, 12.84, True]]
    >>> test.residual_fit.idxmax(axis=1)[0], round(float(test.magnitude["Q_A"][0]), 2)
    ('Q_A', 0.5)
    """
    _check_alpha(alpha)
    record, times = record_of(plant, frame, block, delay)
    system, readings = record.system, record.blocks.values
    solution = solve(system, readings, record.variances(readings))
    degrees = np.where(solution.degrees, solution.degrees, np.nan)
    rest = np.maximum(solution.chi2 - solution.standardized**2, 0)
    fit = np.where((degrees == 1) & np.isfinite(rest), 1.0, chdtrc(degrees - 1, rest))
    size = (
        solution.scores
        / np.where(solution.information, solution.information, np.nan)
        / system.scale
    )
    series = (solution.chi2 + 0 * degrees, solution.degrees, chdtri(degrees, alpha))
    statistic, counts, limit = (pd.Series(values, times) for values in series)
    fits, sizes = (
        pd.DataFrame(t[system.measured].T, times, system.plant.measured) for t in (fit, size)
    )
    return GlobalTest(statistic, counts, limit, fits, sizes)


def serial_elimination(
    plant: PlantLike, frame: pd.DataFrame, *, alpha: float = 0.005, delay: Delay | None = None
) -> list[Elimination]:
    """Delete sensors until the mean of all rows passes the global test (Schönenberger 2015, 2.3.2).

    Each step deletes the sensor that lowers the statistic most.

    >>> from balgen.plant import example_path
    >>> row = pd.DataFrame({"Q_In": [1.0], "Q_A": [1.5], "Q_F": [1.0], "Q_Eff": [1.0]})
    >>> [step.suspects for step in serial_elimination(example_path("bromma.yaml"), row)]
    [('Q_A',)]
    """
    _check_alpha(alpha)
    record = record_of(plant, frame, 1, delay)[0]
    steps, names, found = eliminate(record, alpha), list(record.system.index), []
    for k, (suspects, statistic) in enumerate(steps):
        readings, first = record.blocks.values.copy(), suspects[0]
        readings[[other[0] for other, _ in steps[:k] + steps[k + 1 :]]] = np.nan
        solution = record.solve(readings, record.variances(readings))
        size = (
            solution.scores[first].sum()
            / solution.information[first].sum()
            / record.system.scale[first, 0]
        )
        found.append(Elimination(tuple(names[i] for i in suspects), float(size), statistic))
    return found


def eliminate(record: Record, alpha: float, at_least: int = 0) -> list[tuple[list[int], float]]:
    """The steps of serial elimination: the equivalent sensors, and the statistic before."""
    readings, sensors = record.blocks.values.copy(), record.system.measured
    steps: list[tuple[list[int], float]] = []
    while True:
        solution = record.solve(readings, record.variances(readings))
        counts = np.isfinite(solution.whitened).sum(axis=1)
        statistic = float((np.nansum(solution.whitened, axis=1) ** 2 / np.maximum(counts, 1)).sum())
        information = solution.information[sensors].sum(axis=1)
        if not information.any():
            return steps
        if len(steps) >= at_least and statistic <= chdtri(np.count_nonzero(counts), alpha):
            return steps
        # What deleting a sensor takes off the statistic follows from its score.
        drop = solution.scores[sensors].sum(axis=1) ** 2 / np.where(
            information, information, np.inf
        )
        steps.append(
            (sensors[(drop >= 0.999 * drop.max()) & (information > 0)].tolist(), statistic)
        )
        readings[steps[-1][0][0]] = np.nan


def record_of(
    plant: PlantLike, frame: pd.DataFrame, block: int, delay: Delay | None
) -> tuple[Record, pd.Index]:
    """Means of `block` rows, and the time of each one's last row."""
    check_delay(delay)
    plant = load_plant(plant)
    frame = tidy(plant, frame)
    if not (isinstance(block, int | np.integer) and 1 <= block <= len(frame)):
        raise BalgenError(
            f"{len(frame)} rows make no blocks of {block}", "Give more rows or a smaller block"
        )
    stops = np.arange(block, len(frame) + 1, block)
    return averaged(checking_system(plant), frame, stops, delay), frame.index[stops - 1]


def averaged(system: System, frame: pd.DataFrame, stops: np.ndarray, delay: Delay | None) -> Record:
    """The means up to each of `stops`, with the plant's sigmas or else estimated ones."""
    blocks = block_means(system, frame, stops)
    blocks = replace(blocks, values=with_holdup(system, blocks.values, blocks.last, delay))
    sigmas = estimate_sigmas(system, blocks.values, blocks.counts)[0]
    return Record(system, sigmas, blocks, np.arange(len(blocks)))


def _check_alpha(alpha: float) -> None:
    if not 0 < alpha < 1:
        raise BalgenError(
            f"{alpha} cannot be a level of significance", "Give a share such as 0.005"
        )
