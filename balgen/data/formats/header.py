"""Where a table's header stands, and the names that it gives each column."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise, permutations

from balgen.data.formats.names import Wanted, is_unit, key, split_unit
from balgen.data.formats.numbers import parse_number
from balgen.data.time.stamps import looks_like_date

_HEADER_WITHIN = 300
_LEVELS = 3  # of names, as in place, quantity and statistic

Rows = Sequence[Sequence[str]]


@dataclass(frozen=True)
class Header:
    """The names of a table's columns, and what stands around them."""

    row: int
    """Its position among the rows, from 0."""
    names: Sequence[str]
    above: Rows = ()
    """All rows before it: titles, and last those that may name groups of columns."""
    below: Rows = ()
    """Rows of words, such as units, between it and the data."""
    numbered: bool = False
    """Whether the table has no names, so that its columns go by their numbers."""

    @property
    def start(self) -> int:
        """The position of the first row of data."""
        return self.row + 1 + len(self.below)

    def spellings(self) -> Iterator[list[str]]:
        """For each column, its name alone and joined with the words above and below it."""
        own = len(self.above[1 - _LEVELS :])
        for name, labels in zip(self.names, self.labels(), strict=True):
            others = [label for level, label in enumerate(labels) if label and level != own]
            sizes = range(1, _LEVELS) if labels[own] else ()
            groups = ((labels[own], *more) for n in sizes for more in combinations(others, n))
            yield [name, *(" ".join(words) for group in groups for words in permutations(group))]

    def labels(self) -> list[tuple[str, ...]]:
        """For each column, the words that stand over it in each row, from the top down."""
        rows = [*self.above[1 - _LEVELS :], self.names, *self.below[: _LEVELS - 1]]
        levels = [[split_unit(cell(row, c))[0] for c in range(len(self.names))] for row in rows]
        for n in reversed(range(len(levels) - 1)):
            lower = list(zip(*levels[n + 1 :], strict=True))
            fences = {c for level in levels[:n] for c, label in enumerate(level) if label}
            levels[n] = _spread(levels[n], lower, fences)
        return list(zip(*levels, strict=True))

    def unit(self, column: int) -> str:
        """The unit that is stated for a column, if any."""
        around = (cell(row, column).strip("[]() ") for row in (*self.below, *self.above[-1:]))
        return split_unit(self.names[column])[1] or next(filter(is_unit, around), "")


def _spread(labels: list[str], lower: list[tuple[str, ...]], fences: set[int]) -> list[str]:
    """Each label for all the columns of its group, whose own words are `lower`.

    Where the names come round again, each round is a group, wherever its label stands over it.
    Otherwise a label stands over the first column of its group, as a merged cell does.

    >>> _spread(["", "In", "", "Out"], [("Q",), ("P",), ("Q",), ("P",)], set())
    ['In', 'In', 'Out', 'Out']
    """
    marked = [c for c, label in enumerate(labels) if label]
    # The time's name spans the rows of the header, and no columns.
    marked = marked[marked[:1] == [0] and {*lower[0]} <= {"", labels[0]} :]
    if not marked:
        return labels
    rounds = list(pairwise([0, *_repeats(lower), len(labels)]))
    if len(rounds) == len(marked) > 1 and all(
        a <= c < b for c, (a, b) in zip(marked, rounds, strict=True)
    ):
        return [labels[c] for c, (a, b) in zip(marked, rounds, strict=True) for _ in range(a, b)]
    # A name that stands before the first label and again under it belongs to neither for sure.
    if marked[1:] and any(map(any, lower[1 : marked[0]])) and _repeats(lower[: marked[1]]):
        return labels
    starts = sorted({*marked, *fences})
    spread = list(labels)
    for a, b in pairwise([*starts, len(labels)]):
        spread[a + 1 : b] = [labels[a] if any(words) else "" for words in lower[a + 1 : b]]
    return spread


def _repeats(columns: Sequence[tuple[str, ...]]) -> list[int]:
    """Where the names begin again. Units repeat at will."""
    found, seen = [], set[str]()
    for position, words in enumerate(columns):
        name = key(" ".join(word for word in words if not is_unit(word.strip("[]() "))))
        if name and name in seen:
            found.append(position)
            seen.clear()
        seen.add(name)
    return found


def cell(row: Sequence[str], column: int) -> str:
    """A cell of a row that may end before it."""
    return row[column] if column < len(row) else ""


