"""What can be bought for a plant, and the plant once it is installed."""

from collections.abc import Iterable
from dataclasses import dataclass

from balgen.errors import BalgenError, suggest
from balgen.plant import ENV, Plant
from balgen.plant.candidates import stated
from balgen.words import as_names, listed

Names = tuple[str, ...]


@dataclass(frozen=True)
class Offer:
    """One sensor, or one bundle of measurements."""

    name: str
    measures: Names
    cost: float


def offers_for(
    plant: Plant, unknowns: Iterable[str], impossible: Iterable[str] = ()
) -> list[Offer]:
    """A sensor for each of `unknowns` that can be measured, and then the bundles of them."""
    section, variables = plant.placement, plant.variables
    known = dict.fromkeys([*(v.quantity for v in variables.values()), *variables])
    barred = dict.fromkeys(section.impossible, True)
    for name in as_names(impossible):
        if name not in known:
            raise BalgenError(f"there is no variable or quantity '{name}'", suggest(name, known))
        barred[name] = True
    # No instrument reads a rate or a parameter, unless the plant names its price.
    for v in variables.values():
        if v.meaning and v.kind != "flow" and stated(section.costs, v, None) is None:
            barred[v.name] = True
    possible = {v: variables[v] for v in unknowns if not stated(barred, variables[v], False)}
    offers = [Offer(name, (name,), stated(section.costs, v, 1.0)) for name, v in possible.items()]
    for name, bundle in section.bundles.items():
        members: dict[str, list[str]] = {}
        for variable in possible.values():
            if variable.name in bundle.measures:
                members.setdefault(name, []).append(variable.name)
            elif variable.quantity in bundle.measures:
                members.setdefault(f"{name}_{variable.stream}", []).append(variable.name)
        offers += [Offer(key, tuple(names), bundle.cost) for key, names in members.items()]
    # Of two ways to buy the same thing, only the cheaper is worth a look.
    cheapest: dict[Names, Offer] = {}
    for offer in sorted(offers, key=lambda offer: offer.cost):
        cheapest.setdefault(offer.measures, offer)
    return [offer for offer in offers if cheapest[offer.measures] is offer]


def weights_of(plant: Plant) -> dict[str, float]:
    """How much it counts that each variable is redundant."""
    return {name: stated(plant.placement.weights, v, 1.0) for name, v in plant.variables.items()}


def where(plant: Plant, names: Iterable[str]) -> str:
    """Where these variables are measured, in the words of the plant.

    >>> from balgen.plant import example_path, load_plant
    >>> where(load_plant(example_path("bsm1.yaml")), ["Q_6", "TSS_6"])
    'flow and TSS of stream 6 (effluent), out of settler'
    """
    quantities: dict[str, list[str]] = {}
    places = []
    for v in map(plant.variable, names):
        if v.meaning:
            places.append(v.meaning if v.stream else f"parameter {v.name}")
            continue
        word = "flow" if v.kind == "flow" else f"{v.component}{' load' * (v.kind == 'load')}"
        quantities.setdefault(v.stream, []).append(word)
    for name, what in quantities.items():
        stream = plant.streams[name]
        label = f" ({stream.label})" if stream.label else ""
        way = f"from {stream.source} to {stream.target}"
        if ENV in (stream.source, stream.target):
            way = f"into {stream.target}" if stream.source == ENV else f"out of {stream.source}"
        places.append(f"{listed(what)} of stream {name}{label}, {way}")
    return "; ".join(places)


def in_order(plant: Plant, names: Iterable[str]) -> Names:
    """Variables in the order of the plant file."""
    return tuple(filter(set(names).__contains__, plant.variables))
