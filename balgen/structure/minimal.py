"""Every minimal check of a plant: the minimal supports in the row space of its checks."""

from collections.abc import Collection, Iterable, Iterator

import networkx as nx

from balgen.errors import LimitError
from balgen.plant import Plant
from balgen.progress import bounded, track
from balgen.structure.bonds import bonds
from balgen.structure.linearised import Linearised
from balgen.structure.modular import PRIME, Row, eliminate, inverse, subtract

REMEDY = (
    "Use --set basis, which holds all the redundancy; narrow the search with --unit, "
    "--component or --max-size; or raise --limit"
)

_STEPS_PER_CHECK = 20


def minimal_checks(
    system: Linearised,
    *,
    among: Collection[str],
    holding: Collection[str] = (),
    max_size: int | None = None,
    limit: int,
) -> Iterator[Row]:
    """Yield each minimal check on sensors `among` these that holds all of `holding`, once.

    Raises `LimitError` if there are more than `limit`, or if the search is as long as for so many.
    """
    plant = system.plant
    _, rows = eliminate(system.checks, [name for name in plant.sensors if name not in among])
    reduced = eliminate(rows, plant.measured)[0].reduced()

    def search() -> Iterator[Row]:
        for block in blocks(reduced):
            names = dict.fromkeys(name for row in block for name in row)
            if holding or max_size or any(plant.variables[v].kind != "flow" for v in names):
                yield from _branch(block, frozenset(holding), max_size, _STEPS_PER_CHECK * limit)
            else:
                yield from _flow_checks(plant, names)

    return bounded(search(), limit, "minimal equations", REMEDY)


def blocks(rows: list[Row]) -> list[list[Row]]:
    """Groups of rows that share no variable. In reduced form, no minimal check spans two."""
    linked = nx.utils.UnionFind()
    for row in rows:
        linked.union(*row)
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(linked[next(iter(row))], []).append(row)
    return list(groups.values())


def _flow_checks(plant: Plant, flows: Iterable[str]) -> Iterator[Row]:
    """Among flows alone, these are the bonds of the graph with all other streams contracted."""
    streams = {plant.variables[name].stream: name for name in flows}
    merged = nx.utils.UnionFind()
    for name, stream in plant.streams.items():
        if stream.water and name not in streams:
            merged.union(stream.source, stream.target)
    ends = {
        flow: (merged[plant.streams[name].source], merged[plant.streams[name].target])
        for name, flow in streams.items()
    }
    nodes = list(dict.fromkeys(node for pair in ends.values() for node in pair))
    for _, inflows, outflows in bonds(nodes, ends):
        yield dict.fromkeys(inflows, 1) | dict.fromkeys(outflows, PRIME - 1)


def _branch(
    reduced: list[Row], holding: frozenset[str], max_size: int | None, steps: int
) -> Iterator[Row]:
    """Search one block, whose rows are in reduced form and so are minimal themselves.

    Any other minimal check lacks a variable of a given row, and the first one that it lacks decides
    the branch that finds it. That branch eliminates this variable and keeps those before it.
    """
    stack = [(reduced, holding)]
    for _ in track(range(steps), "Searching"):
        if not stack:
            return
        rows, kept = stack.pop()
        if len(kept) > (max_size or len(kept)) or not (rows := _joined(rows, kept)):
            continue
        row = min(rows, key=lambda row: len(row.keys() - kept))
        if kept <= row.keys() and len(row) <= (max_size or len(row)):
            yield row
        others = [other for other in rows if other is not row]
        for name in row:
            if others and name not in kept:
                stack.append((_without(name, row, others), kept))
                kept |= {name}
    if stack:
        raise LimitError(
            f"the search for minimal equations is unfinished after {steps:,} steps", REMEDY
        )


def _joined(rows: list[Row], kept: frozenset[str]) -> list[Row]:
    """The one block that holds all of `kept`, or nothing."""
    if not kept:
        return rows
    reached, left = {min(kept)}, rows
    while True:
        apart = []
        for row in left:
            if reached.isdisjoint(row):
                apart.append(row)
            else:
                reached.update(row)
        if len(apart) in (0, len(left)):
            break
        left = apart
    if not kept <= reached:
        return []
    return [row for row in rows if next(iter(row)) in reached] if apart else rows


def _without(name: str, pivot: Row, rows: list[Row]) -> list[Row]:
    """The rows with `name` cleared. They stay reduced, since `pivot` holds no pivot of theirs."""
    factor = inverse(pivot[name])
    return [
        subtract(dict(row), row[name] * factor % PRIME, pivot) if name in row else row
        for row in rows
    ]
