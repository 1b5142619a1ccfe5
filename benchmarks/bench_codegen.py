"""The generated numpy module, and the time and memory that it takes to write one."""

from collections.abc import Iterator

import numpy as np
import sympy

from balgen import codegen
from balgen.equations import derive
from balgen.plant import example_path, load_plant
from benchmarks.harness import Result, in_turns, peak_bytes, seconds
from benchmarks.plants import works

ROWS = 10**6


def run() -> Iterator[Result]:
    yield from against_lambdify()
    yield from writing()


def against_lambdify() -> Iterator[Result]:
    """All 28 minimal equations of the two-stage plant, on a million rows of random readings.

    The peer is ``sympy.lambdify(..., cse=True)`` on the same residuals. Neither time includes
    making the function. Memory is the peak beyond the readings, and includes the results.
    """
    plant = load_plant(example_path("spindler2014.yaml"))
    equations = derive(plant, "minimal")
    module = codegen.load(plant, equations)
    symbols = [sympy.Symbol(name) for name in module.VARIABLES]
    peer = sympy.lambdify(symbols, [equation.residual for equation in equations], cse=True)
    draw = np.random.default_rng(0)
    data = {name: draw.uniform(1, 100, ROWS) for name in module.VARIABLES}

    few = {name: values[:100] for name, values in data.items()}
    np.testing.assert_allclose(list(module.residuals(few).values()), peer(**few), rtol=1e-6)

    both = (lambda: module.residuals(data), lambda: peer(**data))
    what = "Generated module, two-stage minimal set, 10^6 rows, against lambdify"
    ours, theirs = in_turns(*both, turns=15)
    measured = f"{theirs / ours:.2f} times faster ({ours:.2f} s and {theirs:.2f} s)"
    yield Result(f"{what}: time", measured, "1.5 times faster", theirs >= 1.5 * ours)
    ours, theirs = map(peak_bytes, both)
    measured = f"{ours / 1e6:.0f} MB and {theirs / 1e6:.0f} MB"
    yield Result(f"{what}: memory", measured, "less", ours < theirs)


def writing() -> Iterator[Result]:
    """From the plant to the source of the numpy module, with the derivation of the equations.

    Memory is what Python allocates at the peak, in a run of its own.
    """
    for what, plant, chosen in (
        ("BSM1, minimal set", load_plant(example_path("bsm1.yaml")), "minimal"),
        ("300 units with three components", works(300), "basis"),
        ("flow network of 3,000 units", works(3000, ()), "basis"),
    ):

        def work(plant=plant, chosen=chosen) -> object:
            return codegen.generate(plant, derive(plant, chosen))

        time, memory = seconds(work, repeats=1), peak_bytes(work)
        measured = f"{time:.1f} s, {memory / 1e6:.0f} MB"
        yield Result(f"Generate, {what}", measured, "under 1 GB", memory < 1e9)
