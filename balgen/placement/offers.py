"""The former home of `where`, from which the report's summary imports it."""

from balgen.placement.candidates import where

__all__ = ["where"]
