"""The conservation laws of a plant, before anything is eliminated."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from math import prod
from typing import TYPE_CHECKING, Any, Literal, Self

import networkx as nx

from balgen.plant.parts import FLOW
from balgen.terms import Number, Term, Terms, expanded, negated, sides
from balgen.words import listed

if TYPE_CHECKING:
    from balgen.plant.model import Plant

BalanceKind = Literal[
    "flow", "load", "splitter", "product", "relation", "linked", "passage", "combined"
]

NAMED_UNITS = 3
"""A name or a title lists no more units than this."""


@dataclass(frozen=True)
class Balance:
    """One law: the sum of `inflows` equals the sum of `outflows`, in base units.

    `kind` is ``flow`` or ``load`` for a balance around `units`; ``splitter`` for two
    concentrations that the splitters in `units` keep equal; ``product`` for a measured load that
    equals flow × concentration in one stream; and ``relation`` for one that the plant states.
    More kinds arise only by elimination: ``linked`` for a sum of components that the reactions
    conserve, ``passage`` for a concentration that `units` pass on unchanged, and ``combined`` for
    several balances multiplied out, where not every unknown has a formula.
    """

    kind: BalanceKind
    component: str | None
    units: tuple[str, ...]
    inflows: tuple[Term, ...]
    outflows: tuple[Term, ...]
    stream: str | None = None
    factors: tuple[Number, ...] = ()
    """Those of `inflows` and then of `outflows`; none if all are one."""
    label: str = ""
    """The name of the relation, or of the area that `units` make up."""
    weights: Terms = ()
    """For a linked balance, the sum of components."""
    place: str = field(default="", compare=False)
    """What people call `units`."""

    @classmethod
    def of(
        cls,
        kind: BalanceKind,
        component: str | None,
        units: tuple[str, ...],
        entering: Terms,
        leaving: Terms,
        **more: Any,
    ) -> Self:
        """From two sides with their factors."""
        inflows, outflows = (tuple([product for _, product in s]) for s in (entering, leaving))
        factors = tuple([factor for factor, _ in entering + leaving])
        factors = factors if factors.count(1) < len(factors) else ()
        return cls(kind, component, units, inflows, outflows, factors=factors, **more)

    @property
    def sides(self) -> tuple[Terms, Terms]:
        """What enters and what leaves, with their factors."""
        products, count = self.inflows + self.outflows, len(self.inflows)
        both = tuple(zip(self.factors or (1,) * len(products), products, strict=True))
        return both[:count], both[count:]

    @cached_property
    def terms(self) -> list[tuple[Number, Term]]:
        """The terms of in − out."""
        entering, leaving = self.sides
        return [*entering, *negated(leaving)]

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """The variables in it, in order of appearance."""
        return tuple(dict.fromkeys(v for term in self.inflows + self.outflows for v in term))

    def gradient(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The derivative of in − out by each variable."""
        slopes: dict[str, Any] = {}
        for factor, term in self.terms:
            # Half of all terms are one variable, and large plants have thousands.
            if len(term) == 1:
                slopes[term[0]] = slopes.get(term[0], 0) + factor
                continue
            for i, name in enumerate(term):
                others = prod(map(values.__getitem__, term[:i] + term[i + 1 :]))
                slopes[name] = slopes.get(name, 0) + factor * others
        return slopes

    @property
    def is_counted(self) -> bool:
        """Whether a name can only count its units, since they are many and no area."""
        return len(self.units) > NAMED_UNITS and not self.label

    @property
    def title(self) -> str:
        """What is balanced where, for people."""
        return self._words(self.place or " + ".join(self.units))

    def __str__(self) -> str:
        return self._words(self.label or " + ".join(self.units))

    def _words(self, around: str) -> str:
        if self.kind == "product":
            return f"{self.component} load of stream {self.stream}"
        if self.kind == "splitter":
            return f"equal {self.component} at splitter {listed(self.units)}"
        if self.kind == "relation":
            return f"relation {self.label}"
        if self.kind == "passage":
            return f"equal {self.component} before and after {around}"
        if self.kind == "combined":
            return f"balances around {around}, multiplied out" if around else "relations combined"
        if self.kind == "linked":
            return f"balance of {expanded(self.weights).replace('*', ' ')} around {around}"
        return f"{self.component or 'flow'} balance around {around}"


