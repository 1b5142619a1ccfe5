"""The tanks that can delay the loads of an equation."""

from balgen.equations.equation import Equation
from balgen.plant import Plant


def held_in(plant: Plant, tank: str) -> list[str]:
    """The components that a tank's outlets carry."""
    outlets = [name for *_, name in plant.graph.out_edges(tank, keys=True)]
    return [c for c in plant.components if any(c in plant.carried(s) for s in outlets)]


def tanks_in(plant: Plant, equation: Equation) -> list[str]:
    """The units with a volume that hold a component of the equation's load balances."""
    loads = [balance for balance in equation.sources if balance.kind == "load"]
    return [
        name
        for name, unit in plant.units.items()
        if unit.volume
        and any(name in b.units and b.component in held_in(plant, name) for b in loads)
    ]
