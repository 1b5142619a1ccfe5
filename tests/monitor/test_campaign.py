"""Single campaigns: the published examples, the forms of their tables, and what they conclude."""

import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from balgen import (
    BalgenError,
    Bias,
    DataError,
    Plant,
    PlantError,
    check,
    example_path,
    load_plant,
    reconcile,
    simulate,
)
from balgen.monitor.diagnosis import global_test
from balgen.report import report, sankey

CASES = Path(__file__).parents[1] / "tables" / "campaigns"
BYPASS = CASES / "gross-error" / "plant.yaml"
NAMES = ["Q_feed", "Q_hot", "Q_bypass", "Q_cooled", "Q_passed", "Q_product"]
SOUND = [120.4, 70.1, 49.6, 70.3, 50.2, 119.5]


def files(name):
    return CASES / name / "plant.yaml", CASES / name / "data.csv"


def row(*values):
    return pd.DataFrame([values], columns=NAMES)


def test_the_example_of_vdi_2048():
    result, names = reconcile(*files("vdi2048")), ["Q_steam1", "Q_feed1", "Q_condensate"]
    assert result.values.iloc[0][names].round(4).tolist() == [44.9645, 44.9259, 70.5531]
    margins = 1.96 * result.standard_errors.iloc[0][names]
    assert margins.round(4).tolist() == [0.5756, 0.4045, 0.5599]
    assert (round(result.global_test.chi2, 2), result.global_test.dof) == (20.31, 3)
    assert [set(fault.suspects) for fault in result.faults] == [{"Q_steam1", "Q_steam2"}]
    plant, data = files("vdi2048")
    assert global_test(plant, pd.read_csv(data)).statistic.round(2).tolist() == [20.31]


def test_the_example_of_stan():
    [sample] = reconcile(*files("stan")).campaign
    table = sample.table[["reconciled", "standard_error"]]
    assert table.loc[["Q_m1", "Q_m3"]].round(3).values.tolist() == [
        [102.426, 7.883],
        [302.416, 22.609],
    ]
    assert table.loc["tc"].round(5).tolist() == [0.49597, 0.03768]
    statuses = sample.table["status"][["Q_m2", "Q_m4", "Q_m6", "Q_m7"]]
    assert statuses.tolist() == ["exact", "calculated", "undetermined", "undetermined"]


def test_the_heat_exchangers_of_swartz():
    values = reconcile(*files("heat")).values.iloc[0]
    assert values[["Q_A1", "Q_A3", "Q_A6", "Q_D1"]].round(1).tolist() == [
        963.6,
        407.9,
        555.8,
        689.4,
    ]


def test_a_gross_error_is_named_and_left_out(cli, tmp_path):
    document = cli("reconcile", *files("gross-error"), "-o", tmp_path / "out.csv", "--json").json
    assert document["global_test"] == pytest.approx({"chi2": 262.6, "dof": 4, "p": 0}, abs=0.05)
    [fault] = document["faults"]
    assert (fault["suspects"], round(fault["bias"], 1)) == (["Q_hot"], 19.8)
    assert pd.read_csv(tmp_path / "out.csv")["Q_hot"][0] == pytest.approx(70.175)
    kept = reconcile(*files("gross-error"), keep_faulty=True)
    assert not kept.faults and kept.values["Q_hot"].item() > 75

    run = cli("check", *files("gross-error"), "--fail-on-fault", "-o", tmp_path / "results")
    page = (tmp_path / "results" / "report.html").read_text()
    assert run.status == 1
    for text in (run.out, page):
        assert "χ² = 262.6 on 4" in text and "Q_hot is faulty" in text and "70.175" in text
    assert pd.read_csv(tmp_path / "results" / "tests.csv")["verdict"].tolist() == ["fails"]


def test_two_errors_are_eliminated_in_turn():
    plant = load_plant(example_path("bsm1.yaml"))
    data = simulate(plant, days=1, faults=[Bias("Q_2", gain=0.8), Bias("TSS_7", gain=1)]).readings
    assert sorted(fault.suspects[0] for fault in check(plant, data).faults) == ["Q_2", "TSS_7"]


def test_a_leak_is_no_sensors_fault():
    [fault] = check(BYPASS, row(120.4, 70.1, 49.6, 50.3, 50.2, 99.5)).faults
    assert (fault.suspects, fault.leaks, round(fault.bias)) == ((), ("cooler",), 20)


def test_sound_samples_pass_as_often_as_the_test_says():
    rows = np.array([120, 70, 50, 70, 50, 120]) + np.random.default_rng(0).normal(size=(400, 6))
    data = pd.DataFrame(rows, [f"S{k}" for k in range(400)], NAMES)
    result = reconcile(BYPASS, data)
    assert 10 <= sum(sample.global_test.fails for sample in result.campaign) <= 32
    assert not result.faults and result.values.index[7] == "S7"


def test_no_suspect_is_named_on_assumed_sigmas():
    fields = load_plant(BYPASS).to_dict()
    for stream in fields["streams"].values():
        stream["measured"] = ["Q"]
    result = check(Plant.from_dict(fields), files("gross-error")[1])
    assert not result.faults and all(sensor.cleared_to is None for sensor in result.sensors)
    assert any("State 'sigma'" in warning.message for warning in result.warnings)


