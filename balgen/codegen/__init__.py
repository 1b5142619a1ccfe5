"""Equations to source text: one small module and one template for each target.

`program` lays the equations out as steps in sympy, `listing` prints those in a target's `language`,
and the target's template arranges the text.
"""

from balgen.codegen.render import generate, load, target_for

__all__ = ["generate", "load", "target_for"]
