from .codegen import generate
from .equations import derive, detectability, explain, formulas
from .errors import BalgenError, DataError, LimitError, PlantError
from .monitor.check import check
from .monitor.reconcile import reconcile
from .monitor.simulate import Bias, simulate
from .monitor.statistics.runlength import control_limit, run_length
from .monitor.watch import Monitor
from .placement import place, what_if
from .plant import Plant, Sensor, Stream, Unit, example_path, load_plant, save_plant
from .report import draw
from .starting import demo, init
from .structure import classify, incidence_matrix, spindler_matrices, subsystems
from .version import __version__

__all__ = [
    "BalgenError",
    "Bias",
    "DataError",
    "LimitError",
    "Monitor",
    "Plant",
    "PlantError",
    "Sensor",
    "Stream",
    "Unit",
    "__version__",
    "check",
    "classify",
    "control_limit",
    "demo",
    "derive",
    "detectability",
    "draw",
    "example_path",
    "explain",
    "formulas",
    "generate",
    "incidence_matrix",
    "init",
    "load_plant",
    "place",
    "reconcile",
    "run_length",
    "save_plant",
    "simulate",
    "spindler_matrices",
    "subsystems",
    "what_if",
]
