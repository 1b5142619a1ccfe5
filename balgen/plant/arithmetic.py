"""Users' formulas: arithmetic on numbers and names, which is parsed here and never run as code."""

import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from balgen.plant.schema import invalid

MAX_LENGTH = 1000
MAX_NESTING = 20
MAX_EXPONENT = 10

_STEP = 2.0**-100  # leaves no error of truncation, and none of rounding
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*|`[^`]+`)|(?P<sign>\*\*|\S)"
)
_SPELLINGS = {"**": "^", "×": "*", "·": "*", "÷": "/", "−": "-", "–": "-"}
_OPERATIONS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
}
_GRAMMAR = "Use numbers, names, + - * / ^ and brackets; put a name with other signs in `backticks`"


@dataclass(frozen=True)
class Operand:
    """A variable or column in a formula, or its change per day."""

    name: str
    rate: bool = False


@dataclass(frozen=True)
class Arithmetic:
    """A formula as numbers, terms and signs in postfix order.

    >>> formula = parse("2 * (load - `dose A`) ^ 2")
    >>> formula.names, formula.evaluate(lambda term: {"load": 5, "dose A": 2}[term.name])
    (('load', 'dose A'), 18.0)
    """

    steps: tuple[float | Operand | str, ...]

    @property
    def terms(self) -> tuple[Operand, ...]:
        """What it takes from the data, each once."""
        return tuple(dict.fromkeys(step for step in self.steps if isinstance(step, Operand)))

    @property
    def names(self) -> tuple[str, ...]:
        """The variables and columns in it, each once."""
        return tuple(dict.fromkeys(term.name for term in self.terms))

    def evaluate(self, value_of: Callable[[Operand], Any]) -> Any:
        """Its value, given a number or an array for each term."""
        stack: list[Any] = []
        for step in self.steps:
            if isinstance(step, str):
                stack[-2:] = [_OPERATIONS[step](*stack[-2:])]
            else:
                stack.append(value_of(step) if isinstance(step, Operand) else step)
        return stack[0]

    def slopes(self, values: Mapping[str, float]) -> dict[str, float]:
        """Its derivative by each name, from a complex step. It must hold no rate.

        >>> parse("mass / wasted").slopes({"mass": 800, "wasted": 100})
        {'mass': 0.01, 'wasted': -0.08}
        """

        def slope(name: str) -> float:
            nudged = self.evaluate(lambda t: values[t.name] + 1j * _STEP * (t.name == name))
            return float(nudged.imag / _STEP)

        return {name: slope(name) for name in self.names}


def parse(text: str, *, constant: bool = False) -> Arithmetic:
    """Read a formula, which may be `constant`, or raise the error of a plant file's field."""
    if len(text) > MAX_LENGTH:
        raise invalid(f"the formula is longer than {MAX_LENGTH:,} characters", "Shorten it")
    parser = _Parser(text.strip().removeprefix("="))
    formula = Arithmetic(tuple(parser.sum(depth=0)))
    parser.expect("")
    if not (formula.names or constant):
        raise invalid("the formula names no variable or column", "Write it as Q_in * COD_in")
    return formula


Steps = list[float | Operand | str]


class _Parser:
    """Recursive descent. Only brackets recurse, so their limit bounds the stack."""

    def __init__(self, text: str) -> None:
        self.tokens = _tokens(text)
        self.kind, self.text, self.place = next(self.tokens)

    def take(self) -> str:
        taken = self.text
        self.kind, self.text, self.place = next(self.tokens, ("end", "", 0))
        return taken

    def expect(self, text: str) -> None:
        if self.text != text:
            raise self.unexpected()
        self.take()

    def unexpected(self) -> Exception:
        if self.kind == "end":
            return invalid("the formula ends too early", "Check its brackets and its last sign")
        remedies = {",": "Write numbers with a decimal point and no commas", "^": "Add brackets"}
        cause = f"'{self.text[:40]}' does not fit at character {self.place} of the formula"
        return invalid(cause, remedies.get(self.text, _GRAMMAR))

    def sum(self, depth: int) -> Steps:
        if depth > MAX_NESTING:
            raise invalid(f"the formula is nested more than {MAX_NESTING} deep", "Simplify it")
        steps = self.product(depth)
        while self.text in ("+", "-"):
            steps = _combined(steps, self.take(), self.product(depth))
        return steps

    def product(self, depth: int) -> Steps:
        steps = self.signed(self.power, depth)
        while self.text in ("*", "/"):
            steps = _combined(steps, self.take(), self.signed(self.power, depth))
        return steps

    def signed(self, operand: Callable[[int], Steps], depth: int) -> Steps:
        negative = self.text in ("+", "-") and self.take() == "-"
        return _combined([-1.0], "*", operand(depth)) if negative else operand(depth)

    def power(self, depth: int) -> Steps:
        # Spreadsheets and algebra read a^b^c differently, so it is not taken at all.
        base = self.atom(depth)
        if self.text != "^":
            return base
        return _combined(base, self.take(), self.signed(self.atom, depth))

    def atom(self, depth: int) -> Steps:
        if self.kind == "number":
            return [_finite(float(self.take()))]
        if self.kind != "name":
            self.expect("(")
            steps = self.sum(depth + 1)
            self.expect(")")
            return steps
        name = self.take()
        if self.text != "(":
            return [Operand(name.strip("`"))]
        if name != "rate":
            raise invalid(f"a formula cannot call '{name[:40]}'", _GRAMMAR)
        self.take()
        if self.kind != "name":
            raise invalid("rate takes one variable or column", "Write it as rate(level)")
        term = Operand(self.take().strip("`"), rate=True)
        self.expect(")")
        return [term]


def _tokens(text: str) -> Iterator[tuple[str, str, int]]:
    for match in _TOKEN.finditer(text):
        yield str(match.lastgroup), _SPELLINGS.get(match[0], match[0]), match.start() + 1
    yield "end", "", 0


def _combined(left: Steps, sign: str, right: Steps) -> Steps:
    """Two operands joined. Numbers are worked out at once, so that a bad one is found now."""
    first, second = (
        steps[0] if len(steps) == 1 and isinstance(steps[0], float) else None
        for steps in (left, right)
    )
    if sign == "/" and second == 0:
        raise invalid("the formula divides by zero", "Check its numbers")
    if sign == "^" and second is not None and abs(second) > MAX_EXPONENT:
        remedy = f"Use powers from -{MAX_EXPONENT} to {MAX_EXPONENT}, and write 10^12 as 1e12"
        raise invalid(f"the power {second:g} is too high", remedy)
    if first is None or second is None:
        return [*left, *right, sign]
    try:
        return [_finite(_OPERATIONS[sign](first, second))]
    except ArithmeticError:
        return [_finite(math.inf)]


def _finite(number: float | complex) -> float:
    if isinstance(number, complex) or not math.isfinite(number):
        raise invalid("a part of the formula has no finite value", "Check its numbers and powers")
    return number
