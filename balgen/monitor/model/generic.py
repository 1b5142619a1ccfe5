"""What holds for a plant in general, read off one random state in which every balance closes."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from balgen.monitor.model.factors import Array, Mask
from balgen.monitor.model.system import System
from balgen.plant import Plant
from balgen.plant.balances import Balance
from balgen.plant.state import stages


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


def checking_system(plant: Plant, laws: Sequence[Balance] | None = None) -> System:
    """The system with losses, less the load balances that take no part in any check of a sensor."""
    whole = System(plant, laws)
    known = np.isin(np.arange(whole.size), whole.measured)[:, None] * 1.0
    factors = whole.factor(_slopes(whole), known, 1 - known, np.ones((len(whole.laws), 1), bool))
    used = factors.inverse()[: len(whole.laws), 0] > 1e-12
    laws = [
        law for law, checks in zip(whole.laws, used, strict=True) if checks or law.kind == "flow"
    ]
    return System(plant, laws, losses=True)


@lru_cache(maxsize=8)
def _slopes(system: System) -> Array:
    """The Jacobian at that state, which is settled in stages that are each linear."""
    state = np.random.default_rng(1).uniform(0.5, 1.5, (system.size, 1))
    state[len(system.index) :] = 0
    none = np.zeros((len(system.laws), 1), bool)
    for names, own in stages(system.plant, system.laws):
        moving = np.isin(np.arange(system.size), [system.index[name] for name in names])[:, None]
        chosen = set(map(id, own))
        laws = np.array([id(law) in chosen for law in system.laws], bool)[:, None]
        for _ in range(2 if own else 0):
            slopes = system.slopes(state)
            errors, slopes = system.errors(slopes, state, state) * laws, system.only(slopes, laws)
            factors = system.factor(slopes, 1.0 * moving, 0 * state, none)
            state -= moving * system.pull(slopes, factors.solve(errors, factors.checking))
    return system.slopes(state * (np.abs(state) > 1e-9))
