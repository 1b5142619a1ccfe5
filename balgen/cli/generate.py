"""``balgen generate``."""

from pathlib import Path
from typing import Annotated

import typer

from balgen import files
from balgen.cli import choosing
from balgen.cli.common import AsJson, PlantFile, names, print_json, print_notices, say, working_on
from balgen.limits import MAX_EQUATIONS


def generate(
    plant_file: PlantFile,
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")],
    set: choosing.Set = "basis",
    substitutions: choosing.Substitutions = 2,
    variables: choosing.Variables = None,
    units: choosing.Units = None,
    components: choosing.Components = None,
    max_size: choosing.MaxSize = None,
    neglect: choosing.Neglect = None,
    limit: choosing.Limit = MAX_EQUATIONS,
    as_json: AsJson = False,
) -> None:
    """Write the equations as a module for another tool."""
    from balgen import codegen
    from balgen.equations import derive

    with working_on(plant_file) as plant:
        found = derive(
            plant,
            set,
            substitutions=substitutions,
            variables=names(variables),
            units=names(units),
            components=names(components),
            max_size=max_size,
            neglect=names(neglect),
            limit=limit,
        )
        files.write(output, codegen.generate(plant, found), inputs=[plant_file])
    if as_json:
        print_json({"file": str(output), "equations": [equation.name for equation in found]})
        return
    say(f"Wrote {output}. {found.summary}")
    print_notices(plant.notices)
