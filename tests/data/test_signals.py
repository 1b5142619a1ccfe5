"""Counters, values that are logged on change, irregular times, quality codes and units by row."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from balgen import DataError, PlantError, check, reconcile

nan = np.nan
DAYS = pd.date_range("2024-01-01", periods=120)
FLOW = np.random.default_rng(0).normal(500, 40, len(DAYS))


def tagged(**columns):
    parts = (series.to_frame("value").assign(tag=name) for name, series in columns.items())
    return pd.concat(parts).rename_axis("time")


@pytest.mark.parametrize(
    ("counter", "totals", "rates"),
    [
        (True, [5, 7, nan, 13, 13], [nan, 2, nan, 3, 0]),
        (100, [80, 90, 1, 11], [nan, 10, 11, 10]),
        (True, [80, 90, 1, 11], [nan, 10, nan, 10]),
        (1000, [580, 590, 1, 11], [nan, 10, nan, 10]),
        (True, [570, 580, 590, 0, 0, 620, 630], [nan, 10, 10, nan, nan, nan, 10]),
        (True, [570, 580, 590, 9999, 610, 620], [nan, 10, 10, nan, nan, 10]),
    ],
)
def test_counters(load, pipe, counter, totals, rates):
    data = pd.DataFrame({"Q_in": totals, "Q_out": 1}, DAYS[: len(totals)])
    assert_allclose(load(data, plant=pipe({"Q": {"counter": counter}})).frame.Q_in, rates)


def test_a_counter_over_steps_keeps_its_total(load, pipe):
    rng = np.random.default_rng(1)
    times = DAYS[0] + pd.to_timedelta(np.sort(rng.choice(9 * 1440, 400, replace=False)), "min")
    total = pd.Series(np.cumsum(rng.random(400)), times)
    plant = pipe({"Q": {"counter": True, "column": ["A", "B"], "unit": "m3"}}, {"Q": {"value": 1}})
    frame = load(pd.DataFrame({"A": total, "B": 2 * total}), plant=plant, step="1d").frame
    ends = total.groupby(times.date).tail(1)
    assert_allclose(
        frame.Q_in[1:], (3 * ends.diff() / (ends.index.diff() / pd.Timedelta("1D")))[1:]
    )
    assert plant.variables["Q_in"].unit == "m3/d"


def test_a_counter_is_checked_in_its_own_unit(pipe):
    plant = pipe({"Q": {"counter": 10**7, "unit": "L"}}, {"Q": {"unit": "m3/h"}})
    measured = FLOW * np.random.default_rng(1).normal(1, 0.01, len(DAYS)) / 24
    data = pd.DataFrame({"Q_in": np.cumsum(FLOW) * 1000 % 10**7, "Q_out": measured}, DAYS)
    assert check(plant, data).faults == reconcile(plant, data).faults == ()
    data.loc["2024-03-01":, "Q_out"] *= 0.8
    (fault,) = check(plant, data, step="1d", drop_flagged=True).faults
    assert fault.start == pd.Timestamp("2024-03-01")


@pytest.mark.parametrize("rollover", [np.inf, 10_000])
def test_an_undeclared_counter_is_a_question(load, pipe, told, rollover):
    data = pd.DataFrame({"Q_in": np.cumsum(FLOW) % rollover, "Q_out": FLOW}, DAYS)
    with pytest.raises(DataError, match="'counter: true' for Q_in;"):
        load(data)
    assert "'counter: true'" in told(load(data[:15]), "counter")
    assert not load(data, plant=pipe({"Q": {"counter": False}})).notices
    with pytest.raises(DataError, match=r"'Q_out' falls.*Remove 'counter'"):
        load(data, plant=pipe(*[{"Q": {"counter": True}}] * 2))


@pytest.mark.parametrize(
    ("sensor", "text"),
    [
        ({"Q": {"counter": True, "unit": "m3/d"}}, "unit of the total"),
        ({"Q": {"counter": -5}}, "Give true"),
        ({"Q": {"on_change": True, "value": 1}}, "constant"),
        ({"P": {"counter": True}}, "P_load"),
    ],
)
def test_settings_that_cannot_be(pipe, sensor, text):
    with pytest.raises(PlantError, match=text):
        pipe(sensor, components="P")


@pytest.mark.parametrize("wide", [False, True])
@given(st.lists(st.tuples(st.integers(1, 71), st.integers(0, 9)), unique_by=lambda pair: pair[0]))
def test_held_values_agree_with_filling_forward(load, pipe, wide, changes):
    hours = pd.date_range("2024-01-01", periods=72, freq="h")
    logged = pd.Series({hours[hour]: float(value) for hour, value in sorted([(0, 5), *changes])})
    other = pd.Series(1.0, hours)
    data = (
        pd.DataFrame({"Q_in": logged, "Q_out": other}) if wide else tagged(Q_in=logged, Q_out=other)
    )
    plant, true = pipe({"Q": {"on_change": True}}), logged.reindex(hours).ffill()
    assert_allclose(load(data, plant=plant).frame.Q_in, true)
    assert_allclose(load(data, plant=plant, step="1d").frame.Q_in, true.resample("D").mean())


def test_a_bad_value_ends_a_hold_and_silent_steps_are_kept(load, pipe):
    plant = pipe(*[{"Q": {"on_change": True}}] * 2)
    frame = load("day,Q_in,Q_out\n1,4,1\n3,Bad,\n4.5,,3\n5,6,\n", plant=plant, step="1d").frame
    assert_allclose(frame, [[4, 1], [4, 1], [nan, 1], [nan, 2], [6, 3]])


@pytest.mark.parametrize("running", [[6], range(6, 18)])
def test_undeclared_logging_on_change_gets_a_note(load, told, running):
    rng = np.random.default_rng(0)
    logged = pd.Series({
        day + pd.Timedelta(hours=hour): (hour < 18) * (100 + (len(running) > 1) * rng.normal())
        for day in DAYS[:20] for hour in (*running, 18 + day.day % 5)
    })  # fmt: skip
    readings = load(tagged(Q_in=logged, Q_out=pd.Series(FLOW[:20], DAYS[:20])), step="1d")
    assert "'on_change: true' for Q_in;" in told(readings, "on_change")


GAPS = {
    "bursts": lambda rng: np.tile([3, 3, 69], 3500),
    "random": lambda rng: 1 + rng.exponential(400, 700).astype(int),
    "faster in events": lambda rng: np.tile([900] * 100 + [20] * 270, 3),
}


@pytest.mark.parametrize("gaps", GAPS)
def test_irregular_readings_are_weighted_by_time(load, pipe, gaps):
    rng = np.random.default_rng(3)
    seconds = np.cumsum([0, *GAPS[gaps](rng)])
    logged = pd.Series(rng.normal(100, 20, len(seconds)), DAYS[0] + pd.to_timedelta(seconds, "s"))
    frame = load(logged.to_frame("Q_in"), plant=pipe(outlet={"Q": {"value": 1}}), step="2h").frame
    true = logged.resample("s").ffill().resample("2h").mean()
    assert_allclose(frame.Q_in[:-1], true[:-1])


def test_an_outage_of_an_irregular_logger_is_still_a_gap(load):
    times = DAYS[0] + pd.to_timedelta(np.cumsum(np.tile([3, 3, 69], 200)), "s")
    data = pd.DataFrame({"Q_in": 1.0, "Q_out": 1.0}, times[(times.hour != 2) | (times.minute < 20)])
    assert_allclose(load(data, step="1h").frame.Q_in[:4], [1, 1, nan, 1])


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        (192, 0),
        (216, 24),
        (192.0, 8.0),
        ("Good", "Bad"),
        ("no error", "Comm Failure"),
        (0, 2147483648),
        (0, "0x80AB0000"),
        ("", "Störung"),
    ],
)
def test_bad_quality_makes_gaps(load, told, good, bad):
    for content in (
        "day,tag,value,quality\n1,Q_in,1,{0}\n2,Q_in,9,{1}\n1,Q_out,2,{0}\n2,Q_out,3,{0}\n",
        "day,Q_in,Status,Q_out,Status\n1,1,{0},2,{0}\n2,9,{1},3,{0}\n",
        "day,Q_in,Q_out,Q_out flag,Q_in_flag\n1,1,2,{0},{0}\n2,9,3,{0},{1}\n",
    ):
        readings = load(content.format(good, bad))
        assert_allclose(readings.frame, [[1, 2], [nan, 3]])
        assert "1 reading of Q_in" in told(readings, "flagged_values")
        assert load(content.format(good, bad), keep_bad_quality=True).frame.Q_in.count() == 2


def test_codes_without_a_known_meaning(load, told):
    content = "day,Q_in,Q_out,status\n1,1,2,0\n2,9,3,1\n"
    assert load(content).frame.notna().all(axis=None)
    assert "--bad-quality" in told(load(content), "flagged_values")
    assert_allclose(load(content, bad_quality=1).frame, [[1, 2], [nan, nan]])


@pytest.mark.parametrize(
    "contents",
    [
        ["day,tag,value,unit\n1,Q_in,36,m3/h\n2,Q_in,20,l/s\n1,Q_out,1,m³/h\n"],
        ["day,Q_in,Q_out\n1,36,1\n2,20 L/s,1\n"],
        ["day,Q_in,Unit,Q_out,Unit\n1,10,L/s,1,m3/h\n2,1728,m3/d,1,m3/h\n"],
        ["day,Q_in [m3/h],Q_out\n1,36,1\n", "day,Q_in [l/s],Q_out\n2,20,1\n"],
    ],
)
def test_units_that_change(load, pipe, told, contents):
    readings = load(*contents, plant=pipe(*[{"Q": {"unit": "m3/h"}}] * 2))
    assert_allclose(readings.frame.Q_in, [36, 72])
    assert "to m3/h" in told(readings, "unit_converted")


def test_a_unit_of_another_kind_is_a_gap_and_formulas_get_one_unit(load, pipe, told):
    content = "day,tag,value,unit\n1,A,2,mg/L\n2,A,3000,µg/L\n3,A,4,kg/d\n"
    for sensor in ({"column": "A", "unit": "mg/L"}, {"formula": "A * 1"}):
        readings = load(content, plant=pipe({"P": sensor}, {"Q": {"value": 1}}, components="P"))
        assert_allclose(readings.frame.P_in, [2, 3, nan])
        assert "in kg/d" in told(readings, "unusable_values")


@pytest.mark.parametrize("column", ["Q_out", "FT 2"])
def test_a_sign_that_is_the_wrong_way_round(pipe, column):
    data = pd.DataFrame({"Q_in": FLOW, column: -FLOW - np.sin(FLOW)}, DAYS)
    result = check(pipe(outlet={"Q": {"column": column}}), data)
    (note,) = (notice.message for notice in result.warnings if notice.kind == "below_zero")
    assert not result.faults
    mended = check(pipe(outlet={"Q": {"formula": note.split('"')[1]}}), data)
    assert mended.balances[0].verdict == "balanced"
