"""The conservation laws of a plant, before anything is eliminated."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from math import prod
from typing import Any, Literal

import networkx as nx

from balgen.plant import FLOW, Plant
from balgen.words import listed

Term = tuple[str, ...]
"""A product of variables, such as ``("Q_1", "COD_1")``."""


@dataclass(frozen=True)
class Balance:
    """One law: the sum of `inflows` equals the sum of `outflows`, in base units.

    `kind` is ``flow`` or ``load`` for a balance around `units`; ``splitter`` for two
    concentrations that the splitters in `units` keep equal; and ``product`` for a measured load
    that equals flow × concentration in one stream. Two more kinds arise only by elimination:
    ``passage`` for a concentration that `units` pass on unchanged, and ``combined`` for several
    balances multiplied out, where not every unknown has a formula.
    """

    kind: Literal["flow", "load", "splitter", "product", "passage", "combined"]
    component: str | None
    units: tuple[str, ...]
    inflows: tuple[Term, ...]
    outflows: tuple[Term, ...]
    stream: str | None = None

    @property
    def terms(self) -> list[tuple[int, Term]]:
        """The terms of in − out, with their signs."""
        return [(1, term) for term in self.inflows] + [(-1, term) for term in self.outflows]

    @property
    def variables(self) -> tuple[str, ...]:
        """The variables in it, in order of appearance."""
        return tuple(dict.fromkeys(v for term in self.inflows + self.outflows for v in term))

    def gradient(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The derivative of in − out by each variable, at numbers or arrays."""
        slopes: dict[str, Any] = {}
        for sign, term in self.terms:
            for i, name in enumerate(term):
                others = prod(values[other] for other in term[:i] + term[i + 1 :])
                slopes[name] = slopes.get(name, 0) + sign * others
        return slopes

    def __str__(self) -> str:
        if self.kind == "product":
            return f"{self.component} load of stream {self.stream}"
        if self.kind == "splitter":
            return f"equal {self.component} at splitter {listed(self.units)}"
        around = " + ".join(self.units)
        if self.kind == "passage":
            return f"equal {self.component} before and after {around}"
        if self.kind == "combined":
            return f"balances around {around}, multiplied out"
        return f"{self.component or 'flow'} balance around {around}"


def term(plant: Plant, stream: str, component: str | None) -> Term | None:
    """What a stream adds to a balance of water (None) or a component; None if nothing."""
    if component is None:
        return (f"{FLOW}_{stream}",) if plant.streams[stream].water else None
    if component not in plant.carried(stream):
        return None
    if not plant.streams[stream].water or f"{component}_load" in plant.streams[stream].measured:
        return (f"{component}_load_{stream}",)
    return (f"{FLOW}_{stream}", f"{component}_{stream}")


class Laws:
    """Draws up the balances of one plant."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.order = {name: i for i, name in enumerate(plant.variables)}
        self.variables_of: dict[str, list[str]] = {name: [] for name in plant.streams}
        for name, variable in plant.variables.items():
            self.variables_of[variable.stream].append(name)
        self._position = {name: i for i, name in enumerate(plant.streams)}
        self._unit_position = {name: i for i, name in enumerate(plant.units)}
        self._streams_at: dict[str, list[str]] = {name: [] for name in plant.graph}
        for name, stream in plant.streams.items():
            self._streams_at[stream.source].append(name)
            self._streams_at[stream.target].append(name)
        self._neighbours: dict[tuple[str, str | None], list[tuple[str, str]]] = {}
        self.splitters = [name for name, unit in plant.units.items() if unit.kind == "splitter"]
        self.equalities = [
            Balance("splitter", c, (name,), ((f"{c}_{inlet}",),), ((f"{c}_{outlet}",),))
            for name in self.splitters
            for _, _, inlet in plant.graph.in_edges(name, keys=True)
            for outlet in self.boundary({name})[1]
            for c in plant.carried(inlet)
        ]
        self.products = {
            name: Balance(
                "product", c, (), ((f"{FLOW}_{v.stream}", f"{c}_{v.stream}"),), ((name,),), v.stream
            )
            for name, v in plant.variables.items()
            if v.kind == "load" and plant.streams[v.stream].water and (c := v.component)
        }
        self._equal = nx.Graph()
        for law in self.equalities:
            self._equal.add_edge(*law.variables, splitter=law.units[0])
        groups = (
            tuple(sorted(g, key=self.order.__getitem__))
            for g in nx.connected_components(self._equal)
        )
        self.alike = {name: group for group in groups for name in group}
        """For a concentration at a splitter, all those that equal it, itself included."""

    def streams_at(self, unit: str) -> list[str]:
        """The streams that enter or leave a unit."""
        return self._streams_at[unit]

    def neighbours(self, unit: str, component: str | None) -> list[tuple[str, str]]:
        """The streams at a unit that carry water (None) or a component, each with its far end."""
        if (unit, component) not in self._neighbours:
            streams = ((name, self.plant.streams[name]) for name in self._streams_at[unit])
            self._neighbours[unit, component] = [
                (name, stream.target if stream.source == unit else stream.source)
                for name, stream in streams
                if term(self.plant, name, component)
            ]
        return self._neighbours[unit, component]

    def in_plant_order(self, units: Iterable[str]) -> tuple[str, ...]:
        """The units in the order of the plant file."""
        return tuple(sorted(units, key=self._unit_position.__getitem__))

    def boundary(self, units: Collection[str]) -> tuple[list[str], list[str]]:
        """The streams that enter and that leave a set of units."""
        inside, streams = set(units), self.plant.streams
        touching = sorted(
            {s for u in inside for s in self._streams_at[u]}, key=self._position.__getitem__
        )
        return (
            [name for name in touching if streams[name].source not in inside],
            [name for name in touching if streams[name].target not in inside],
        )

    def around(self, units: Collection[str], component: str | None) -> Balance:
        """The balance of water (None) or of a component around a set of units."""
        inflows, outflows = (
            tuple(t for name in side if (t := term(self.plant, name, component)))
            for side in self.boundary(units)
        )
        ordered = self.in_plant_order(units)
        return Balance("load" if component else "flow", component, ordered, inflows, outflows)

    def equality(self, first: str, second: str) -> Balance:
        """That two concentrations which are `alike` are equal."""
        path = nx.utils.pairwise(nx.shortest_path(self._equal, first, second))
        splitters = tuple(dict.fromkeys(self._equal.edges[step]["splitter"] for step in path))
        component = self.plant.variables[first].component
        return Balance("splitter", component, splitters, ((first,),), ((second,),))

    def all(self) -> list[Balance]:
        """The laws of single units and streams, from which every other follows.

        A splitter's load balances are left out: its flow balance and equalities imply them.
        """
        plant = self.plant
        balances: Iterable[Balance] = (
            self.around((name,), component)
            for component in (None, *plant.components)
            for name, unit in plant.units.items()
            if component is None or unit.kind != "splitter"
        )
        return [*(b for b in balances if b.terms), *self.equalities, *self.products.values()]
