"""Real exports, unedited, against pandas told exactly how to read each."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from balgen.plant import load_plant


@pytest.fixture
def columns(pipe):
    return lambda first, second: pipe({"Q": {"column": first}}, {"Q": {"column": second}})


def test_digester(load, plants):
    readings = load(plants / "digester.csv", plant=plants / "digester.yaml")
    expected = pd.read_csv(plants / "digester.csv", index_col="day").astype(float)
    pd.testing.assert_frame_equal(readings.frame, expected, check_like=True, check_index_type=False)
    assert readings.notices == ()
    assert readings.to_dict()["end"] == 81


def test_boulder_balances(load, plants, outside_data):
    plant = load_plant(plants / "boulder.yaml")
    frame = load(outside_data / "boulder_flow_hourly.csv", plant=plant, step="1d").frame
    q = {name[2:]: frame[name] * plant.variables[name].scale for name in frame}
    for inflow, outflow, mean, sd in [
        (
            q["influent"] + q["overflow"] + q["subnatant"],
            q["settled"] + q["primary_sludge"],
            -9.5,
            1.1,
        ),
        (q["settled"], q["effluent"] + q["wasting"], 4.5, 1.7),
    ]:
        error = (inflow - outflow).dropna()
        percent = 100 * error / inflow[error.index].mean()
        assert (len(error), round(percent.mean(), 1), round(percent.std(), 1)) == (151, mean, sd)


def test_boulder_flows_with_lab_values(load, pipe, outside_data):
    tss = "aq_composite_influent_tss_mg_l"
    sensors = {"Q": {"column": "influent_mgd_hourly_avg"}, "TSS": {"column": tss}}
    plant = pipe(sensors, {"Q": {"column": "effluent_mgd"}}, components="TSS")
    files = [outside_data / "boulder_flow_hourly.csv", outside_data / "boulder_lab_daily.csv"]
    expected = pd.read_csv(files[1], index_col=0, parse_dates=True)[tss].dropna()
    assert (
        load(*files, plant=plant, step="1d").frame.TSS_in.dropna().to_dict() == expected.to_dict()
    )


def test_flow_logger(load, columns, told, outside_data):
    path = outside_data / "kwb_nivus_pcm4.txt"
    readings = load(path, plant=columns("Füllstand", "v1"))
    raw = pd.read_csv(
        path, sep="\t", skiprows=[*range(8), 15], encoding="latin-1", decimal=",", na_values="#-1"
    )
    raw = raw.dropna(subset="Datum")
    raw.index = pd.to_datetime(raw.Datum + raw.Uhrzeit, format="%d.%m.%Y%H:%M:%S")
    expected = raw[["Füllstand [m]", "v1 [m/s]"]].groupby(level=0).mean()
    assert list(readings.frame.index) == list(expected.index)
    assert_allclose(readings.frame, expected)
    assert f"{raw['v1 [m/s]'].isna().sum()} × '#-1'" in told(readings, "unusable_values")


def test_lab_system(load, columns, told, outside_data):
    path = outside_data / "memphis_xlims_plant_effluent.csv"
    names = ["Volatile Suspended Solids", "Biochemical Oxygen Demand"]
    readings = load(path, plant=columns(*names), below_limit="limit")
    raw = pd.read_csv(path, skiprows=3, parse_dates=["SampledDate"], date_format="%m/%d/%Y")
    raw["value"] = pd.to_numeric(raw.ReportedResult.str.lstrip("<"), errors="coerce")
    expected = raw.pivot_table("value", "SampledDate", "Parameter")[names].dropna(how="all")
    assert list(readings.frame.dropna(how="all").index) == list(expected.index)
    assert_allclose(readings.frame.dropna(how="all"), expected)
    assert "'ReportedResult'" in told(readings, "long_table")


def test_probe(load, columns, told, outside_data):
    path = outside_data / "pileaute_anapro_2020-02-07.par"
    flagged = load(path, plant=columns("CODeq", "NH4-N"))
    assert flagged.frame.isna().all(axis=None)
    assert "--keep-bad-quality" in told(flagged, "flagged_values")
    readings = load(path, plant=columns("CODeq", "NH4-N"), keep_bad_quality=True)
    raw = pd.read_csv(path, sep="\t", skiprows=1, encoding="latin-1", index_col=0)
    assert_allclose(readings.frame, raw.iloc[:, [5, 9]].groupby(level=0).mean())
    assert readings.frame.index[0] == pd.Timestamp("2020-02-07 09:26")
    assert "'Failure'" in told(readings, "flagged_values")


def test_simulated_days_with_five_decimals(load, plants, outside_data):
    path = outside_data / "bsm1_truth.csv.gz"
    frame = load(path, plant=plants / "bsm1.yaml", step="1h").frame
    raw = pd.read_csv(path)
    assert_allclose(frame.Q_1.iloc[:13000], raw.Q_1.groupby(raw.index // 4).mean()[:13000])
