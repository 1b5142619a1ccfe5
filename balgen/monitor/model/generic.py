"""What holds for a plant in general, read off one random state in which every balance closes."""

from functools import lru_cache

import numpy as np

from balgen.monitor.model.factors import Array, Mask
from balgen.monitor.model.system import System
from balgen.plant import Plant


def generic_roles(system: System, unknown: Mask) -> tuple[Mask, Mask]:
    """For each row's unknowns: the balances that they take up, and which of them are observable."""
    if not unknown.any():
        return np.zeros((len(system.laws), unknown.shape[1]), bool), unknown
    # Runs of rows mostly have the same gaps.
    new = np.append(True, (unknown[:, 1:] != unknown[:, :-1]).any(axis=0))
    patterns, run = unknown[:, new] * 1.0, np.cumsum(new) - 1
    slopes = np.repeat(_slopes(system), patterns.shape[1], axis=1)
    factors = system.factor(slopes, 0 * patterns, patterns, np.ones((len(system.laws), 1), bool))
    return (factors.spent > 0)[:, run], system.observable(slopes, factors, patterns)[:, run]


def generic_degrees(system: System, unknown: Mask) -> np.ndarray:
    """The degree of redundancy of each row."""
    patterns, which = np.unique(unknown, axis=1, return_inverse=True)
    slopes = np.repeat(_slopes(system), patterns.shape[1], axis=1)
    every = np.ones((len(system.laws), 1), bool)
    sensors = np.arange(system.size)[:, None] < len(system.index)
    factors = system.factor(slopes, 1.0 * (~patterns & sensors), 1.0 * patterns, every)
    return np.count_nonzero(factors.checking, axis=0)[which.ravel()]


def checking_system(plant: Plant) -> System:
    """The system with losses, less the load balances that take no part in any check of a sensor."""
    whole = System(plant)
    known = np.isin(np.arange(whole.size), whole.measured)[:, None] * 1.0
    factors = whole.factor(_slopes(whole), known, 1 - known, np.ones((len(whole.laws), 1), bool))
    used = factors.inverse()[: len(whole.laws), 0] > 1e-12
    laws = [
        law for law, checks in zip(whole.laws, used, strict=True) if checks or law.kind == "flow"
    ]
    return System(plant, laws, losses=True)


@lru_cache(maxsize=8)
def _slopes(system: System) -> Array:
    """The Jacobian at that state. Once the flows are settled, the laws are linear in the rest."""
    state = np.random.default_rng(1).uniform(0.5, 1.5, (system.size, 1))
    state[len(system.index) :] = 0
    flows = np.array([[kind == "flow"] for kind, _ in system.kinds])
    water = np.array([law.kind == "flow" for law in system.laws], bool)[:, None]
    none = np.zeros((len(system.laws), 1), bool)
    for moving, laws in ((flows, water), (flows, water), (~flows, ~water), (~flows, ~water)):
        slopes = system.slopes(state)
        errors, slopes = system.errors(slopes, state, state) * laws, system.only(slopes, laws)
        variances = 1.0 * (moving & (state != 0))
        factors = system.factor(slopes, variances, 0 * state, none)
        state -= variances * system.pull(slopes, factors.solve(errors, factors.checking))
    return system.slopes(state * (np.abs(state) > 1e-9))
