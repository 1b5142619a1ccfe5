"""``balgen init``."""

from pathlib import Path
from typing import Annotated

import typer

from balgen.cli.common import print_notices, say
from balgen.words import counted


def init(
    table: Annotated[
        Path | None,
        typer.Argument(help="A CSV file or workbook with the columns stream, from, to, measured."),
    ] = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")] = Path(
        "plant.yaml"
    ),
) -> None:
    """Start a plant file, from a table of streams if you have one."""
    from balgen import starting

    # A name such as works.yaml can only be meant as the file to write.
    if table and table.suffix.lower() in (".yaml", ".yml"):
        output = table
        table = None
    plant, notices = starting.init(output, table=table)
    sizes = {"unit": plant.units, "stream": plant.streams, "sensor": plant.sensors}
    say(f"Wrote {output}: {', '.join(counted(len(v), noun) for noun, v in sizes.items())}.")
    say(f"Wrote {starting.SCHEMA_FILE} beside it, which gives editors completion.")
    print_notices(notices)
    say(f"\nEdit the plant, then try:  balgen classify {output}")
