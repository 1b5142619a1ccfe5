"""Users' files and databases, as they are, turned into one tidy and aligned DataFrame."""

from balgen.data.formats.sources import Source, read_cells
from balgen.data.options import Reading, ReadOptions
from balgen.data.readings import Readings, Sources, read

__all__ = ["ReadOptions", "Reading", "Readings", "Source", "Sources", "read", "read_cells"]
