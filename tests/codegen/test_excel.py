"""The workbook, recalculated by LibreOffice."""

from io import BytesIO

import numpy as np
import openpyxl
import pandas as pd
import pytest

from balgen.codegen.targets import excel
from balgen.errors import LimitError
from balgen.monitor.statistics.cusum import cusum
from tests.codegen.cases import LABELS, MAKERS, ROOT, ROWS, case, long_sum
from tests.codegen.runners import cells, edited, pasted, recalculated

DIGESTER = pd.read_csv(ROOT / "plants" / "digester.csv")


@pytest.fixture(scope="module")
def books(tmp_path_factory):
    """All workbooks go through LibreOffice together, since it is slow to start."""
    time = ("time", range(ROWS))
    filled = {
        name: pasted(
            case(name).generate("excel", rows=ROWS), [time, *reversed(case(name).data.items())]
        )
        for name in MAKERS
    }
    digester = case("digester").generate("excel", rows=100)
    filled["real"] = pasted(digester, list(DIGESTER.items()))
    filled["edited"] = edited(
        filled["real"],
        "sheet1",
        lambda xml: xml.replace(b"<v>0.5</v>", b"<v>0.2</v>").replace(b"<v>4.7738<", b"<v>3<"),
    )
    bromma = case("bromma").generate("excel", rows=4)
    filled["untidy"] = pasted(bromma, [
        ("Datum", ["Mon", "Tue", "Wed", "Thu", "Fri"]), ("Q_In", [5, "n/a", None, "7", 1]),
        ("q_a", [9] * 5), ("Q_A", [3] * 5), ("Q_F", [1] * 5), ("Q_F", [2] * 5),
    ])  # fmt: skip
    filled["empty"] = bromma
    return recalculated(filled, tmp_path_factory.mktemp("books"))


@pytest.mark.parametrize("name", MAKERS)
def test_errors_and_charts_are_those_of_numpy(books, name):
    assert books[name]["Errors"][0] == ["time", *(e.name for e in case(name).equations)]
    case(name).check(cells(books[name]["Errors"]))
    charts = cells(books[name]["CUSUM"])
    for i, error in enumerate(case(name).expected.T):
        if (sd := np.nanstd(error, ddof=1)) > 1e-6:
            expected = np.transpose(cusum(error / sd, 0.5))
            np.testing.assert_allclose(charts[:, 2 * i : 2 * i + 2], expected, atol=1e-9)


def test_summary_of_the_real_digester(books):
    name, _, n, mean, relative, sd, *_ = books["real"]["Summary"][-1]
    assert (name, n) == ("digester_COD", 81)
    assert relative == pytest.approx(-0.0433, abs=5e-5)
    assert sd / (mean / relative) == pytest.approx(0.235, abs=5e-4)


@pytest.mark.parametrize(("name", "k", "h"), [("real", 0.5, 4.7738), ("edited", 0.2, 3)])
def test_k_and_h_are_live(books, name, k, h):
    error = case("digester").module.digester_COD(DIGESTER)
    upper, lower = cusum(error / error.std(ddof=1), k)
    assert books[name]["Summary"][-1][-2:] == [(upper > h).sum(), (lower < -h).sum()]
    plotted = np.column_stack([error, upper, lower, [h] * 81, [-h] * 81])
    np.testing.assert_allclose(cells(books[name]["Plot"][:82]), plotted, atol=1e-9)


def test_untidy_data_is_missing_and_named(books):
    book = books["untidy"]
    assert [row[:2] for row in book["Errors"][1:]] == [
        ["Mon", 2], ["Tue", ""], ["Wed", ""], ["Thu", ""],
    ]  # fmt: skip
    assert [row[4:7] for row in book["Variables"][1:]] == [
        [2, 2, 2], [4, 5, 0], ["not unique", 0, 0], ["not found", 0, 0],
    ]  # fmt: skip
    assert "Rows after 5 are left out" in book["Summary"][10][2]
    assert "A column is missing" in book["Summary"][11][2]


def test_an_empty_workbook_shows_no_errors(books):
    assert {cell for row in books["empty"]["Errors"][1:] for cell in row} <= {""}
    assert books["empty"]["Summary"][11][2] == ""
    assert books["empty"]["Summary"][-1][2:] == [0, "", "", "", 0, 0]


def test_labels_stay_text(books):
    shown = [row[1] for row in books["hostile"]["Variables"][1:]]
    for label, text in zip(LABELS, shown, strict=True):
        assert text.startswith(label if label.isprintable() else "two lines")


def test_charts_and_length_of_formulas():
    workbook = openpyxl.load_workbook(BytesIO(long_sum(1000).generate("excel", rows=1)))
    assert [len(chart.series) for chart in workbook["Chart"]._charts] == [1, 4]
    assert max(len(str(c.value)) for sheet in workbook for row in sheet for c in row) < 8192


def test_limits(monkeypatch):
    with pytest.raises(LimitError, match=r"Give --rows \d+ or fewer"):
        case("bsm1").generate("excel", rows=1_000_000)
    monkeypatch.setattr(excel, "MAX_COLUMNS", 20)
    with pytest.raises(LimitError, match="would need 28 columns"):
        case("bsm1").generate("excel")
