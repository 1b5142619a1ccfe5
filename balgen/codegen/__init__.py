"""Equations to source text: one small module and one template for each target."""

from balgen.codegen.render import generate, load

__all__ = ["generate", "load"]
