"""Sensor placement: which sensors to add, and what the existing ones are worth."""

from balgen.placement.ranking import Failures, Ranking, rank_candidates, rank_failures
from balgen.placement.results import Front, Placement
from balgen.placement.scanning import Scan, scan
from balgen.placement.study import place
from balgen.placement.whatif import WhatIf, what_if

__all__ = [
    "Failures",
    "Front",
    "Placement",
    "Ranking",
    "Scan",
    "WhatIf",
    "place",
    "rank_candidates",
    "rank_failures",
    "scan",
    "what_if",
]
