"""Made-up plants of any size, for benchmarks and tests."""

import random
from itertools import pairwise

from balgen.plant import Plant


def ladder(units: int) -> Plant:
    """Two lines of units with a rung from each of the first to the second; all flows measured."""
    first, second = ([f"{line}{i}" for i in range(units // 2)] for line in "ab")
    ends = [
        *pairwise(["env", *first, "env"]),
        *pairwise([*second, "env"]),
        *zip(first, second, strict=True),
    ]
    return Plant(streams={f"{a}_{b}": {"from": a, "to": b, "measured": ["Q"]} for a, b in ends})


def works(units: int, components: tuple[str, ...] = ("COD", "P", "N"), seed: int = 0) -> Plant:
    """A chain of stages of five units, with recycles, splitters, gas and a fifth not measured.

    Each stage is a mixer, a reactor, a settler, a splitter for the return sludge and a thickener
    whose reject water goes back to the stage before.
    """
    ends, feed, earlier = [], "env", None
    for i in range(units // 5):
        mixer, reactor, settler, split, thickener = (
            f"{name}{i}" for name in ("mixer", "reactor", "settler", "split", "thickener")
        )
        ends += pairwise([feed, mixer, reactor, settler, split, mixer])
        ends += [(split, thickener), (thickener, "env"), (thickener, earlier or mixer)]
        ends += [("env", reactor)]
        feed, earlier = settler, mixer
    draw = random.Random(seed)
    streams = {
        f"s{i}": {
            "from": a,
            "to": b,
            "measured": [q for q in ("Q", *components) if draw.random() < 0.8],
        }
        for i, (a, b) in enumerate([*ends, (feed, "env")])
    }
    for i in range(units // 5 if components else 0):
        gas = {"from": f"reactor{i}", "to": "env", "water": False, "carries": components[:1]}
        streams[f"gas{i}"] = gas | {"measured": [f"{components[0]}_load"] if i % 2 else []}
    kinds = {
        a: {"kind": "splitter"} if a.startswith("split") else {} for a, _ in ends if a != "env"
    }
    return Plant(
        name=f"Works of {units} units", components=components, units=kinds, streams=streams
    )
