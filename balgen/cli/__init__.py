"""The command line: arguments and printing.

Commands import the library inside their functions, so that ``balgen --help`` starts at once.
"""

import sys
from typing import Annotated

import typer

from balgen.errors import BalgenError
from balgen.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"balgen {__version__}")
        raise typer.Exit


@app.callback()
def _balgen(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Turn a plant layout into every mass balance that can check its sensors."""


# Each is a function of the same name in the module of the same name.
COMMANDS = (
    "demo", "init", "draw", "subsystems", "classify", "equations", "generate", "place",
    "check", "reconcile", "watch",
)  # fmt: skip


def _register() -> None:
    import importlib
    import importlib.util

    for name in COMMANDS:
        if importlib.util.find_spec(f"balgen.cli.{name}"):
            app.command()(getattr(importlib.import_module(f"balgen.cli.{name}"), name))


_register()


def main() -> None:
    """Run the command line. Bad input ends with one message and exit status 2."""
    for stream in (sys.stdout, sys.stderr):
        # An old Windows code page lacks signs such as σ, which is no reason to stop.
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        app(prog_name="balgen")
    except BalgenError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
