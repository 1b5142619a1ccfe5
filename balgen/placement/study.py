"""Which sensors to add."""

import time
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from itertools import permutations
from typing import Literal

from balgen.equations.sets import Typical
from balgen.errors import BalgenError
from balgen.placement.offers import Names, in_order, offers_for, weights_of, where
from balgen.placement.pareto import Frontier
from balgen.placement.practical import Rater, theory_only, useful
from balgen.placement.problem import Fact, Layout, Problem, State
from balgen.placement.program import Program
from balgen.placement.results import Alternative, Front, Placement, Purchase, Step
from balgen.placement.search import Found, meeting, within_budget
from balgen.plant import Plant, PlantLike, load_plant
from balgen.plant.candidates import PARTS, in_steps
from balgen.structure import Linearised
from balgen.words import listed

MAX_APART = 30


def place(
    plant: PlantLike,
    *,
    budget: float | None = None,
    make_redundant: Iterable[str] = (),
    make_observable: Iterable[str] = (),
    tell_apart: Iterable[str] = (),
    pareto: bool = False,
    impossible: Iterable[str] = (),
    from_scratch: bool = False,
    alternatives: int = 5,
    time_limit: float = 60,
    typical: Typical = None,
    sigma: str | None = None,
    executor: Executor | None = None,
) -> Placement | Front:
    """Propose sensors, by exact search on the exact classification.

    With a `budget`: the cheapest of the additions that make most variables redundant, counted by
    their weights. With `make_redundant`, `make_observable` and `tell_apart`, alone or together: the
    cheapest additions that do so. With `pareto`: the `Front` of cost, known and redundant
    variables, up to the `budget` if there is one.

    `impossible` adds to the plant file's list, and `from_scratch` plans as if nothing were measured
    yet. Up to `alternatives` equal optima are listed; given `typical` values and sigmas, the one
    that detects most comes first. After `time_limit` seconds the best so far is returned, with its
    bound. A demand that no sensors can meet raises `BalgenError`, which says why.

    >>> from balgen.plant import example_path
    >>> best = place(example_path("spindler2014.yaml"), budget=2)
    >>> best.add, best.redundant, best.optimal
    (('COD_4', 'COD_12'), 57, True)
    """
    plant = load_plant(plant)
    deadline, apart = time.time() + time_limit, plant.names(tell_apart)
    demand = _demand(plant.names(make_redundant), plant.names(make_observable), apart)
    _check_options(budget, bool(demand), pareto, alternatives, time_limit)
    rater, sensors = Rater.of(plant, typical, sigma), {} if from_scratch else plant.sensors
    offers = offers_for(plant, (v for v in plant.variables if v not in sensors), impossible)
    problem = Problem(Linearised(plant), sensors, offers, apart)
    cap = problem.affordable(budget)
    if pareto:
        facts = [*problem.open_facts("known"), *problem.open_facts("redundant")]
        return _front(plant, Frontier(Program(problem, facts, deadline), cap), executor)
    if demand:
        facts = [fact for fact in demand if not problem.holds(fact, problem.start)]
        found = meeting(Program(problem, facts, deadline), facts, alternatives + 1)
        if found is None:
            raise _impossible(plant, problem, facts)
        bound = problem.money(found.bound)
    else:
        weights, facts = weights_of(plant), problem.open_facts("redundant")
        points, step = in_steps(weights[fact.name] for fact in facts)
        tally = {fact: value for fact, value in zip(facts, points, strict=True) if value}
        found = within_budget(Program(problem, tally, deadline), tally, cap, alternatives + 1)
        at_start = _weight(plant, _those(problem, "redundant", problem.start))
        bound = round(at_start + found.bound * step / PARTS, 6)
    return _placement(plant, problem, found, bound, rater, executor)


def _check_options(
    budget: float | None, demanded: bool, pareto: bool, alternatives: int, time_limit: float
) -> None:
    if demanded == (budget is not None or pareto):
        cause = "a demand excludes a budget and the front" if demanded else "no goal is given"
        remedy = "Give --budget or --pareto, or else --make-redundant, --make-observable or "
        raise BalgenError(cause, remedy + "--tell-apart")
    if budget is not None and not budget >= 0:
        raise BalgenError(f"{budget:g} cannot be a budget", "Give a number of 0 or more")
    if not time_limit > 0:
        raise BalgenError(f"{time_limit:g} cannot be a time limit", "Give seconds, more than 0")
    if alternatives < 0:
        raise BalgenError(f"{alternatives} alternatives cannot be listed", "Give 0 or more")


def _demand(redundant: Names, known: Names, apart: Names) -> list[Fact]:
    """Two sensors are told apart just if each stays redundant when the other is left out."""
    if apart and not 2 <= len(apart) <= MAX_APART:
        cause = f"--tell-apart names {len(apart)} of the sensors"
        raise BalgenError(cause, f"Name from 2 to {MAX_APART}, as in --tell-apart A,B")
    return [
        *(Fact("redundant", name) for name in redundant),
        *(Fact("known", name) for name in known),
        *(Fact("redundant", name, other) for name, other in permutations(apart, 2)),
    ]


