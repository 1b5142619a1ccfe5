"""Users' files, as they were saved, turned into one tidy and aligned DataFrame."""

from balgen.data.options import ReadOptions
from balgen.data.readings import Readings, Sources, read
from balgen.data.sources import Source, read_cells

__all__ = ["ReadOptions", "Readings", "Source", "Sources", "read", "read_cells"]
