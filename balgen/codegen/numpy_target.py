"""The numpy module."""

import sympy
from sympy.printing.pycode import PythonCodePrinter

from balgen.codegen.program import Divide
from balgen.words import natural


class Printer(PythonCodePrinter):
    """Python arithmetic with plus before minus, as a balance is written."""

    def _print_Divide(self, quotient: Divide) -> str:
        return f"_divide({', '.join(map(self._print, quotient.args))})"

    def _as_ordered_terms(self, expr: sympy.Expr, order: str | None = None) -> list[sympy.Expr]:
        return sorted(
            expr.args, key=lambda t: (t.could_extract_minus_sign(), natural(self._print(t)))
        )


def comment(text: str) -> str:
    """Users' text, made safe inside a docstring or a comment."""
    printable = "".join(c if c.isprintable() else " " for c in text)
    return printable.replace("\\", "\\\\").replace('"', '\\"')
