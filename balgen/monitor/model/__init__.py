"""A plant's laws on its data: least squares for many rows at once, noise, tanks and samples.

Arrays hold one variable to a line and one row of data to a column, in base units.
"""

from balgen.monitor.model.optimum import Optimum, optimum
from balgen.monitor.model.solve import Solution, solve
from balgen.monitor.model.system import System
from balgen.monitor.statistics.robust import Array, Mask

__all__ = ["Array", "Mask", "Optimum", "Solution", "System", "optimum", "solve"]