def lines(header, *columns, separator=","):
    rows = (separator.join(map(str, cells)) for cells in zip(NAMES, *columns, strict=True))
    return "\n".join([header, *rows])


TWOS = [2] * 6
COMMAS = [str(value).replace(".", ",") for value in SOUND]
WIDE = f"Survey,{','.join(NAMES)}\nTest A,{','.join(map(str, SOUND))}"


@pytest.mark.parametrize(
    ("text", "sigma"),
    [
        (WIDE, 1),
        (f"Acceptance test\n\n{WIDE}\nSigma,2,2,2,2,2,2", 2),
        (f"{WIDE}\nTotal,1,2,3,4,5,6", 1),
        (lines("Variable,Value", SOUND), 1),
        (lines("Variable,Value,Sigma", SOUND, TWOS), 2),
        (lines("Tag,Place,Reading,Max,SD", ["hall"] * 6, SOUND, [999] * 6, TWOS), 2),
        (lines("Variable,Value,± (95%)", SOUND, ["±3.92"] * 6), 2),
        (lines("Variable,Value,Expanded uncertainty", SOUND, [4] * 6), 2),
        (lines("Variable,Value,Sigma [%]", SOUND, [200 / x for x in SOUND]), 2),
        (lines("Variable,Value,Uncertainty", SOUND, [f"{200 / x}%" for x in SOUND]), 2),
        (lines("Name;Wert;Sigma", COMMAS, ["2,0"] * 6, separator=";"), 2),
        (lines("Variable,Date,Value,Sigma", ["2025-03-01"] * 6, SOUND, TWOS), 2),
    ],
)
def test_forms_of_one_sample(text, sigma, tmp_path):
    (tmp_path / "data.csv").write_text(text, encoding="utf-8")
    result = reconcile(BYPASS, tmp_path / "data.csv")
    assert result.values.iloc[0].tolist() == pytest.approx([120, 70.15, 49.85, 70.15, 49.85, 120])
    assert result.standard_errors.iloc[0].tolist() == pytest.approx([sigma / 3**0.5] * 6)
    vague = "uncertainty_assumed" in {warning.kind for warning in result.warnings}
    assert vague == (",Uncertainty" in text)


@pytest.mark.parametrize("form", ["columns", "long", "wide"])
def test_forms_of_several_samples_in_a_workbook(form, tmp_path):
    table = pd.DataFrame({"Spring": SOUND, "Autumn": [120.4, 90, *SOUND[2:]]}, NAMES)
    table = {
        "columns": table.reset_index(names="Variable"),
        "long": table.reset_index(names="Variable").melt("Variable", var_name="Survey"),
        "wide": table.T.reset_index(names="Survey"),
    }[form]
    table.to_excel(tmp_path / "data.xlsx", index=False)
    result = reconcile(BYPASS, tmp_path / "data.xlsx")
    assert list(map(str, result.faults)) == ["Q_hot reads 28% high (19.8) in Autumn"]
    result.save(tmp_path / "out.xlsx")
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert [cell.value for cell in book["reconciled"]["A"]][1:] == ["Spring", "Autumn"]
    sheet = pd.read_excel(tmp_path / "out.xlsx", "campaign", engine="openpyxl").set_index(
        ["sample", "variable"]
    )
    assert sheet.loc[("Autumn", "Q_hot"), ["reading", "status"]].tolist() == [90, "left out"]


def test_what_is_wrong_with_a_sheet_names_its_file(tmp_path):
    path = tmp_path / "survey.csv"
    path.write_text(lines("Variable,Value,Sigma", SOUND, [1, 1, "high", 1, 1, 1]))
    with pytest.raises(
        DataError, match=r"survey.csv.*'high' cannot be the uncertainty of Q_bypass"
    ):
        reconcile(BYPASS, path)
    path.write_text(lines("Variable,Value", SOUND).replace("Q_hot", "Q_hott"))
    with pytest.raises(DataError, match=r"survey.csv.*no column 'Q_hot'.*Q_hott"):
        reconcile(BYPASS, path)


def test_the_uncertainty_of_a_column_goes_through_its_formula():
    streams = {
        "a": {"from": "env", "to": "x", "measured": {"Q": {"formula": "area * speed"}}},
        "b": {"from": "x", "to": "env"},
    }
    data = pd.DataFrame({"Name": ["area", "speed"], "Value": [2, 50], "Sigma": [0.06, 2]})
    assert reconcile(Plant(streams=streams), data).standard_errors["Q_b"].item() == pytest.approx(5)


