"""Sensor placement: the gain over exhaustive search, and how far proofs reach within a minute."""

import math
import time
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from balgen.data import read
from balgen.placement import Placement, place
from balgen.placement.covariance import Covariance
from balgen.placement.nullspace import null_space
from balgen.plant import Plant, example_path, load_plant
from balgen.structure import Linearised
from benchmarks.harness import Result, seconds
from benchmarks.plants import works

MINUTE = 60


def run() -> Iterator[Result]:
    # With every unknown for sale, which is the harder problem.
    fields = load_plant(example_path("spindler2014.yaml")).to_dict()
    two_stage = Plant.from_dict(fields | {"placement": {}})
    yield from detection()
    yield from precision()
    yield from against_exhaustive_search(two_stage)
    yield from reach(two_stage)


def at_the_works(**options: object) -> tuple[Placement, float]:
    """A study of the example works, with its data and 5% noise, and the seconds that it takes."""
    plant = load_plant(example_path("works.yaml"))
    oxygen = {"oxygen": {"formula": "oxidation_rate_tank1 + oxidation_rate_tank2"}}
    plant = Plant.from_dict(plant.to_dict() | {"indicators": oxygen})
    data, start = read(plant, example_path("works.csv")).frame, time.perf_counter()
    best = place(plant, typical=data, sigma="5%", time_limit=MINUTE, **options)
    return best, time.perf_counter() - start


def most_checked(best: Placement, budget: int) -> int:
    """By trying every set of sensors, depth first, with one update of the covariance for each."""
    uncertainty, start = best.study.problem.uncertainty, best.study.problem.start.covariances[""]
    rows, least, _ = map(np.array, zip(*uncertainty.checks.values(), strict=True))

    def most(covariance: Covariance, names: list[str], left: int) -> int:
        if not left:
            return np.count_nonzero((covariance.weights * covariance.redundancy)[rows] >= least)
        firsts = range(len(names) - left + 1)
        return max(
            most(uncertainty.plus(covariance, [names[i]]), names[i + 1 :], left - 1) for i in firsts
        )

    return most(start, list(uncertainty.sigmas.new), budget)


def detection() -> Iterator[Result]:
    """Exhaustive search is run for a budget of 3. For 6, its time for each layout is scaled up."""
    three, fast = at_the_works(budget=3, detect="20%")
    start, offered = time.perf_counter(), len(three.study.problem.candidates)
    agree = three.optimal and three.checked == most_checked(three, 3)
    slow = time.perf_counter() - start
    yield Result(
        "Works, budget 3, --detect 20%, against exhaustive search",
        f"{slow / fast:.0f} times faster ({fast:.1f} s against {slow:.0f} s); agree: {agree}",
    )
    six, fast = at_the_works(budget=6, detect="20%")
    slow *= math.comb(offered, 6) / math.comb(offered, 3)
    yield Result(
        f"Works, budget 6 of {offered} candidates, --detect 20%",
        f"{fast:.1f} s, {slow / fast:,.0f} times faster than the {slow / 3600:.0f} h scaled up",
        "proven in a minute, 50 times",
        agree and six.optimal and slow / fast >= 50,
    )
    for budget, detect in ((6, "50%"), (6, "10%"), (20, "20%"), (6, "7%")):
        best, elapsed = at_the_works(budget=budget, detect=detect, alternatives=0)
        reached = "proven" if best.optimal else f"bound {best.bound:g}"
        what = f"Works, budget {budget}, --detect {detect}"
        yield Result(what, f"{best.checked} checked, {reached}, {elapsed:.1f} s")


def precision() -> Iterator[Result]:
    """The oxygen used for COD, which the works knows to 11% and could know to 6.7%."""
    for limit, bare in (("8%", False), ("7%", False), ("9%", True)):
        options = {"precision": {"oxygen": limit}, "from_scratch": bare, "alternatives": 0}
        best, elapsed = at_the_works(**options)
        reached = "proven" if best.optimal else f"bound {best.bound:g}"
        what = f"Works{' from scratch' * bare}, oxygen use to {limit}"
        yield Result(what, f"cost {best.cost:g}, {reached}, {elapsed:.1f} s")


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