def _impossible(plant: Plant, problem: Problem, facts: Sequence[Fact]) -> BalgenError:
    """Say what stands in the way even when everything is bought."""
    state = problem.state(range(len(problem.offers)))
    failed = [fact for fact in facts if not problem.holds(fact, state)]
    fact, name = failed[0], failed[0].name
    obstacle = problem.obstacles(fact, state)[0]
    barred = in_order(plant, obstacle - {fact.without})
    hiding = listed((v for v in barred if v != name), most=6)
    if fact.kind == "known":
        also = f" if {hiding}, which cannot be measured either, changed along" if hiding else ""
        cause = f"{name} cannot be made observable: it cannot be measured, and no balance would "
        cause += f"show a change in it{also}"
    elif name in obstacle:
        cause = f"{name} cannot be made redundant, because it cannot be measured"
    elif fact.without in obstacle:
        unless = f" and a change in {hiding}, which cannot be measured" if hiding else ""
        cause = f"{name} cannot be told apart from {fact.without}: in every balance, an error in "
        cause += f"one looks like an error in the other{unless}"
    else:
        why = f"a change in {hiding}, which cannot be measured, would hide any error in it"
        cause = f"{name} cannot be made redundant: {why if hiding else 'no balance holds it'}"
    others = dict.fromkeys(f.name for f in failed if f.name not in (name, fact.without))
    if others:
        cause += f". The demand fails for {listed(others, most=6)} too"
    allow = f", or take {listed(barred, 'or', 6)} off the impossible list" if barred else ""
    return BalgenError(cause, f"Leave {listed([name, *others], most=6)} out of the demand{allow}")


def _front(plant: Plant, frontier: Frontier, executor: Executor | None) -> Front:
    optimal, problem = frontier.search(executor), frontier.program.problem
    known, redundant = (len(plant.variables) - len(tally) for tally in frontier.tallies)
    steps = (
        Step(
            in_order(plant, problem.measures(point.layout)),
            problem.money(point.price),
            known + point.counts[0],
            redundant + point.counts[1],
            problem.money(frontier.bound(point.counts)),
        )
        for point in sorted(frontier.points, key=lambda point: (point.price, point.counts))
    )
    return Front(tuple(steps), optimal)


def _placement(
    plant: Plant,
    problem: Problem,
    found: Found,
    bound: float,
    rater: Rater,
    executor: Executor | None,
) -> Placement:
    """Describe the layouts, with the one first that does most beyond what was asked."""
    # Different purchases can come to the same sensors.
    layouts = {in_order(plant, problem.measures(layout)): layout for layout in found.layouts}
    changes = [
        (add, tuple(v for v in plant.sensors if v not in problem.sensors and v not in add))
        for add in layouts
    ]
    ratings, notices = rater.rate_all(changes, executor)
    rated = dict(zip(layouts, ratings, strict=True))
    states = {add: problem.state(layout) for add, layout in layouts.items()}
    known = {add: _those(problem, "known", state) for add, state in states.items()}
    redundant = {add: _those(problem, "redundant", state) for add, state in states.items()}
    gained = {add: in_order(plant, state[""].redundant) for add, state in states.items()}
    weak = {add: tuple(v for v in theory_only(rated[add]) if v in gained[add]) for add in layouts}

    def merit(add: Names) -> tuple[float, ...]:
        sigmas = [bias.sigmas for v, bias in (rated[add] or {}).items() if v in gained[add]]
        worst = float(f"{max(sigmas, default=0):.6g}")
        in_practice = _weight(plant, useful(rated[add]))
        return in_practice, -worst, _weight(plant, redundant[add]), len(known[add])

    best, *others = sorted(layouts, key=merit, reverse=True)
    cost, biases = problem.money(problem.cost(layouts[best])), rated[best]
    return Placement(
        best,
        cost,
        len(known[best]),
        len(redundant[best]),
        optimal=found.optimal,
        score=_weight(plant, redundant[best]),
        bound=bound,
        purchases=_purchases(plant, problem, layouts[best]),
        newly_redundant=gained[best],
        newly_known=in_order(plant, known[best] & problem.start[""].unobservable),
        biases=None if biases is None else {v: biases[v] for v in gained[best] if v in biases},
        theory_only=weak[best],
        alternatives=tuple(
            Alternative(add, cost, len(known[add]), len(redundant[add]), weak[add])
            for add in others
        ),
        all_alternatives=found.complete,
        warnings=notices,
    )


def _purchases(plant: Plant, problem: Problem, layout: Layout) -> tuple[Purchase, ...]:
    whole, purchases = problem.state(layout)[""], []
    for i, state in zip(layout, problem.each_left_out(layout), strict=True):
        offer, rest = problem.offers[i], state[""]
        checks = in_order(plant, whole.redundant - rest.redundant - {*offer.measures})
        reveals = in_order(plant, rest.unobservable - whole.unobservable - {*offer.measures})
        spot = where(plant, offer.measures)
        purchases.append(Purchase(offer.name, offer.measures, offer.cost, spot, checks, reveals))
    return tuple(purchases)


def _those(problem: Problem, kind: Literal["redundant", "known"], state: State) -> set[str]:
    return {name for name in problem.variables if problem.holds(Fact(kind, name), state)}


def _weight(plant: Plant, names: Iterable[str]) -> float:
    weights = weights_of(plant)
    return sum(round(weights[name] * PARTS) for name in names) / PARTS
