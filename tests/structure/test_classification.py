"""Classes against published values and an independent rank calculation."""

from itertools import combinations

from hypothesis import example, given

from balgen.plant import Plant, load_plant
from balgen.structure import classify
from tests.oracle import Oracle, random_fields, seeds


@given(seeds)
@example(589)  # No flow is measured, so scaling all flows must not pass for a general movement.
def test_agrees_with_ranks_over_the_rationals(seed):
    oracle = Oracle(random_fields(seed))
    classes = classify(oracle.plant)
    assert classes.variables == oracle.classes()
    assert classes.degree_of_redundancy == oracle.relations(oracle.measured)
    pairs = {
        frozenset(pair) for group in classes.indistinguishable for pair in combinations(group, 2)
    }
    assert pairs == oracle.look_alike()


def test_two_stage_plant(plants):
    plant = load_plant(plants / "spindler2014.yaml")
    classes = classify(plant)
    counts = classes.to_frame()["class"].value_counts().to_dict()
    assert counts == {"redundant": 43, "nonredundant": 47, "observable": 28, "unobservable": 13}
    assert (classes.degree_of_redundancy, classes.variables["COD_1"]) == (8, "nonredundant")
    assert len(classify(plant.with_sensors(["Q_31", "COD_34", "P_34", "N_34"])).redundant) == 56


def test_an_unmeasured_recycle_does_not_hide_inlet_against_outlet():
    streams = {
        "in": {"from": "env", "to": "A", "measured": ["Q"]},
        "forth": {"from": "A", "to": "B"},
        "back": {"from": "B", "to": "A"},
        "out": {"from": "B", "to": "env", "measured": ["Q"]},
    }
    classes = classify(Plant(streams=streams))
    assert classes.indistinguishable == (("Q_in", "Q_out"),)
    assert classes.unobservable == ("Q_forth", "Q_back")
