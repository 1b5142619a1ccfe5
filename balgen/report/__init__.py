"""Flowsheets, plots and the HTML report."""

from balgen.report.flowsheet import Flowsheet, draw
from balgen.report.page import Report, report
from balgen.report.plots import (
    plot_cusum,
    plot_error,
    plot_indicator,
    plot_offset,
    plot_proxy,
    plot_sensor,
    plot_soft_sensor,
)
from balgen.report.sankey import Sankey, sankey

__all__ = [
    "Flowsheet",
    "Report",
    "Sankey",
    "draw",
    "plot_cusum",
    "plot_error",
    "plot_indicator",
    "plot_offset",
    "plot_proxy",
    "plot_sensor",
    "plot_soft_sensor",
    "report",
    "sankey",
]
