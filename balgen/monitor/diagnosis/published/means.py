"""Means of rows with the plant's sigmas, as the published tests take them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from balgen.data.time import usual_step
from balgen.errors import BalgenError
from balgen.monitor.diagnosis.inputs import tidy
from balgen.monitor.model import Array, Solution, System, solve
from balgen.monitor.model.basins import Basins
from balgen.monitor.model.generic import checking_system
from balgen.monitor.model.holdup import Holdup
from balgen.monitor.model.noise import Sigmas, completed_sigmas
from balgen.monitor.model.solve import ROUGH
from balgen.monitor.model.storage import Delay, check_delay
from balgen.monitor.model.usual import usual_values
from balgen.monitor.prepare.blocks import Blocks
from balgen.plant import Plant, PlantLike, load_plant


@dataclass(frozen=True)
class Means:
    """Blocks with a line for every variable, tanks' losses included."""

    system: System
    sigmas: Sigmas
    blocks: Blocks

    @classmethod
    def of(cls, plant: Plant, blocks: Blocks, delay: Delay | None) -> Self:
        """With the plant's sigmas, or else estimated ones."""
        system = checking_system(plant)
        values, counts = system.arrange(blocks.values), system.counts(blocks.counts)
        losses = Holdup(system, values, blocks.last, delay).losses
        basins = Basins.of(system, usual_values(system, values), losses)
        for i, loss in (losses | basins.stored(values)).items():
            values[i] = loss
        sigmas = completed_sigmas(system, values, counts, basins.doubt(usual_step(blocks.last)))
        return cls(system, sigmas, replace(blocks, values=values, counts=counts))

    def __len__(self) -> int:
        return len(self.blocks)

    def between(self, start: int, stop: int | None) -> Self:
        """Some of the blocks."""
        return replace(self, blocks=self.blocks[start:stop])

    def variances(self, readings: Array) -> Array:
        """The variances of the means.

        Noise in % is taken of the reconciled value. Of the reading itself, low readings would
        weigh more than high ones, which in a long sum looks like a bias.
        """
        variances: Array = self.sigmas.variances(readings) / self.blocks.counts
        if self.sigmas.share.any():
            variances = self.sigmas.variances(self.solve(readings, variances).values)
            variances /= self.blocks.counts
        return variances

    def solve(self, readings: Array, variances: Array) -> Solution:
        """Reconcile without bounds, which would skew the scores."""
        return solve(self.system, readings, variances, **ROUGH)


def means_of(
    plant: PlantLike, frame: pd.DataFrame, block: int, delay: Delay | None
) -> tuple[Means, pd.Index]:
    """Means of `block` rows, and the time of each one's last row."""
    check_delay(delay)
    plant = load_plant(plant)
    frame = tidy(plant, frame)
    if not (isinstance(block, int | np.integer) and 1 <= block <= len(frame)):
        raise BalgenError(
            f"{len(frame)} rows make no blocks of {block}", "Give more rows or a smaller block"
        )
    stops = np.arange(block, len(frame) + 1, block)
    blocks = Blocks.of(plant, frame).averaged(plant, stops)
    return Means.of(plant, blocks, delay), frame.index[stops - 1]
