"""Sensor placement: which sensors to add, and what the existing ones are worth."""

from balgen.placement.results import Front, Placement
from balgen.placement.study import place

__all__ = ["Front", "Placement", "place"]