def flux(plant: "Plant", stream: str, component: str | None) -> Terms:
    """What a stream carries of water (None) or of a component."""
    own = plant.variables_of[stream]
    if component is None:
        return tuple((1, (v.name,)) for v in own[:1] if v.kind == "flow")
    if loads := tuple((v.yields[component], (v.name,)) for v in own if component in v.yields):
        return loads
    product = (f"{FLOW}_{stream}", f"{component}_{stream}")
    return ((1, product),) if any(v.quantity == component for v in own) else ()


def term(plant: "Plant", stream: str, component: str | None) -> Term:
    """The same for a stream that carries it with water, which makes a single product."""
    return flux(plant, stream, component)[0][1]


class Laws:
    """Draws up the balances of one plant."""

    def __init__(self, plant: "Plant") -> None:
        self.plant = plant
        self.order = {name: i for i, name in enumerate(plant.variables)}
        self._flux = cache(partial(flux, plant))
        self._around: dict[tuple[frozenset[str], str | None], Balance] = {}
        self._areas = {frozenset(units): name for name, units in reversed([*plant.areas.items()])}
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
                if self._flux(name, component)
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
        if (key := (frozenset(units), component)) not in self._around:
            self._around[key] = self._drawn_up(*key)
        return self._around[key]

    def _drawn_up(self, units: Collection[str], component: str | None) -> Balance:
        entering, leaving = (
            tuple(t for name in side for t in self._flux(name, component))
            for side in self.boundary(units)
        )
        used, formed = sides(leaving) if component else (leaving, ())
        kind: BalanceKind = "load" if component else "flow"
        return self.located(kind, component, units, entering + formed, used)

    def located(
        self,
        kind: BalanceKind,
        component: str | None,
        units: Collection[str],
        *both: Terms,
        **more: Any,
    ) -> Balance:
        """A balance with these two sides, named after its units."""
        ordered, area = self.in_plant_order(units), self._areas.get(frozenset(units), "")
        place, others = area.replace("_", " "), len(self.plant.units) - len(ordered)
        if not area and not others and ordered[1:]:
            place = "the whole plant"
        elif not area and len(ordered) > NAMED_UNITS >= others:
            place = f"the whole plant but {listed(u for u in self.plant.units if u not in units)}"
        elif not area and len(ordered) > NAMED_UNITS:
            place = f"{len(ordered)} units from {ordered[0]} to {ordered[-1]}"
        return Balance.of(kind, component, ordered, *both, label=area, place=place, **more)

    def equality(self, first: str, second: str) -> Balance:
        """That two concentrations which are `alike` are equal."""
        path = nx.utils.pairwise(nx.shortest_path(self._equal, first, second))
        splitters = tuple(dict.fromkeys(self._equal.edges[step]["splitter"] for step in path))
        component = self.plant.variables[first].component
        return Balance("splitter", component, splitters, ((first,),), ((second,),))

    def all(self) -> list[Balance]:
        """The laws of single units and streams, and last the relations. All others follow.

        A splitter's load balances are left out: its flow balance and equalities imply them.
        """
        plant = self.plant
        balances: Iterable[Balance] = (
            self.around((name,), component)
            for component in (None, *plant.components)
            for name, unit in plant.units.items()
            if component is None or unit.kind != "splitter"
        )
        ties = [*self.equalities, *self.products.values(), *plant.relation_laws]
        return [*(b for b in balances if b.inflows or b.outflows), *ties]
