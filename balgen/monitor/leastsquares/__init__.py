"""Weighted least squares under a plant's balances, for many rows at once.

Reconciliation, diagnosis and simulation all rest on it. Arrays hold one variable to a line and
one row of data to a column, in base units.
"""

from balgen.monitor.leastsquares.bounds import solve_non_negative
from balgen.monitor.leastsquares.factors import Array, Mask
from balgen.monitor.leastsquares.solve import Solution, solve
from balgen.monitor.leastsquares.system import System

__all__ = ["Array", "Mask", "Solution", "System", "solve", "solve_non_negative"]
