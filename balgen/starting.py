"""Starting a new plant file."""

from pathlib import Path
from typing import TYPE_CHECKING

from balgen import files
from balgen.errors import BalgenError, Notice
from balgen.plant import Plant, load_plant
from balgen.plant.starter import SCHEMA_FILE, commented_yaml, json_schema

if TYPE_CHECKING:
    from balgen.data import Source


def init(
    path: files.PathLike = "plant.yaml", table: "Source | None" = None
) -> tuple[Plant, list[Notice]]:
    """Write a commented plant file, from a stream table if there is one, and the schema beside it.

    Returns the plant and what was assumed about the table. An existing file is never replaced.
    """
    path = Path(path)
    if path.exists():
        raise BalgenError("exists already", "Choose another name with -o, or remove it", file=path)
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise BalgenError("is no name for a plant file", "End it in .yaml", file=path)
    plant, notices = None, list[Notice]()
    if table is not None:
        from balgen.data.stream_table import read_stream_table

        plant, notices = read_stream_table(table)
    files.write(path, commented_yaml(plant))
    files.write(path.with_name(SCHEMA_FILE), json_schema(), inputs=[table])
    return load_plant(path), notices
