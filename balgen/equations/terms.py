"""Sums of products, the plain form in which equations are kept, and how they are written.

Keeping sympy out until someone asks for it makes a set of a thousand equations cheap.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from math import prod
from typing import TYPE_CHECKING, Any

from balgen.structure.balances import Term

if TYPE_CHECKING:
    import sympy

Terms = tuple[tuple[int, Term], ...]
"""A polynomial: each coefficient with the variables that it multiplies."""

ONE: Terms = ((1, ()),)


@dataclass(frozen=True)
class Style:
    """How names, products and quotients are written."""

    name: Callable[[str], str]
    times: str
    quotient: str | None


def _latex_name(name: str) -> str:
    quantity, _, stream = name.replace("_load_", r"\ load_", 1).partition("_")
    return r"\mathrm{" + quantity + r"}_{\mathrm{" + stream.replace("_", r"\_") + "}}"


TEXT = Style(str, "*", None)
LATEX = Style(_latex_name, r" \, ", r"\frac{%s}{%s}")


def plain(products: Iterable[Term]) -> Terms:
    """The sum of these products."""
    return tuple((1, product) for product in products)


def negated(terms: Terms) -> Terms:
    """Minus the polynomial."""
    return tuple((-factor, product) for factor, product in terms)


def sides(terms: Terms) -> tuple[Terms, Terms]:
    """What is added and what is subtracted."""
    return tuple(t for t in terms if t[0] > 0), negated(tuple(t for t in terms if t[0] < 0))


def names_in(terms: Terms) -> list[str]:
    """The variables of a polynomial, in order of appearance."""
    return list(dict.fromkeys(name for _, product in terms for name in product))


def evaluate(terms: Terms, values: Mapping[str, Any]) -> Any:
    """The polynomial at numbers, arrays or sympy expressions."""
    return sum(prod((values[name] for name in product), start=factor) for factor, product in terms)


def grouped(terms: Terms) -> list[tuple[int, Term, Terms]]:
    """The terms as sign × leading variable × rest, as in ``Q_3*(COD_21 - COD_3)``; plus first."""
    rests: dict[Term, Terms] = {}
    for factor, product in terms:
        rests[product[:1]] = (*rests.get(product[:1], ()), (factor, product[1:]))
    groups = [
        (1, lead, rest) if any(factor > 0 for factor, _ in rest) else (-1, lead, negated(rest))
        for lead, rest in rests.items()
    ]
    return sorted(groups, key=lambda group: -group[0])


def expanded(terms: Terms, style: Style = TEXT) -> str:
    """The polynomial term by term, plus before minus.

    >>> expanded(((-2, ("Q_2",)), (1, ("Q_1", "P_1"))))
    'Q_1*P_1 - 2*Q_2'
    """
    products = []
    for factor, product in sorted(terms, key=lambda term: term[0] < 0):
        number = [str(abs(factor))] if abs(factor) != 1 or not product else []
        products.append((factor, style.times.join([*number, *map(style.name, product)])))
    return _signed(products)


def spelled(terms: Terms, style: Style = TEXT) -> str:
    """The polynomial with each flow written once.

    >>> spelled(((1, ("Q_1", "P_1")), (-1, ("Q_2", "P_2")), (-1, ("Q_1", "P_2"))))
    'Q_1*(P_1 - P_2) - Q_2*P_2'
    """
    return _signed(
        (sign, f"{style.name(lead[0])}{style.times}({expanded(rest, style)})")
        if rest[1:]
        else (sign, expanded(((rest[0][0], lead + rest[0][1]),), style))
        for sign, lead, rest in grouped(terms)
    )


def quotient(numerator: Terms, denominator: Terms, style: Style = TEXT) -> str:
    """One polynomial over another."""
    above, below = spelled(numerator, style), spelled(denominator, style)
    if denominator == ONE:
        return above
    if style.quotient:
        return style.quotient % (above, below)
    above = f"({above})" if grouped(numerator)[1:] else above
    return f"{above} / {below if below.isidentifier() else f'({below})'}"


def _signed(parts: Iterable[tuple[int, str]]) -> str:
    text = "".join(f" {'-' if sign < 0 else '+'} {part}" for sign, part in parts)
    return ("-" if text.startswith(" -") else "") + text[3:] or "0"


def to_sympy(terms: Terms, group: bool = True) -> "sympy.Expr":
    """The polynomial in sympy, grouped as in `spelled` or expanded."""
    from sympy import Add, Mul, Symbol

    if not group:
        return Add(*(Mul(factor, *map(Symbol, product)) for factor, product in terms))
    parts = grouped(terms)
    return Add(
        *(Mul(sign, *map(Symbol, lead), to_sympy(rest, False)) for sign, lead, rest in parts)
    )
