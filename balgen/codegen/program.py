"""Equations as assignments in sympy, ready for any target to print.

Names that are made up here (``t1``, ``d1``) have no underscore, so they cannot clash with a
variable's or an equation's.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy

from balgen.equations import Equation, Formula
from balgen.equations.terms import ONE, plain, to_sympy
from balgen.plant import Plant, Variable

Step = tuple[sympy.Symbol, sympy.Expr]


class Divide(sympy.Function):
    """A quotient that is missing, not infinite, where the denominator is zero."""

    nargs = 2

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        """The derivative by the numerator (1) or by the denominator (2)."""
        return Divide(1 if argindex == 1 else -self, self.args[1])


@dataclass(frozen=True)
class Routine:
    """Steps to be worked through in order, then named results. All are in base units."""

    inputs: tuple[Variable, ...]
    steps: tuple[Step, ...]
    results: Mapping[str, sympy.Expr]


@dataclass(frozen=True)
class Program:
    """What there is to compute for some equations of a plant."""

    plant: Plant
    equations: Sequence[Equation]

    @cached_property
    def inputs(self) -> tuple[Variable, ...]:
        """The sensors that the equations need, in the plant's order."""
        used = {name for equation in self.equations for name in equation.variables}
        return self._variables(name for name in self.plant.sensors if name in used)

    def single(self, equation: Equation) -> Routine:
        """One equation's error, with its unknowns under their own names."""
        steps = tuple((sympy.Symbol(f.variable), _quotient(f)) for f in equation.formulas)
        return Routine(
            self._variables(equation.variables), steps, {equation.name: _error(equation)}
        )

    @cached_property
    def residuals(self) -> Routine:
        """Every equation's error, with what they share computed once."""
        return self._shared({e.name: (_error(e), e.formulas) for e in self.equations})

    @cached_property
    def inflows(self) -> Routine:
        """What enters each equation's subsystem."""
        sums = {
            e.name: (to_sympy(plain(e.balance.inflows), False), e.formulas) for e in self.equations
        }
        return self._shared(sums)

    def gradient(self, equation: Equation) -> Routine:
        """The derivative of one error by each reading, by the chain rule from the back."""
        routine = self.single(equation)
        error = routine.results[equation.name]
        slopes = {symbol: error.diff(symbol) for symbol in error.free_symbols}
        steps = list(routine.steps)
        for i, (unknown, expression) in enumerate(reversed(routine.steps), 1):
            slope = slopes.pop(unknown, sympy.S.Zero)
            if not slope.is_Atom:
                steps.append((sympy.Symbol(f"d{i}"), slope))
                slope = steps[-1][0]
            for symbol in expression.free_symbols:
                slopes[symbol] = slopes.get(symbol, 0) + slope * expression.diff(symbol)
        results = {
            v.name: slopes[sympy.Symbol(v.name)] * (1 if v.scale == 1 else sympy.Float(v.scale))
            for v in routine.inputs
        }
        return Routine(routine.inputs, _needed(dict(steps), results.values()), results)

    def _variables(self, names: Iterable[str]) -> tuple[Variable, ...]:
        return tuple(self.plant.variables[name] for name in names)

    def _shared(self, wanted: Mapping[str, tuple[sympy.Expr, Sequence[Formula]]]) -> Routine:
        # The same unknown can have different formulas in different equations, so each distinct
        # formula gets a name of its own before sympy looks for common subexpressions.
        unknowns: dict[sympy.Expr, sympy.Symbol] = {}
        results = []
        for expression, formulas in wanted.values():
            local: dict[sympy.Symbol, sympy.Expr] = {}
            for formula in formulas:
                value = _quotient(formula).xreplace(local)
                if not value.is_Symbol:
                    value = unknowns.setdefault(value, sympy.Symbol(f"u{len(unknowns)}"))
                local[sympy.Symbol(formula.variable)] = value
            results.append(expression.xreplace(local))
        common, reduced = sympy.cse([*results, *unknowns], order="none")
        results, values = reduced[: len(results)], reduced[len(results) :]
        steps = _needed(dict([*common, *zip(unknowns.values(), values, strict=True)]), results)
        names = {symbol: sympy.Symbol(f"t{i}") for i, (symbol, _) in enumerate(steps, 1)}
        return Routine(
            self.inputs,
            tuple((names[symbol], value.xreplace(names)) for symbol, value in steps),
            {name: result.xreplace(names) for name, result in zip(wanted, results, strict=True)},
        )


def _error(equation: Equation) -> sympy.Expr:
    return to_sympy(tuple(equation.balance.terms), group=False)


def _quotient(formula: Formula) -> sympy.Expr:
    above = to_sympy(formula.numerator)
    return above if formula.denominator == ONE else Divide(above, to_sympy(formula.denominator))


def _needed(
    values: Mapping[sympy.Symbol, sympy.Expr], results: Iterable[sympy.Expr]
) -> tuple[Step, ...]:
    """The steps that the results need, each after those that it needs itself."""
    done: dict[sympy.Symbol, sympy.Expr] = {}

    def waiting(expression: sympy.Expr) -> list[sympy.Symbol]:
        return sorted(
            (s for s in expression.free_symbols if s in values and s not in done), key=str
        )

    for result in results:
        stack = waiting(result)[::-1]
        while stack:
            if first := waiting(values[stack[-1]]):
                stack += first[::-1]
            else:
                symbol = stack.pop()
                done[symbol] = values[symbol]
    return tuple(done.items())
