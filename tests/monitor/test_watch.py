import json
import shutil
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from balgen.errors import BalgenError
from balgen.monitor.diagnosis import diagnose
from balgen.monitor.simulate import Bias, simulate
from balgen.monitor.watch import Monitor
from balgen.plant import Plant, example_path, load_plant

PLANT = example_path("bromma.yaml")
BROMMA = load_plant(PLANT)
FAULTS = [
    Bias("Q_A", "2025-01-09", "2025-01-14", offset=0.3),
    Bias("Q_Eff", "2025-01-20", gain=-0.3),
]
DATA = simulate(BROMMA, days=26, step="20min", start="2025-01-01", faults=FAULTS).readings.round(4)
LINES = DATA.to_csv().splitlines(keepends=True)
SAMPLES = Path(__file__).parents[1] / "tables"


def in_pieces(plant, data, cuts, state, **options):
    """Feed each piece to a monitor of its own, which has only the state file to go by."""
    faults = []
    for start, stop in pairwise([0, *sorted(cuts), len(data)]):
        monitor = Monitor(plant, state=state, **options)
        faults += monitor.update(data.iloc[start:stop])
        monitor.save()
    assert monitor.faults == tuple(faults)
    return summary(faults)


def summary(faults):
    return [(f.suspects, f.start, f.detected, round(f.bias, 9)) for f in faults]


@pytest.fixture(scope="module")
def whole():
    return Monitor(BROMMA).update(DATA)


def test_the_monitor_raises_what_a_check_dates(whole):
    checked = sorted(diagnose(BROMMA, DATA).faults, key=lambda fault: fault.start)
    assert [f.suspects[0] for f in whole] == [f.suspects[0] for f in checked] == ["Q_A", "Q_Eff"]
    for live, later in zip(whole, checked, strict=True):
        assert abs(live.detected - later.detected) <= np.timedelta64(1, "h")


def test_a_fault_is_raised_with_its_own_row(whole):
    monitor, row = Monitor(BROMMA), DATA.index.get_loc(whole[0].detected)
    assert monitor.update(DATA.iloc[: row - 3]) == ()
    assert [len(monitor.update(DATA.iloc[[i]])) for i in range(row - 3, row + 3)] == [
        0,
        0,
        0,
        1,
        0,
        0,
    ]


def test_pieces_with_a_step_a_delay_other_columns_and_no_sigma(tmp_path):
    fields = BROMMA.to_dict()
    fields["streams"]["F"]["measured"]["Q"] = {"delay": "2h", "column": "FT-3"}
    plant, data = Plant.from_dict(fields), DATA.assign(Q_F=DATA["Q_F"].shift(6))
    data = data.rename(columns={"Q_F": "FT-3"})
    expected = summary(Monitor(plant, step="3h").update(data))
    assert [fault[0][0] for fault in expected] == ["Q_A", "Q_Eff"]
    assert (
        in_pieces(plant, data, [1, 2, 100, 580, 581, 590, 1400], tmp_path / "s", step="3h")
        == expected
    )


def test_a_long_run_keeps_a_bounded_state(tmp_path):
    faults = [Bias("Q_F", 500, 5000, offset=0.3), Bias("Q_In", 5500, offset=0.3)]
    data = simulate(BROMMA, days=6000, faults=faults).readings
    data = data.mask(np.random.default_rng(0).random(data.shape) < 0.05)
    expected = summary(Monitor(BROMMA, false_fault_years=1000).update(data))
    assert len(expected) == 2
    assert (
        in_pieces(BROMMA, data, [3000, 4990, 5501], tmp_path / "s", false_fault_years=1000)
        == expected
    )
    assert len(json.loads((tmp_path / "s").read_text())["blocks"]["first"]) < 3100


@pytest.fixture
def once(cli, tmp_path):
    def run(text, *flags):
        (tmp_path / "log.csv").write_text(text)
        return cli("watch", PLANT, tmp_path / "log.csv", "--once", *flags)

    return run