def is_value(text: str) -> bool:
    """Whether a cell holds a number or a date."""
    return bool(text) and (parse_number(text) is not None or looks_like_date(text))


def find_header(rows: Rows, wanted: Wanted, given: int | None = None) -> Header | None:
    """The row that names most sensors above numbers, or else the fullest row of words.

    >>> rows = [["Report", "2024"], ["day", "Q"], ["", "m3/d"], ["1", "20"]]
    >>> header = find_header(rows, Wanted(["Q"]))
    >>> header.names, header.unit(1), header.start
    (['day', 'Q'], 'm3/d', 3)
    """
    if given:
        return _header_at(rows, given - 1) if given <= len(rows) else None
    if not wanted.names and (full := _first_full_row(rows)) is not None:
        return Header(full, rows[full])
    if numbered := _by_number(rows, wanted):
        return numbered
    best, best_score = None, (0, 0)
    for position, row in enumerate(rows[:_HEADER_WITHIN]):
        if best and best_score[0] > 1 and position > best.start + 50:
            break
        if best and best_score[0] and position > best.start and _same_corner(best, row):
            continue
        sensors = [column for column, text in enumerate(row) if text in wanted]
        if sensors or not any(map(is_value, row)):
            header = _header_at(rows, position)
            after = rows[header.start : header.start + 50]
            if any(is_value(text) for column, text in enumerate(row) if column not in sensors):
                # A row of a long table names a sensor too, but has no numbers under that name.
                sensors = [c for c in sensors if any(is_value(cell(r, c)) for r in after)]
                dates = (c for c, text in enumerate(row) if looks_like_date(text))
                if not sensors or any(
                    looks_like_date(cell(r, c)) for c in dates for r in after[:1]
                ):
                    continue
            named = [c for c in fits(header, wanted) if _holds_numbers(after, c)]
            score = (len(named), len({text for text in row if text and not is_unit(text)}))
            if score > best_score:
                best, best_score = header, score
    return best


def _first_full_row(rows: Rows) -> int | None:
    """In a table that may be all words: the first row of words that is nearly as full as any."""
    filled = [len(set(row) - {""}) for row in rows[:_HEADER_WITHIN]]
    for position, count in enumerate(filled):
        if count > 0.7 * max(filled) and not any(map(is_value, rows[position])):
            return position
    return None


def _same_corner(header: Header, row: Sequence[str]) -> bool:
    """Whether a row starts as a header does, and so heads the next part of the same table."""
    return cell(header.names, 0) == cell(row, 0) != ""


def _by_number(rows: Rows, wanted: Wanted) -> Header | None:
    """Numbers for names, if the plant asks for some and no row of names lies on the data."""
    full = (
        position
        for position, row in enumerate(rows[:_HEADER_WITHIN])
        if sum(map(is_value, row)) > 1 or (row[1:] and looks_like_date(row[0]))
    )
    if not wanted.numbered or (start := next(full, None)) is None:
        return None
    width = max(map(len, rows[start:]))
    if any(2 * sum(map(bool, row)) > width for row in rows[max(start - _LEVELS, 0) : start]):
        return None
    # Tags may be numbers too. Their row has no time in it, and other values than the next.
    first, then = (cell(row, 0) for row in (*rows[start : start + 2], ())[:2])
    if not is_value(first) and (is_value(then) or not then):
        return None
    names = [str(number) for number in range(1, width + 1)]
    return Header(start - 1, names, numbered=True)


def fits(header: Header, wanted: Wanted) -> set[int]:
    """The columns that bear a wanted name."""
    return {column for columns in wanted.among(header.spellings()).values() for column in columns}


def _holds_numbers(rows: Rows, column: int) -> bool:
    texts = [text for row in rows if (text := cell(row, column))]
    return not texts or any(map(is_value, texts))


def _header_at(rows: Rows, position: int) -> Header:
    end = position + 1
    while end < min(len(rows), position + 9) and not any(map(is_value, rows[end])):
        end += 1
    above, names, below = rows[:position], list(rows[position]), rows[position + 1 : end]
    # The time's name stands in any row of a header that has several.
    if any(names) and not names[0]:
        around = (*below, *above[:-_LEVELS:-1])
        others = (row for row in around if any(row[1:]) and not any(map(is_value, row)))
        names[0] = next((row[0] for row in others if row[0]), "")
    return Header(position, names, above, below)
