"""Starting a plant file, and its schema."""

import json

import jsonschema
import pandas as pd
import pytest
from ruamel.yaml import YAML

from balgen.plant import load_plant
from balgen.plant.starter import json_schema

TABLE = """\
Streams of the north works
Stream;From;To;What is measured;Remarks
raw inflow;;Aeration tank;flow, COD and P;new meter
2;aeration tank;outside;Q cod;
=1+1;Aeration tank;env;P load;
"""


def test_without_a_table_it_writes_an_example_with_equations(cli, tmp_path):
    path = tmp_path / "works.yaml"
    assert cli("init", path).status == 0
    assert len(cli("equations", path, "--json").json["equations"]) == 2
    before = path.read_bytes()
    again = cli("init", "-o", path)
    assert (again.status, path.read_bytes()) == (2, before)
    assert "exists already" in again.err


def test_from_a_table_as_people_type_it(cli, tmp_path):
    (tmp_path / "streams.csv").write_text(TABLE, encoding="utf-8-sig")
    run = cli("init", tmp_path / "streams.csv", "-o", tmp_path / "plant.yaml")
    plant = load_plant(tmp_path / "plant.yaml")
    assert plant.measured == (
        "Q_raw_inflow",
        "COD_raw_inflow",
        "P_raw_inflow",
        "Q_2",
        "COD_2",
        "P_load_1_1",
    )
    assert {name: unit.label for name, unit in plant.units.items()} == {
        "Aeration_tank": "Aeration tank"
    }
    assert plant.streams["1_1"].label == "=1+1"
    assert "Columns not used: Remarks" in run.out
    assert "outside world" in run.out


def test_from_a_workbook_with_a_column_for_each_quantity(cli, tmp_path):
    rows = [
        (1, "env", "tank", "x", "x", None),
        (2, "tank", "env", "x", None, None),
        (3, "tank", "env", None, None, "no"),
    ]
    table = pd.DataFrame(rows, columns=["stream", "from", "to", "Q", "N", "water"])
    table.to_excel(tmp_path / "streams.xlsx", index=False)
    assert cli("init", tmp_path / "streams.xlsx", "-o", tmp_path / "plant.yaml").status == 0
    plant = load_plant(tmp_path / "plant.yaml")
    assert list(plant.variables) == ["Q_1", "N_1", "Q_2", "N_2", "N_load_3"]
    assert plant.measured == ("Q_1", "N_1", "Q_2")


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("stream,from,to\na,env,t\na,t,env\n", "row 3: 'a' is repeated from row 2"),
        ("stream,from,to\na,env,t\nb,t,env\nc,t,u\n", "row 4: unit 'u' has no outlet"),
        ("stream,from,measured\na,env,Q\n", "no column 'to'"),
    ],
)
def test_a_bad_table_writes_nothing(cli, tmp_path, table, words):
    (tmp_path / "streams.csv").write_text(table)
    run = cli("init", tmp_path / "streams.csv", "-o", tmp_path / "plant.yaml")
    assert (run.status, [path.name for path in tmp_path.iterdir()]) == (2, ["streams.csv"])
    assert words in run.err


def test_the_schema_takes_the_examples_and_catches_a_typo(plants):
    validator = jsonschema.Draft202012Validator(json.loads(json_schema()))
    for path in plants.glob("*.yaml"):
        fields = json.loads(json.dumps(YAML(typ="safe").load(path), default=str))
        validator.validate(fields)
    next(iter(fields["streams"].values()))["mesured"] = ["Q"]
    assert not validator.is_valid(fields)
