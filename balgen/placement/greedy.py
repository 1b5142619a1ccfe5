"""Quick, good layouts without a proof. They are what a search has to show at its time limit."""

from collections import Counter
from collections.abc import Iterable, Iterator

from balgen.placement.blind import BlindSpots
from balgen.placement.problem import Fact, Layout, Problem, State, Tally
from balgen.placement.program import Program


def climb(
    problem: Problem, layout: Layout, tally: Tally, cap: int
) -> Iterator[tuple[Layout, State]]:
    """Ever larger layouts within `cap`, each by the step that earns most redundancy for its price.

    A step measures one variable, and with it the leads of the unseen shifts that move it. That
    closes a new equation, which a single sensor often cannot.
    """
    points = {fact.name: value for fact, value in tally.items() if fact.kind == "redundant"}
    state = problem.state(layout)
    while True:
        spots = _with_leads_for_sale(problem, state[""])
        leads, checked = _movers(spots.unseen.items()), _movers(spots.unchecked.items())
        left, best, step = cap - problem.cost(layout), 0.0, None
        for name in problem.sellers:
            if name in spots.unseen or name in spots.unchecked or name in spots.redundant:
                continue
            names = [name, *leads.get(name, ())]
            if all(v in problem.sellers for v in names):
                offers = {problem.sellers[v][0] for v in names}
                gain = sum(points.get(v, 0) for v in (*names, *checked.get(name, ())))
                if (price := problem.cost(offers)) <= left and gain / (price or 0.5) > best:
                    best, step = gain / (price or 0.5), sorted(offers)
        if step is None:
            return
        layout, state = tuple(sorted({*layout, *step})), problem.state(step, {"": spots})
        yield layout, state


def repair(program: Program, layout: Layout, facts: Iterable[Fact]) -> Layout | None:
    """Add to a layout until the facts hold, and learn the cuts on the way. None if they cannot."""
    problem = program.problem
    state, bought = problem.state(layout), list(layout)
    while facts := [fact for fact in facts if not problem.holds(fact, state)]:
        program.learn(facts, state)
        remedies = [offers for fact in facts for offers in problem.remedies(fact, state)]
        if not all(remedies):
            return None
        uses = Counter(i for offers in remedies for i in offers)
        # Offers that are forced go in at once, which spares a large demand one pass for each.
        step = sorted({offers[0] for offers in remedies if len(offers) == 1})
        fewest = min(remedies, key=len)
        step = step or [min(fewest, key=lambda i: problem.prices[i] / uses[i])]
        bought += step
        state = problem.state(step, state)
    return tuple(sorted(bought))


def _with_leads_for_sale(problem: Problem, spots: BlindSpots) -> BlindSpots:
    for lead in [lead for lead in spots.unseen if lead not in problem.sellers]:
        if name := next((v for v in spots.unseen[lead] if v in problem.sellers), None):
            spots = spots.led_by(name, lead)
    return spots


def _movers(shifts: Iterable[tuple[str, Iterable[str]]]) -> dict[str, list[str]]:
    """For each variable, the leads of the shifts that move it."""
    movers: dict[str, list[str]] = {}
    for lead, shift in shifts:
        for name in shift:
            movers.setdefault(name, []).append(lead)
    return movers
