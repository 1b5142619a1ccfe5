"""Readings as the model takes them: in blocks, with samples pooled, and with their noise."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from balgen.monitor.model.holdup import slow_outlets
from balgen.monitor.model.noise import ASSUMED, Sigmas
from balgen.monitor.model.samples import Sampling
from balgen.monitor.model.solve import solve
from balgen.monitor.model.system import System
from balgen.monitor.prepare.blocks import Blocks
from balgen.monitor.statistics.robust import Z95, Array, Mask
from balgen.plant import FLOW

ROUGH: dict[str, Any] = {"tolerance": 0.02, "iterations": 8}
"""How closely a row is reconciled for a Jacobian."""

_WEEKDAYS = 0.05  # of a load: how far the days of a week usually differ, by chance and by habit


@dataclass(frozen=True)
class Record:
    """Blocks of readings, and what is known of their noise."""

    system: System
    delay: str | None
    sampling: Sampling
    sigmas: Sigmas
    blocks: Blocks
    readings: Array
    """By variable, with the samples of each round pooled."""
    censored: Mask
    """True under the limit of detection."""
    inflows: Array
    """For each loss, what enters its unit."""
    least_weights: Array | float = 0.0
    """As a column: the weight below which a row says next to nothing about a variable."""
    tolerances: Array | float = np.inf
    """For each variable, what calibration errors make of its error as the others see it."""

    @classmethod
    def of(cls, system: System, blocks: Blocks, delay: str | None) -> Self:
        """A record with the plant's own sigmas."""
        readings = system.arrange(blocks.values)
        sampling = Sampling.of(system, readings, blocks.last)
        tables = _tables(system, sampling, blocks)
        sigmas = Sigmas.of(system, readings)
        record = cls(system, delay, sampling, sigmas, blocks, **tables)
        sigmas = Sigmas.of(system, record.sizes(readings))
        least = record.mismatch
        least[list(slow_outlets(system, delay))] = ASSUMED
        return replace(record, sigmas=sigmas.with_load_noise(system, least))

    def on(self, blocks: Blocks) -> Self:
        """Other blocks, taken in the same way."""
        return replace(self, blocks=blocks, **_tables(self.system, self.sampling, blocks))

    @property
    def days(self) -> Array:
        """The time of each block."""
        return self.blocks.last

    @cached_property
    def moving(self) -> Mask:
        """False where a reading is exactly zero: a meter at rest cuts its offset off too."""
        return self.sizes(self.readings) != 0

    @property
    def accuracies(self) -> Array:
        """The standard deviation of each variable's relative calibration error."""
        system, shares = self.system, np.zeros(self.system.size)
        for i, name in zip(system.measured, system.plant.measured, strict=True):
            value = self.sigmas.typical[i] / system.scale[i, 0] or 1.0
            shares[i] = system.plant.variables[name].accuracy(value) / value / Z95
        return shares

    @property
    def mismatch(self) -> Array:
        """For each load's loss, the share by which pooling the samples puts its balance off."""
        kinds, losses = self.system.kinds, self.system.losses
        pooled = {kinds[i][1] for i in self.sampling.members} - {None}
        return _WEEKDAYS * np.array([i in losses and c in pooled for i, (_, c) in enumerate(kinds)])

    def sizes(self, values: Array) -> Array:
        """What relative errors are shares of: values, and for losses the inflows."""
        return np.vstack([values[: len(self.system.index)], self.inflows])

    def variances(self, values: Array) -> Array:
        """The noise of the blocks' means, if these are their values."""
        variances = self.sigmas.variances(self.sizes(values))
        variances[self.system.measured] /= self.blocks.counts
        return variances


def _tables(system: System, sampling: Sampling, blocks: Blocks) -> dict[str, Any]:
    def completed(readings: Array) -> tuple[Array, Mask]:
        variances = Sigmas.of(system, readings[:, :0]).variances(readings)
        rough = solve(system, readings, variances, **ROUGH)
        return np.where(np.isnan(readings), rough.values, readings), rough.known

    readings = system.arrange(blocks.values)
    censored = sampling.censored(readings, blocks.last)
    if sampling.rounds:
        (values, known), flows = completed(readings), np.ones(readings.shape)
        for name, variable in system.plant.variables.items():
            if variable.kind == "concentration":
                flow = system.index[f"{FLOW}_{variable.stream}"]
                flows[system.index[name]] = np.where(known[flow], values[flow], np.nan)
        readings = sampling.pooled(readings, blocks.last, flows)
    inflows = np.nan_to_num(system.inflows(completed(readings)[0]))
    return {"readings": readings, "censored": censored, "inflows": inflows}
