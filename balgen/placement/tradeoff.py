"""The front of cost and precision: how close each expense comes to the targets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from balgen.placement.greedy import repair
from balgen.placement.problem import Fact, Layout
from balgen.placement.program import Program
from balgen.placement.uncertainty import UNKNOWN
from balgen.progress import track

_BETTER = 1 - 1e-4  # a smaller gain does not show in the digits that are printed


@dataclass(frozen=True)
class Tradeoff:
    """Ever dearer layouts. Each brings its worst target closer than all cheaper layouts do."""

    bounds: Mapping[Layout, int]
    """For each layout, the least that it may cost to do as well."""
    optimal: bool
    """Whether it is proven that each is the best for its cost, and that none is missing."""


def tradeoff(program: Program, facts: Sequence[Fact], cap: int) -> Tradeoff:
    """Ask for the cheapest layout that is more precise than the last, until the facts hold.

    The limits only tighten, so the cuts of each search hold in the next.
    """
    problem, floors = program.problem, [(dict.fromkeys(facts, 1), len(facts))]
    bounds: dict[Layout, int] = {(): 0}
    program.cuts = {}  # those for the limits themselves would bar the way there

    def keep(layout: Layout, bound: int) -> None:
        for other in [x for x in bounds if problem.cost(x) >= problem.cost(layout)]:
            del bounds[other]
        bounds[layout] = bound

    state, least = problem.start, 0
    while not problem.meets(floors, state):
        factor = min(max(problem.excesses(state)) * _BETTER, UNKNOWN)
        program.problem = problem.loosened(max(1, factor))
        program.learn(facts, state)
        layout = None
        for answer in track(program.cheapest(floors, cap), "Searching"):
            least = int(max(least, min(answer.bound, cap + 1)))
            if answer.valid and answer.layout is not None:
                layout = program.problem.trimmed(answer.layout, floors)
                break
        if layout is not None:
            keep(layout, least)
            state = problem.state(layout)
        elif least > cap:
            break
        else:
            program.problem = problem
            quick = repair(program, (), facts)
            if quick and problem.cost(quick := problem.trimmed(quick, floors)) <= cap:
                keep(quick, least)
            return Tradeoff(bounds, optimal=False)
    return Tradeoff(bounds, all(problem.cost(layout) <= bounds[layout] for layout in bounds))
