"""``balgen demo``."""

from pathlib import Path
from typing import Annotated

import typer

from balgen import files
from balgen.cli.check_output import print_check
from balgen.cli.common import AsJson, print_json, say, working_on
from balgen.errors import BalgenError

_EXAMPLE = ("digester.yaml", "digester.csv")


def demo(
    folder: Annotated[
        Path, typer.Argument(metavar="[DIR]", help="The folder to copy the example into.")
    ] = Path("balgen-demo"),
    as_json: AsJson = False,
) -> None:
    """Copy an example with real data into a folder, and check it."""
    from balgen.monitor.check import check

    plant_file, data_file = paths = [folder / name for name in _EXAMPLE]
    done = [_copy(path) for path in paths]
    with working_on(plant_file):
        result = check(plant_file, data_file)
    if as_json:
        print_json(result.to_dict() | {"files": list(map(str, paths))})
        return
    say("\n".join(done) + "\n")
    print_check(result)
    plant, data = (f'"{path}"' if " " in str(path) else str(path) for path in paths)
    say("\nNext, edit the two files to match your plant, or try:")
    say(f"  balgen check {plant} {data} -o results")
    say(f"  balgen classify {plant}")


def _copy(path: Path) -> str:
    """Put the example of that name at `path`, unless a file is there; say what was done."""
    from balgen.plant import example_path

    content = example_path(path.name).read_bytes()
    try:
        if path.is_file():
            same = path.read_bytes() == content
            return (
                f"Found {path}." if same else f"Kept your changed {path}; delete it to start over."
            )
    except OSError as error:
        remedy = "Choose another folder"
        raise BalgenError(f"cannot be read ({error.strerror})", remedy, file=path) from None
    files.write(path, content)
    return f"Wrote {path}."