def test_once_prints_each_fault_once_past_half_rows_and_rotation(once, whole):
    assert once(LINES[0], "--json").out == ""
    # The cut row would read as a flow of 0 or 1.
    assert once("".join(LINES[:500]) + LINES[500][:-6], "--json").out == ""
    first = once("".join(LINES[:1000]), "--json", "--fail-on-fault")
    assert (first.status, json.loads(first.out)["bias"]) == (1, pytest.approx(whole[0].bias))
    assert once("".join(LINES[:1000]), "--fail-on-fault").status == 0
    rotated = once("".join([LINES[0], *LINES[1000:]]))
    assert rotated.out == f"{whole[1].detected}: {whole[1]}.\n"
    assert "passed over" in once("".join(LINES[:20])).err


def test_following_outlasts_a_missing_and_a_broken_file(tmp_path, whole):
    log, monitor = tmp_path / "log.csv", Monitor(BROMMA)
    log.write_text("".join(LINES[:1000]))
    changes = monitor.follow([log], interval=0.001)
    assert len(next(changes)) == 1
    log.unlink()
    assert next(changes) == ()
    log.write_text("time,other\n2025-02-01,1\n")
    assert (next(changes), monitor.warnings[-1].kind) == ((), "unreadable")
    log.write_text("".join([LINES[0], *LINES[1000:]]))
    assert summary(next(changes)) == summary(whole[1:])


def test_being_killed_while_saving_leaves_the_old_state(tmp_path, monkeypatch, whole):
    monitor = Monitor(BROMMA, state=tmp_path / "s")
    monitor.update(DATA.iloc[:1000])
    monitor.save()
    monitor.update(DATA.iloc[1000:])

    def killed(path, content):
        path.write_text(content[:100].decode())
        raise KeyboardInterrupt

    monkeypatch.setattr(Path, "write_bytes", killed)
    with pytest.raises(KeyboardInterrupt):
        monitor.save()
    assert summary(Monitor(BROMMA, state=tmp_path / "s").update(DATA)) == summary(whole[1:])


def test_a_state_of_version_1_still_opens(tmp_path):
    """The sample holds 60 simulated days, with Q_A high from day 40. It must never be rewritten."""
    state = shutil.copy(SAMPLES / "watch_state_v1.json", tmp_path)
    monitor = Monitor(BROMMA, state=state)
    assert (monitor.last, [fault.suspects[0] for fault in monitor.faults]) == (59, ["Q_A"])
    faults = [Bias("Q_A", 40, offset=0.5), Bias("Q_Eff", 80, offset=-0.5)]
    new = monitor.update(simulate(BROMMA, days=100, faults=faults).readings)
    assert [(fault.suspects[0], fault.start) for fault in new] == [("Q_Eff", 80)]


@pytest.mark.parametrize(
    ("change", "options", "text"),
    [
        (lambda text: text[:500], {}, "damaged"),
        (lambda text: "[]", {}, "not a state file"),
        (lambda text: text.replace('"tested":60', '"tested":600'), {}, "damaged"),
        (lambda text: text.replace('"version":1', '"version":3'), {}, "Upgrade balgen"),
        (lambda text: text.replace('"filters"', '"sand"'), {}, "other streams"),
        (lambda text: text, {"step": "1w"}, "other options"),
    ],
)
def test_a_state_that_does_not_fit_is_refused(tmp_path, change, options, text):
    (tmp_path / "s").write_text(change((SAMPLES / "watch_state_v1.json").read_text()))
    with pytest.raises(BalgenError, match=text):
        Monitor(BROMMA, state=tmp_path / "s", **options)


def test_the_data_is_never_taken_for_the_state(once, tmp_path):
    run = once("".join(LINES[:50]), "--state", tmp_path / "log.csv")
    assert (run.status, (tmp_path / "log.csv").read_text()) == (2, "".join(LINES[:50]))


def test_a_mistyped_year_does_not_deafen_the_monitor_silently():
    monitor = Monitor(BROMMA)
    monitor.update(DATA.iloc[:20])
    assert not monitor.warnings
    for _ in range(2):
        monitor.update(DATA.iloc[20:21].rename(lambda time: time.replace(year=2052)))
    (warning,) = monitor.warnings
    assert warning.kind == "time_leap" and "2052" in warning.message
