"""The flags that fill `ReadOptions`."""

import dataclasses
import inspect
import subprocess
import sys
from dataclasses import fields
from functools import partial

import pytest
import typer
from typer.testing import CliRunner

import balgen
from balgen.cli.reading import DataFiles, reads_data
from balgen.data import Reading, ReadOptions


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


def test_the_keywords_are_the_options():
    assert list(Reading.__annotations__) == [field.name for field in fields(ReadOptions)]


@pytest.mark.parametrize(
    ("keyword", "message"),
    [
        ({"time_colum": "t"}, "Did you mean 'time_column'"),
        ({"dellay": "none"}, "Did you mean 'delay'"),
        ({"colour": 1}, "for reading are step, "),
        ({"coverage": "most"}, "Give a number"),
        ({"decimal": 1}, "as text"),
    ],
)
def test_a_wrong_keyword_gets_the_near_name(keyword, message):
    plant, data = map(balgen.example_path, ("digester.yaml", "digester.csv"))
    for call in (partial(balgen.check, plant, data), partial(balgen.reconcile, plant, data)):
        with pytest.raises(balgen.BalgenError, match=message):
            call(**keyword)
    with pytest.raises(balgen.BalgenError, match=message):
        balgen.Monitor(plant, **keyword)
    with pytest.raises(balgen.BalgenError, match="'sheet'"):
        ReadOptions(shet=1)
