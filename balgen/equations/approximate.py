"""Approximate equations, which open up when a small stream is left out of a balance.

Leaving a stream out of a unit's balance is the same as leading that end of it to the outside world.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from math import prod

from balgen.equations.equation import Equation, Neglected
from balgen.equations.filters import known_names
from balgen.equations.terms import evaluate
from balgen.equations.unknowns import calculation
from balgen.errors import BalgenError, PlantError
from balgen.plant import ENV, Plant
from balgen.structure import Balance, Linearised
from balgen.structure.balances import Term
from balgen.structure.classification import classes_of
from balgen.structure.modular import PRIME
from balgen.words import as_names


def without_streams(plant: Plant, neglect: Iterable[str]) -> Plant:
    """The plant without each ``STREAM:UNIT`` at that unit, and each ``STREAM`` at both its ends."""
    streams = dict(plant.streams)
    for entry in as_names(neglect):
        name, _, unit = entry.partition(":")
        known_names(name, plant.streams, "stream")
        ends = {"source": plant.streams[name].source, "target": plant.streams[name].target}
        if unit:
            known_names(
                unit, [end for end in ends.values() if end != ENV], f"end of stream {name} at"
            )
        moved = {key: ENV for key, end in ends.items() if unit in ("", end)}
        streams[name] = streams[name].model_copy(update=moved)
    units = {
        n: unit.model_copy(update={"reacts": (), "slow_outlet": None})
        for n, unit in plant.units.items()
    }
    kept = {name: stream for name, stream in streams.items() if stream.source != stream.target}
    try:
        return Plant(components=plant.components, units=units, streams=kept)
    except PlantError as error:
        cause = f"without what is neglected, {error.cause}"
        raise BalgenError(cause, "Neglect only a small stream next to larger ones") from None


def approximations(
    exact: Linearised, equations: Iterable[Equation], typical: dict[str, float]
) -> Iterator[Equation]:
    """Of the simplified plant's equations, those that the real one lacks, marked as approximate."""
    observable = set(classes_of(exact).observable)

    def size_of(products: Iterable[Term]) -> float | None:
        products = list(products)
        for name in {name for product in products for name in product} - typical.keys():
            value = calculation(exact, name).value(typical) if name in observable else None
            if value is None:
                return None
            typical[name] = value
        return sum(prod(typical[name] for name in product) for product in products)

    def left_out(balance: Balance) -> Iterator[Neglected]:
        whole = exact.laws.around(balance.units, balance.component)
        for term in sorted(
            {*whole.inflows, *whole.outflows} ^ {*balance.inflows, *balance.outflows}
        ):
            size, inflow = size_of([term]), size_of(whole.inflows)
            share = abs(size / inflow) if size is not None and inflow else None
            yield Neglected("*".join(term), str(balance), size, share)

    for equation in equations:
        if evaluate(equation.terms, exact.state) % PRIME:
            around = (b for b in equation.sources if b.kind in ("flow", "load"))
            neglected = tuple(entry for balance in around for entry in left_out(balance))
            yield replace(equation, name=f"{equation.name}_approx", neglected=neglected)
