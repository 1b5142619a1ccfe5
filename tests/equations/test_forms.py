"""How equations, formulas and reasons read, and that the formulas are right."""

import sympy
from hypothesis import given

from balgen.equations import derive, explain, formulas
from balgen.plant import Plant
from tests.equations.test_sets import assert_true
from tests.oracle import Oracle, random_fields, seeds


def test_balance_form_names_its_sources_and_its_pole(plants):
    equation = derive(plants / "spindler2014.yaml")["AST1_COD"]
    assert equation.balance.units == ("AST1",)
    assert equation.unknowns == ("Q_8", "Q_21")
    assert equation.conditions == (sympy.Ne(*sympy.symbols("P_8 P_21")),)
    lines = str(equation).splitlines()
    assert lines[0] == "AST1_COD: COD balance around AST1"
    assert lines[-2].strip() == "Q_21 = Q_3 + Q_8 + Q_17 - Q_16   (from flow balance around AST1)"
    assert lines[-1].strip() == "valid while P_8 != P_21"
    assert r"\mathrm{P}_{\mathrm{8}} &\neq \mathrm{P}_{\mathrm{21}}" in equation._repr_latex_()


@given(seeds)
def test_the_text_says_what_the_expressions_do(seed):
    for equation in derive(Plant.from_dict(random_fields(seed))):
        entry = equation.to_dict()
        assert sympy.expand(entry["polynomial"]) == equation.polynomial
        error = sympy.sympify(entry["error"])
        for formula in reversed(entry["formulas"]):
            error = error.subs(formula["variable"], sympy.sympify(formula["expression"]))
        at = {symbol: 3**i + i for i, symbol in enumerate(sorted(error.free_symbols, key=str))}
        assert error.subs(at) == equation.residual.subs(at)


def test_a_plain_pipe_keeps_its_concentration_without_any_flow():
    streams = {
        "a": {"from": "env", "to": "t", "measured": "P"},
        "b": {"from": "t", "to": "env", "measured": "P"},
    }
    (equation,) = derive(Plant(components=["P"], streams=streams))
    assert str(equation).startswith("t_P: equal P before and after t\n  error = P_a - P_b")


@given(seeds)
def test_every_observable_unknown_has_a_true_formula(seed):
    oracle = Oracle(random_fields(seed))
    found = formulas(oracle.plant)
    assert set(found) == {name for name, c in oracle.classes().items() if c == "observable"}
    readings = {x: value for x, value in oracle.state.items() if str(x) in oracle.measured}
    for name, calculation in found.items():
        assert calculation.expression.xreplace(readings) == oracle.state[sympy.Symbol(name)]


def two_splitters(more=()):
    """Two loads and the sum of their flows are known, and one blend of their concentrations."""
    measured = {
        "a1": ["P_load"],
        "b1": ["P_load"],
        "a2": ["Q"],
        "b2": ["Q"],
        "x": ["Q"],
        "y": ["P"],
    }
    for stream, quantity in more:
        measured.setdefault(stream, []).append(quantity)
    ends = {
        "a": "env A", "b": "env B", "a1": "A X", "b1": "B X", "a2": "A Y", "b2": "B Y",
        "x": "X env", "y": "Y env",
    }  # fmt: skip
    streams = {
        name: dict(zip(("from", "to"), pair.split(), strict=True), measured=measured.get(name, []))
        for name, pair in ends.items()
    }
    units = {"A": {"kind": "splitter"}, "B": {"kind": "splitter"}, "X": {}, "Y": {}}
    return Oracle({"components": ["P"], "units": units, "streams": streams})


def test_an_unknown_with_two_possible_values_is_given_as_a_root():
    oracle = two_splitters()
    roots = formulas(oracle.plant)["Q_a1"].expression
    assert sympy.degree(roots.condition.lhs, roots.sym) == 2
    assert roots.condition.lhs.xreplace(oracle.state) == 0


def test_equations_beyond_linear_elimination():
    oracle = two_splitters([("a", "Q"), ("b", "P_load"), ("a", "P_load")])
    equations = derive(oracle.plant, "minimal")
    assert {frozenset(equation.variables) for equation in equations} == oracle.minimal_sets()
    for equation in equations:
        assert_true(equation, oracle)


@given(seeds)
def test_reasons_are_true(seed):
    oracle = Oracle(random_fields(seed))
    name = oracle.names[seed % len(oracle.names)]
    reason = explain(oracle.plant, name)
    assert f"is {oracle.classes()[name]}:" in reason.text
    if reason.classified_as in ("nonredundant", "unobservable"):
        hiding = frozenset(reason.hidden_by)
        assert oracle.rank(hiding | {name}) == oracle.rank(hiding) == len(hiding)
        others = set(oracle.measured) - {name}
        assert set(reason.helped_by) == {
            extra
            for extra in set(oracle.unknowns) - {name}
            if oracle.relations(others | {extra, name}) > oracle.relations(others | {extra})
        }


def test_why_the_influent_cod_cannot_be_checked(plants):
    reason = explain(plants / "spindler2014.yaml", "COD_1")
    assert reason.hidden_by == ("COD_4", "COD_14")
    assert "from PC to PS_thickener (primary sludge)" in reason.text
