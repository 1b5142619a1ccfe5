"""``balgen demo``."""

import os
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
    """Copy an example with real data into a folder, check it, and write its report."""
    from balgen.monitor.check import check
    from balgen.report import report

    plant_file, data_file = paths = [folder / name for name in _EXAMPLE]
    done = [_copy(path) for path in paths]
    with working_on(plant_file):
        result = check(plant_file, data_file)
        page = folder / "report.html"
        # The report of an earlier demo is renewed, and any other file of that name is kept.
        if ours := not page.is_file() or " and ".join(_EXAMPLE).encode() in _read(page):
            report(result).save(page)
    if as_json:
        print_json(result.to_dict() | {"files": list(map(str, paths + [page] * ours))})
        return
    say("\n".join(done) + "\n")
    print_check(result)
    plant, data = (f'"{path}"' if " " in str(path) else str(path) for path in paths)
    if ours:
        say(f"\nWrote {page}: open it in a browser for the flowsheet and the charts.")
    else:
        say(f"\nKept your {page}; move it to get the demo's report.")
    say("\nNext, edit the two files to match your plant, or try:")
    say(f"  balgen check {plant} {data} -o results")
    say(f"  balgen classify {plant}")


def _copy(path: Path) -> str:
    """Put the example of that name at `path`, unless a file is there; say what was done."""
    from balgen.plant import example_path

    content = example_path(path.name).read_bytes()
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises in a forbidden folder)
        files.write(path, content)
        return f"Wrote {path}."
    same = _read(path) == content
    return f"Found {path}." if same else f"Kept your changed {path}; delete it to start over."


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        remedy = "Choose another folder"
        raise BalgenError(f"cannot be read ({error.strerror})", remedy, file=path) from None
