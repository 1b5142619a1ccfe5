"""One random state of a plant in which every balance closes.

A polynomial that is not zero for all states is zero in this one with a chance of its degree in
2^61 (the Schwartz-Zippel lemma). So this one state decides ranks and identities exactly.
"""

from collections.abc import Sequence

from balgen.plant import Plant
from balgen.structure.balances import Balance
from balgen.structure.modular import eliminate, modular, randoms

State = dict[str, int]


def random_state(plant: Plant, laws: Sequence[Balance], seed: int = 0) -> State:
    """Values modulo `PRIME` for all variables: first flows, then the rest, which is linear."""
    draw = randoms(f"state {seed}")
    state = dict.fromkeys(plant.variables, 0)
    for of_flow in (True, False):
        names = [name for name, v in plant.variables.items() if (v.kind == "flow") == of_flow]
        rows = (modular(law.gradient(state)) for law in laws if (law.kind == "flow") == of_flow)
        pivots, _ = eliminate(rows, names)
        state |= pivots.solve(names, draw)
    # A valid plant forces no flow to zero, so a zero is bad luck.
    if any(v.kind == "flow" and not state[name] for name, v in plant.variables.items()):
        return random_state(plant, laws, seed + 1)
    return state
