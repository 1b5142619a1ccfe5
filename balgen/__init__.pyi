from .codegen import generate
from .equations import derive, detectability, explain, formulas
from .errors import BalgenError, DataError, LimitError, PlantError
from .monitor.check import check
from .monitor.reconcile import reconcile
from .placement import place, what_if
from .plant import Plant, Sensor, Stream, Unit, example_path, load_plant, save_plant
from .starting import init
from .structure import classify, incidence_matrix, spindler_matrices, subsystems
from .version import __version__

__all__ = [
    "BalgenError",
    "DataError",
    "LimitError",
    "Plant",
    "PlantError",
    "Sensor",
    "Stream",
    "Unit",
    "__version__",
    "check",
    "classify",
    "derive",
    "detectability",
    "example_path",
    "explain",
    "formulas",
    "generate",
    "incidence_matrix",
    "init",
    "load_plant",
    "place",
    "reconcile",
    "save_plant",
    "spindler_matrices",
    "subsystems",
    "what_if",
]
