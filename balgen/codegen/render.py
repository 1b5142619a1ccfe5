"""From equations to source text, and from the numpy source to a module that runs."""

from collections.abc import Sequence
from types import ModuleType

import jinja2

from balgen.codegen import numpy_target
from balgen.codegen.program import Program
from balgen.equations import Equation, derive
from balgen.plant import PlantLike, Variable, load_plant
from balgen.version import __version__


def generate(
    plant: PlantLike, equations: Sequence[Equation] | None = None, *, jacobian: bool = False
) -> str:
    """The source of a numpy module for `equations` (default: the basis)."""
    plant = load_plant(plant)
    program = Program(plant, derive(plant) if equations is None else equations)

    def described(variable: Variable) -> str:
        stream = plant.streams[variable.stream]
        parts = (stream.label, f"{stream.source} to {stream.target}", variable.unit)
        return ", ".join(filter(None, parts))

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("balgen.codegen"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "code": numpy_target.Printer().doprint,
        "comment": numpy_target.comment,
        "described": described,
    }
    template = environment.get_template("numpy.py.j2")
    return template.render(program=program, version=__version__, jacobian=jacobian)


def load(
    plant: PlantLike, equations: Sequence[Equation] | None = None, *, jacobian: bool = False
) -> ModuleType:
    """The generated numpy module, ready to run: the same code that users export."""
    module = ModuleType("balances")
    exec(compile(generate(plant, equations, jacobian=jacobian), "<balances>", "exec"), vars(module))
    return module
