"""Users' files, as they were saved, turned into one tidy and aligned DataFrame."""

from balgen.data.options import ReadOptions
from balgen.data.readings import Readings, Source, Sources, read

__all__ = ["ReadOptions", "Readings", "Source", "Sources", "read"]
