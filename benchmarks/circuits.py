"""Random flotation circuits in which only the feed is weighed, and SLSQP as their peer."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from balgen.plant import Plant

METALS = ("Pb", "Zn", "Fe")
FEED = 800.0


@dataclass(frozen=True)
class Circuit:
    """Simulated data. Tables have the axes (row, stream, flow and then each assay)."""

    plant: Plant
    incidence: np.ndarray
    truth: np.ndarray
    readings: np.ndarray
    sigmas: np.ndarray

    @property
    def names(self) -> list[str]:
        return [f"{quantity}_{name}" for name in self.plant.streams for quantity in ("Q", *METALS)]

    @property
    def frame(self) -> pd.DataFrame:
        table = pd.DataFrame(self.readings.reshape(len(self.readings), -1), columns=self.names)
        return table[list(self.plant.measured)].rename_axis("day")

    def chi2(self, values: np.ndarray) -> np.ndarray:
        return np.nansum(((values - self.readings) / self.sigmas) ** 2, axis=(1, 2))


def circuit(seed: int, rows: int) -> Circuit:
    """A rougher with one to three cleaners and up to two scavengers, and 3% to 12% of noise.

    Middlings go back to a random cell nearer the feed. Each cell recovers its own share of each
    metal and of the mass, which vary from row to row.
    """
    random = np.random.default_rng(seed)
    cleaners, scavengers = random.integers(1, 4), random.integers(0, 3)
    up = ["rougher", *(f"cleaner{i}" for i in range(cleaners))]
    down = ["rougher", *(f"scavenger{i}" for i in range(scavengers))]
    floats = dict(zip(up, [*up[1:], "env"], strict=True))
    sinks = dict(zip(down, [*down[1:], "env"], strict=True))
    sinks |= {cell: str(random.choice(up[:i])) for i, cell in enumerate(up) if i}
    floats |= {cell: str(random.choice(down[:i])) for i, cell in enumerate(down) if i}
    cells, noise = [*up, *down[1:]], round(random.uniform(3, 12), 1)
    ends = {"feed": ("env", "rougher")}
    for cell in cells:
        ends |= {f"{cell}_conc": (cell, floats[cell]), f"{cell}_tail": (cell, sinks[cell])}
    assays = {metal: {"sigma": f"{noise}%"} for metal in METALS}
    streams = {
        name: {"from": a, "to": b, "measured": dict(assays)} for name, (a, b) in ends.items()
    }
    streams["feed"]["measured"]["Q"] = {"sigma": "1%"}
    incidence = np.array([[(b == c) - (a == c) for a, b in ends.values()] for c in cells], float)

    # The recoveries of mass, lead, zinc and iron.
    low = np.array(
        [[0.3, 0.7, 0.2, 0.2] if c in up[1:] else [0.02, 0.6, 0.02, 0.04] for c in cells]
    )
    high = np.array([[0.7, 0.9, 0.7, 0.6] if c in up[1:] else [0.1, 0.9, 0.2, 0.25] for c in cells])
    shares = random.uniform(low, high, (rows, *low.shape)).transpose(0, 2, 1)
    leaving = np.zeros((rows, 4, len(ends), len(cells)))
    for k in range(len(cells)):
        leaving[..., 1 + 2 * k, k], leaving[..., 2 + 2 * k, k] = shares[..., k], 1 - shares[..., k]
    fed = np.zeros((rows, 4, len(ends), 1))
    fed[:, :, 0, 0] = FEED * random.uniform([1, 0.5, 1, 3], [1, 2, 4, 8], (rows, 4))
    truth = np.linalg.solve(np.eye(len(ends)) - leaving @ (incidence > 0), fed)[..., 0].mT.copy()
    truth[..., 1:] /= truth[..., :1]

    shares = np.full(truth.shape[1:], noise / 100)
    shares[:, 0] = [0.01, *[np.nan] * (len(ends) - 1)]
    readings = truth * (1 + shares * random.standard_normal(truth.shape))
    plant = Plant.from_dict({"components": METALS, "streams": streams})
    return Circuit(plant, incidence, truth, readings, shares * np.abs(readings))


def from_the_truth(data: Circuit, row: int) -> np.ndarray:
    """One row's values by SLSQP with exact gradients; NaN unless every cell balances.

    No flow may fall below a thousandth of its true value, so that no stream escapes its assays.
    """
    truth, incidence = data.truth[row], data.incidence
    aims = np.nan_to_num(data.readings[row] / truth).ravel()
    weights = np.nan_to_num(truth / data.sigmas[row]).ravel() ** 2
    loads = truth[:, :1] * np.column_stack([np.ones(len(truth)), truth[:, 1:]])
    signed = incidence[:, :, None] * loads / (np.abs(incidence) @ loads)[:, None]

    def factors(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        table = x.reshape(truth.shape)
        return table[:, :1], np.column_stack([np.ones(len(table)), table[:, 1:]])

    def errors(x: np.ndarray) -> np.ndarray:
        flows, assays = factors(x)
        return (signed * flows * assays).sum(axis=1).ravel()

    def slopes(x: np.ndarray) -> np.ndarray:
        flows, assays = factors(x)
        table = np.einsum("csk,kj->cksj", signed * flows, np.diag([0, 1, 1, 1]))
        table[..., 0] = (signed * assays).transpose(0, 2, 1)
        return table.reshape(-1, x.size)

    result = minimize(
        lambda x: (weights @ (x - aims) ** 2 / 200, weights * (x - aims) / 100),
        np.ones(truth.size),
        jac=True,
        method="SLSQP",
        bounds=[(1e-3, None), *[(0, None)] * 3] * len(truth),
        constraints={"type": "eq", "fun": errors, "jac": slopes},
        options={"maxiter": 500, "ftol": 1e-10},
    )
    closed = np.abs(errors(result.x)).max() < 1e-7
    return result.x.reshape(truth.shape) * truth * (1 if closed else np.nan)
