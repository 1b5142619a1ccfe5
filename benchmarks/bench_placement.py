"""Sensor placement: the gain over exhaustive search, and how far proofs reach within a minute."""

import time
from collections.abc import Iterator
from itertools import combinations

from balgen.placement import place
from balgen.placement.nullspace import null_space
from balgen.plant import Plant, example_path, load_plant
from balgen.structure import Linearised
from benchmarks.harness import Result, seconds
from benchmarks.plants import works

MINUTE = 60


def run() -> Iterator[Result]:
    two_stage = load_plant(example_path("spindler2014.yaml"))
    yield from against_exhaustive_search(two_stage)
    yield from reach(two_stage)


def exhaustive(plant: Plant, budget: int) -> int:
    """The most newly redundant variables, by the search's own rank test on every set of sensors.

    Only sets of exactly `budget` are tried, since one more sensor never does harm.
    """
    system = Linearised(plant)
    start = null_space(system)
    return max(len(start.plus(names).redundant) for names in combinations(system.unknowns, budget))


def against_exhaustive_search(plant: Plant) -> Iterator[Result]:
    """Budget 4 on the two-stage plant, from the loaded plant to the answer; best of several runs.

    Exhaustive search finds the best count only. `place` also proves that nothing cheaper does as
    well and describes its proposal; by default it lists the equal optima too.
    """
    best = place(plant, budget=4)
    agree = best.optimal and len(best.newly_redundant) == exhaustive(plant, 4)
    slow = seconds(lambda: exhaustive(plant, 4))
    for what, alternatives in (("proven optimal", 0), ("with all equal optima", 5)):
        fast = seconds(lambda n=alternatives: place(plant, budget=4, alternatives=n), repeats=10)
        yield Result(
            f"Budget 4 on the two-stage plant, {what}, against exhaustive search",
            f"{slow / fast:.0f} times faster ({fast:.3f} s against {slow:.1f} s)",
            "50 times",
            agree and slow / fast >= 50,
        )


def reach(two_stage: Plant) -> Iterator[Result]:
    """One run of each study with a limit of a minute, with no equal optima listed.

    Few sensors make a study hard, more than size does, so some plants start without any.
    """
    yield _budgets("Two-stage plant, every budget from 1 to 41", two_stage, range(1, 42))
    for units in (300, 3000):
        yield _budgets(f"Works of {units} units, budgets 10 and 100", works(units), (10, 100))
    yield _budgets("Works of 300 units without sensors, budget 10", works(300), (10,), True)
    for what, plant in (("two-stage plant", two_stage), ("works of 300 units", works(300))):
        start = time.perf_counter()
        found = place(plant, pareto=True, time_limit=MINUTE)
        proven = sum(step.bound == step.cost for step in found.front)
        verdict = "proven complete" if found.optimal else f"the cost of {proven} proven"
        elapsed = time.perf_counter() - start
        yield Result(
            f"Front of the {what}", f"{len(found.front)} points, {verdict}, {elapsed:.0f} s"
        )


def _budgets(
    what: str, plant: Plant, budgets: range | tuple[int, ...], bare: bool = False
) -> Result:
    times, proven = [], 0
    for budget in budgets:
        start = time.perf_counter()
        best = place(plant, budget=budget, from_scratch=bare, alternatives=0, time_limit=MINUTE)
        times.append(time.perf_counter() - start)
        proven += best.optimal
    return Result(
        what, f"{proven} of {len(times)} proven optimal, the slowest in {max(times):.1f} s"
    )
