import html
import json
import re
import shutil
import subprocess

import pytest

from balgen import load_plant
from balgen.report import report
from tests.report.browser import CHROMIUM, open_page
from tests.report.pages import WORKS

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on the PATH")

# The reports run no script, so they stand in frames and are measured from outside.
MEASURE = """<script>
const box = element => element.getBoundingClientRect();
const outside = (a, b) => a.left < b.left - 1 || a.right > b.right + 1 || a.bottom > b.bottom + 2;
const overlap = (a, b) => a.left < b.right && b.left < a.right
    && a.top + 2 < b.bottom && b.top + 2 < a.bottom;
onload = () => document.body.textContent = JSON.stringify([...document.querySelectorAll("iframe")]
  .map(frame => {
    const page = frame.contentDocument, texts = [...page.querySelectorAll("figure text")];
    const pixels = text => parseFloat(getComputedStyle(text).fontSize) * Math.hypot(
      text.getScreenCTM().a, text.getScreenCTM().b);
    page.querySelector("#zoom-larger").click();
    const ticks = texts.filter(text => !text.getAttribute("transform").includes("-90"));
    return {
      name: frame.title,
      sideways: page.documentElement.scrollWidth - frame.clientWidth,
      verdict: box(page.querySelector("#verdict h2")).bottom,
      smallest: Math.min(99, ...[...page.querySelectorAll("svg text")].map(pixels)),
      cut: ticks.filter(t => outside(box(t), box(t.ownerSVGElement))).map(t => t.textContent),
      crowded: ticks.filter(a => ticks.some(b => a != b && overlap(box(a), box(b))))
        .map(t => t.textContent),
      loaded: frame.contentWindow.performance.getEntriesByType("resource").length,
      scripts: page.scripts.length,
    };
  }));
</script>"""


def test_pages_fit_a_phone_and_a_desk(faulty_html, guarded_html, plants, tmp_path):
    layout = report(plants / "spindler2014.yaml").html
    frames = [
        f'<iframe title="{name} {width}" width={width} height=700 srcdoc="{html.escape(page)}">'
        "</iframe>"
        for name, page in {"faulty": faulty_html, "guarded": guarded_html, "layout": layout}.items()
        for width in (360, 700, 1400)
    ]
    (tmp_path / "frames.html").write_text(
        f"<meta charset=utf-8>{MEASURE}{''.join(frames)}", "utf-8"
    )
    dom = open_page(tmp_path / "frames.html", "--dump-dom")
    measured = json.loads(html.unescape(re.search("<body>(.*)</body>", dom)[1]))
    assert len(measured) == len(frames)
    for page in measured:
        assert page["sideways"] <= 0 and page["verdict"] < 400, page
        assert page["smallest"] >= 6.7 and page["cut"] == page["crowded"] == [], page
        assert page["loaded"] == page["scripts"] == 0, page


# What a reader sees of the flowsheet at first, and after each of some clicks.
CLICK = """<script>
onload = async () => {
  const frame = document.querySelector("iframe"), page = frame.contentDocument, seen = [];
  const sheet = page.querySelector("#flowsheet .sheet");
  const faded = e => e != sheet && (getComputedStyle(e).opacity < 1 || faded(e.parentElement));
  for (const choice of ["", ...%s]) {
    [...page.querySelectorAll("#flowsheet a, #flowsheet label")]
      .find(e => e.textContent == choice)?.click();
    await new Promise(done => setTimeout(done, 50));
    seen.push({
      hidden: [sheet.scrollWidth - sheet.clientWidth, sheet.scrollHeight - sheet.clientHeight],
      width: sheet.querySelector("svg").getBoundingClientRect().width,
      clear: [...sheet.querySelectorAll("g[class] text")].filter(t => !faded(t))
        .map(t => t.textContent.trim()),
    });
  }
  document.body.textContent = JSON.stringify(seen);
};
</script>"""


def test_the_flowsheet_is_whole_and_can_be_zoomed_and_highlighted(plants, tmp_path):
    clicks = ["blend_flow", "Q_settled", "Show all", "Largest"]
    framed = report(plants / "works.yaml", set="plain")._repr_html_()
    text = f"<meta charset=utf-8>{CLICK % json.dumps(clicks)}{framed}"
    (tmp_path / "frame.html").write_text(text, "utf-8")
    flags = ("--window-size=1300,900", "--virtual-time-budget=5000", "--dump-dom")
    dom = open_page(tmp_path / "frame.html", *flags)
    first, balance, sensor, again, zoomed = json.loads(
        html.unescape(re.search("<body>(.*)</body>", dom)[1])
    )
    assert first["hidden"] == [0, 0] and again == first
    streams = {"thick_primary", "thick_waste", "raw_sludge"}
    assert set(balance["clear"]) == {"blend", "blending", "tank", "● Q", *streams}
    assert balance["clear"].count("● Q") == 3
    assert {"primary", "settled", "dosing", "● Q"} <= set(sensor["clear"]) < set(first["clear"])
    assert sum(text[0] in "●▲○×" for text in sensor["clear"]) == 1
    assert zoomed["width"] > 2 * first["width"] and zoomed["hidden"][0] > 0


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext on the PATH")
@pytest.mark.parametrize("path", WORKS)
def test_the_flowsheet_of_a_works_prints_whole_on_one_sheet(path, tmp_path):
    report(path).save(tmp_path / "report.html")
    open_page(tmp_path / "report.html", f"--print-to-pdf={tmp_path / 'report.pdf'}")
    text = subprocess.check_output(["pdftotext", tmp_path / "report.pdf", "-"], encoding="utf-8")
    (sheet,) = (sheet for sheet in text.split("\f") if "measured, not checkable" in sheet)
    assert "Flowsheet" in sheet and "Highlight" not in text
    assert set(load_plant(path).units) <= set(sheet.split())


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext on the PATH")
def test_print_keeps_each_balance_with_its_charts(faulty, faulty_html, tmp_path):
    (tmp_path / "report.html").write_text(faulty_html, "utf-8")
    open_page(tmp_path / "report.html", f"--print-to-pdf={tmp_path / 'report.pdf'}")
    text = subprocess.check_output(["pdftotext", tmp_path / "report.pdf", "-"], encoding="utf-8")
    sheets = text.split("\f")[:-1]
    assert "Q_A was faulty" in sheets[0] and len(sheets) <= 5
    assert [s.count("error =") for s in sheets] == [s.count("The chart finds") for s in sheets]
    assert text.count("error =") == len(faulty.balances)
