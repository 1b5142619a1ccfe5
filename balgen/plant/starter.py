"""What helps to write a plant file: a commented one to start from, and a schema for editors."""

import json

from balgen.plant.file import to_yaml
from balgen.plant.model import Plant

SCHEMA_FILE = "plant.schema.json"

_HEAD = f"""\
# yaml-language-server: $schema={SCHEMA_FILE}
# A plant for balgen. After editing it, try:  balgen classify FILE  and  balgen equations FILE
"""
_COMMENTS = {
    "components": """\
# What is balanced besides water. List those that are enthalpies under 'energy' as well.
""",
    "units": """\
# Tanks, machines and junctions. Each may have:
#   label: free text
#   kind: splitter                        one inlet, the same concentrations in all its streams
#   reacts: [COD]                         formed or used up here, at an unknown rate
#   reactions: [nitrification]            with known coefficients; also oxidation, denitrification
#   measured: [V]                         the stored volume; or  area: 40, measured: [level]
#   capacity: 3000                        holds back up to so many m3, unmeasured
#   volume: 8000, slow_outlet: digested   in m3, to allow for the time that the contents stay
""",
    "streams": """\
# 'env' is the outside world. 'measured' lists Q (flow), concentrations (COD) and loads (COD_load).
# Their variables, and by default their data columns, are named as in Q_influent. To say more:
#   measured: {Q: {column: Inflow, unit: L/s, sigma: 3%, accuracy: 2%}, COD: {range: [0, 900]}}
#   measured: {P: {formula: P_of_solids * solids / 100, unit: '%'}}
#   measured: {Q: {counter: true, unit: m3}}      a totaliser; or  on_change: true  for a historian
# A stream may also have  reversible: true  and  density: 1100  (kg/m3).
# A stream of gas has loads only:
#   gas: {from: digester, to: env, water: false, carries: [COD], measured: [COD_load]}
""",
}
_TAIL = """
# More sections, to use as needed:
# areas: {water_line: [tank, settler]}            names for groups of units
# parameters: {share: {value: 0.5, sigma: 0.05}}  exact without a sigma, unknown if empty
# relations: {recycle: Q_return = share * Q_feed}
# reactions: {decay: {COD: -1, O2: -1}}           what one kg forms (+) and uses (-)
"""
_EXAMPLE = {
    "name": "My plant",
    "components": ["P"],
    "units": {"tank": {"label": "activated sludge stage"}, "thickener": {}},
    "streams": {
        "influent": {"from": "env", "to": "tank", "measured": ["Q", "P"]},
        "effluent": {"from": "tank", "to": "env", "measured": ["Q", "P"]},
        "wastage": {"from": "tank", "to": "thickener", "measured": ["Q"]},
        "reject": {"from": "thickener", "to": "tank"},
        "sludge": {"from": "thickener", "to": "env", "measured": ["Q", "P"]},
    },
}


def example_plant() -> Plant:
    """A small plant to start from."""
    return Plant.from_dict(_EXAMPLE)


def commented_yaml(plant: Plant) -> str:
    """The file of a plant, with a comment on each section."""
    lines = [_HEAD]
    for line in to_yaml(plant).splitlines(keepends=True):
        comment = _COMMENTS.get(line.partition(":")[0])
        lines.append(f"\n{comment}{line}" if comment else line)
    return "".join([*lines, _TAIL])


def json_schema() -> str:
    """The JSON Schema of the plant file."""
    schema = Plant.model_json_schema()
    schema["description"] = "A plant layout for balgen."
    # A unit may be listed by its name alone.
    units = schema["properties"]["units"]
    units["additionalProperties"] = {"anyOf": [units["additionalProperties"], {"type": "null"}]}
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return json.dumps(dialect | schema, indent=2) + "\n"
