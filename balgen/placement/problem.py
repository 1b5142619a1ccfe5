"""A placement problem in whole numbers: offers, their prices, and the facts they bring about."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

from balgen.placement.blind import BlindSpots, blind_spots
from balgen.placement.offers import Offer
from balgen.plant.candidates import PARTS, in_steps
from balgen.structure import Linearised


class Fact(NamedTuple):
    """That a variable is redundant, or known, even if the sensor `without` is left out."""

    kind: Literal["redundant", "known"]
    name: str
    without: str = ""


Tally = Mapping[Fact, int]
"""Points for facts."""
Floor = tuple[Tally, int]
"""That a tally must reach so many points."""
Layout = tuple[int, ...]
"""The positions of the offers that are bought, in rising order."""
State = Mapping[str, BlindSpots]
"""The blind spots of a layout, for each sensor that some fact leaves out."""

_SHIFTS_PER_FACT = 3


class Problem:
    """What layouts cost and achieve, on top of the `sensors` that are there."""

    def __init__(
        self,
        system: Linearised,
        sensors: Collection[str],
        offers: Sequence[Offer],
        left_out: Iterable[str] = (),
    ) -> None:
        self.variables = tuple(system.plant.variables)
        self.sensors, self.offers = frozenset(sensors), offers
        self.prices, self.step = in_steps(offer.cost for offer in offers)
        self.sellers: dict[str, list[int]] = {}
        """For each variable that can be bought, the offers that measure it; the cheapest first."""
        for i in sorted(range(len(offers)), key=self.prices.__getitem__):
            for name in offers[i].measures:
                self.sellers.setdefault(name, []).append(i)
        dropped = system.plant.sensors.keys() - self.sensors
        self.start: State = {v: blind_spots(system, {*dropped, v}) for v in ("", *left_out)}

    def cost(self, layout: Iterable[int]) -> int:
        """The price of a layout, in steps."""
        return sum(self.prices[i] for i in layout)

    def money(self, steps: int) -> float:
        """A price in the plant file's terms."""
        return steps * self.step / PARTS

    def affordable(self, budget: float | None) -> int:
        """The most steps that a budget can be spent on."""
        total = sum(self.prices)
        if budget is None or budget >= self.money(total):
            return total
        return round(budget * PARTS) // self.step

    def measures(self, layout: Iterable[int]) -> list[str]:
        """The variables that a layout adds."""
        return [name for i in layout for name in self.offers[i].measures]

    def state(self, layout: Iterable[int], before: State | None = None) -> State:
        """The blind spots once these offers are bought, on top of `before` or of the start."""
        names = self.measures(layout)
        return {
            without: spots.plus(name for name in names if name != without)
            for without, spots in (before or self.start).items()
        }

    def holds(self, fact: Fact, state: State) -> bool:
        """Whether a fact is true in a state."""
        spots = state[fact.without]
        if fact.kind == "known":
            return fact.name not in spots.unobservable
        if fact.name in self.sensors:
            return fact.name not in spots.unchecked
        return fact.name in spots.redundant

    def open_facts(self, kind: Literal["redundant", "known"]) -> list[Fact]:
        """The facts of one kind that do not hold at the start."""
        facts = (Fact(kind, name) for name in self.variables)
        return [fact for fact in facts if not self.holds(fact, self.start)]

    def score(self, tally: Tally, state: State) -> int:
        """The points for the facts that hold."""
        return sum(points for fact, points in tally.items() if self.holds(fact, state))

    def meets(self, floors: Iterable[Floor], state: State) -> bool:
        """Whether each tally reaches its floor."""
        return all(self.score(tally, state) >= least for tally, least in floors)

    def obstacles(self, fact: Fact, state: State) -> list[set[str]]:
        """Why a fact is false: sets of unknowns, of each of which one has to be measured."""
        spots, name = state[fact.without], fact.name
        if name in spots.unchecked:
            return [spots.unchecked[name].keys() - {name}]
        unseen = sorted((shift for shift in spots.unseen.values() if name in shift), key=len)
        if fact.kind == "known":
            return [set(shift) for shift in unseen[:_SHIFTS_PER_FACT]]
        return [{name}, *(shift.keys() - {name} for shift in unseen[:_SHIFTS_PER_FACT])]

    def remedies(self, fact: Fact, state: State) -> list[Layout]:
        """For each obstacle to a fact, the offers that would clear it."""
        return [
            tuple(sorted({i for v in names - {fact.without} for i in self.sellers.get(v, ())}))
            for names in self.obstacles(fact, state)
        ]

    def trimmed(self, layout: Iterable[int], floors: Sequence[Floor]) -> Layout:
        """A part of `layout` that still meets the floors, and has no offer to spare.

        Halving needs few tests where few offers matter. Dear offers go first.
        """

        def needed(offers: list[int], state: State) -> list[int]:
            if self.meets(floors, state):
                return []
            if len(offers) <= 1:
                return offers
            cheap, dear = offers[: len(offers) // 2], offers[len(offers) // 2 :]
            kept = needed(dear, self.state(cheap, state))
            return kept + needed(cheap, self.state(kept, state))

        return tuple(sorted(needed(sorted(layout, key=lambda i: (self.prices[i], i)), self.start)))

    def each_left_out(self, layout: Layout, before: State | None = None) -> Iterator[State]:
        """The state without each of the layout's offers in turn."""
        if len(layout) == 1:
            yield before or self.start
        elif layout:
            first, second = layout[: len(layout) // 2], layout[len(layout) // 2 :]
            yield from self.each_left_out(first, self.state(second, before))
            yield from self.each_left_out(second, self.state(first, before))