def test_an_indicators_interval_and_shares_are_those_of_repeated_trials():
    plant, data = files("blank-flows")
    recovery = {"recovery": {"formula": "Q_conc * Cu_conc / (Q_feed * Cu_feed)"}}
    plant = Plant.from_dict(load_plant(plant).to_dict() | {"indicators": recovery})
    [sample] = reconcile(plant, data).campaign
    [found], table = sample.indicators, sample.table.dropna(subset="reading")
    noise = np.random.default_rng(0).normal(size=(4000, len(table)))
    trials = pd.DataFrame(noise, columns=table.index) * table["sigma"] + table["reconciled"]
    values = reconcile(plant, trials, keep_faulty=True).values.eval(recovery["recovery"]["formula"])
    assert found.standard_error == pytest.approx(values.std(), rel=0.05)
    assert sum(found.shares.values()) == pytest.approx(1)
    for name in list(found.shares)[:2]:
        assert found.shares[name] == pytest.approx(trials[name].corr(values) ** 2, abs=0.04)


def test_the_means_of_a_period_balance_and_their_intervals_cover():
    plant, inside = load_plant(example_path("bsm1.yaml")), []
    errors = {"flow": 0.02, "concentration": 0.05}
    for seed in range(12):
        data = simulate(plant, days=120, calibration=errors, sampling={"TSS": "3d"}, seed=seed)
        result = reconcile(plant, data.readings, mean=(30, 119))
        truth = data.truth.loc[30:]
        means = truth.mean()
        for name in means.filter(like="TSS_").index.intersection(plant.measured):
            means[name] = np.average(truth[name], weights=truth[name.replace("TSS", "Q")])
        off = (result.values.iloc[0] - means).abs() / result.standard_errors.iloc[0]
        inside += (off[list(plant.measured)] < 1.96).tolist()
        assert not result.faults
    assert 0.92 < np.mean(inside) < 0.995


def test_the_means_of_a_period_name_a_fault_within_it(cli, tmp_path):
    plant = example_path("bromma.yaml")
    faults = [Bias("Q_A", "2025-03-01", gain=0.2)]
    simulate(plant, start="2025-01-01", faults=faults).readings.to_csv(tmp_path / "data.csv")
    before, after = (
        cli("check", plant, tmp_path / "data.csv", "--mean", *period, "--json").json["faults"]
        for period in (("2025-01-01", "2025-02-28"), ("2025-03-01", "2025-04-30"))
    )
    assert (before, [fault["suspects"] for fault in after]) == ([], [["Q_A"]])
    run = cli("check", plant, tmp_path / "data.csv", "--mean", "2030-01-01", "2030-02-01")
    assert run.status == 2 and "between 2025-01-01 and 2025-12-31" in run.err


def test_a_sankey_diagram_is_to_scale(cli, tmp_path):
    path = tmp_path / "lead.svg"
    arguments = *files("not-converged"), "-o", tmp_path / "out.csv", "--sankey", path
    assert cli("reconcile", *arguments, "--component", "Pb").status == 0
    bands = ET.parse(path).findall("{*}path")
    widths = {band[0].text.split()[0]: float(band.get("stroke-width")) for band in bands}
    values = reconcile(*files("not-converged")).values.iloc[0]
    scales = [width / (values[f"Q_{n}"] * values[f"Pb_{n}"]) for n, width in widths.items()]
    assert scales == pytest.approx([scales[0]] * 9, rel=0.01)
    assert "Did you mean 'Pb'" in cli("reconcile", *arguments, "--component", "PB").err
    with pytest.raises(BalgenError, match="no SVG"):
        sankey(reconcile(*files("stan"))).save(tmp_path / "flows.png")


def test_labels_stay_text_in_the_report():
    data = row(*SOUND).set_axis(["<script>alert(1)</script>"])
    assert "<script" not in report(check(BYPASS, data)).html


def with_correlations(*entries):
    correlations = [{"sensors": names.split(), "value": value} for names, value in entries]
    return Plant.from_dict(load_plant(BYPASS).to_dict() | {"correlations": correlations})


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        (
            [("Q_feed Q_hot", 0.9), ("Q_feed Q_cooled", 0.9), ("Q_hot Q_cooled", -0.9)],
            "Q_cooled and Q_hot cannot have the correlation -0.9.*between 0.6[23] and",
        ),
        (
            [("Q_passed Q_bypass", 0.5), ("Q_feed Q_hot", 0.9), ("Q_feed Q_cooled", 0.9)],
            "Q_cooled and Q_hot cannot have no correlation, given those with Q_feed",
        ),
        ([("Q_feed Q_hot", 1.2)], "1.2 cannot be a correlation"),
        ([("Q_feed Q_feed", 0.2)], "2 to 100 different"),
        ([("Q_feed Q_hott", 0.2)], "Did you mean 'Q_hot'"),
        ([("Q_feed Q_hot", 0.2), ("Q_hot Q_feed", 0.3)], "have the correlation 0.2 already"),
    ],
)
def test_impossible_correlations_are_refused(entries, message):
    with pytest.raises(PlantError, match=message):
        with_correlations(*entries)


def test_correlations_go_with_their_sensor():
    plant = with_correlations(("Q_feed Q_hot Q_cooled", 0.9), ("Q_feed Q_product", 0.1))
    assert plant.with_sensors(remove="Q_feed").correlated == {("Q_cooled", "Q_hot"): 0.9}
