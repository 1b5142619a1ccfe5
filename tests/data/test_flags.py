"""The flags that fill `ReadOptions`."""

import dataclasses
import inspect
import subprocess
import sys

import typer
from typer.testing import CliRunner

from balgen.cli.reading import DataFiles, reads_data
from balgen.data import ReadOptions


def test_every_option_is_a_flag():
    received = []

    @reads_data
    def command(data: DataFiles, *, options):
        received.append(options)

    fields = {field.name for field in dataclasses.fields(ReadOptions)} - {"growing"}
    assert set(inspect.signature(command).parameters) == {"data", *fields}
    app = typer.Typer()
    app.command()(command)
    for flags in ("", "--step 1d --sheet a --sheet b --skip-missing --gap-marker=-9999"):
        assert CliRunner().invoke(app, f"a.csv {flags}").exit_code == 0
    assert received == [
        ReadOptions(),
        ReadOptions(step="1d", sheet=["a", "b"], skip_missing=True, gap_marker=-9999),
    ]


def test_flags_load_nothing_heavy():
    code = "import sys, balgen.cli.reading; print({'numpy', 'pandas', 'pydantic'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
