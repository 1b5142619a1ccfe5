"""The minimal cuts (bonds) of a graph. Sets of nodes and of edges are the bits of integers."""

from collections.abc import Iterator, Mapping, Sequence

Names = tuple[str, ...]


def bonds(
    nodes: Sequence[str], edges: Mapping[str, tuple[str, str]]
) -> Iterator[tuple[Names, Names, Names]]:
    """Each minimal cut of a connected graph: the side without the last node, edges in, edges out.

    >>> list(bonds(["a", "env"], {"in": ("env", "a"), "out": ("a", "env")}))
    [(('a',), ('in',), ('out',))]
    """
    index, names = {node: i for i, node in enumerate(nodes)}, list(edges)
    neighbours, entering, leaving = ([0] * len(nodes) for _ in range(3))
    for j, (source, target) in enumerate(edges.values()):
        neighbours[index[source]] |= 1 << index[target]
        neighbours[index[target]] |= 1 << index[source]
        leaving[index[source]] |= 1 << j
        entering[index[target]] |= 1 << j
    for side in _sides(neighbours):
        members = _bits(side)
        ins = outs = 0
        for i in members:
            ins |= entering[i]
            outs |= leaving[i]
        yield (
            _pick(nodes, members),
            _pick(names, _bits(ins & ~outs)),
            _pick(names, _bits(outs & ~ins)),
        )


def _sides(neighbours: Sequence[int]) -> Iterator[int]:
    """Grow a side by one neighbour at a time, taking in whatever that cuts off from the last node.

    A neighbour that was passed over is barred from the side for good, so each side is found once.
    """
    last = 1 << len(neighbours) - 1
    everything = 2 * last - 1

    def grown(
        inside: int, barred: int, border: int, choices: int
    ) -> Iterator[tuple[int, int, int]]:
        while choices:
            new = choices & -choices
            choices ^= new
            outside = _reach(neighbours, last, everything & ~(inside | new))
            if not barred & ~outside:
                yield (
                    everything & ~outside,
                    barred,
                    (border | neighbours[new.bit_length() - 1]) & outside,
                )
            barred |= new

    stack = [grown(0, last, 0, last - 1)]
    while stack:
        if found := next(stack[-1], None):
            inside, barred, border = found
            yield inside
            stack.append(grown(inside, barred, border, border & ~barred))
        else:
            stack.pop()


def _reach(neighbours: Sequence[int], start: int, allowed: int) -> int:
    unseen, front = allowed & ~start, start
    while front and unseen:
        lowest = front & -front
        new = neighbours[lowest.bit_length() - 1] & unseen
        unseen ^= new
        front ^= lowest | new
    return allowed & ~unseen


def _bits(number: int) -> list[int]:
    positions = []
    while number:
        lowest = number & -number
        positions.append(lowest.bit_length() - 1)
        number ^= lowest
    return positions


def _pick(names: Sequence[str], positions: list[int]) -> Names:
    return tuple([names[i] for i in positions])
