import html
import json
import re
import shutil
import subprocess

import pytest

from balgen.report import report
from tests.report.browser import CHROMIUM, open_page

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


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext on the PATH")
def test_print_keeps_each_balance_with_its_charts(faulty, faulty_html, tmp_path):
    (tmp_path / "report.html").write_text(faulty_html, "utf-8")
    open_page(tmp_path / "report.html", f"--print-to-pdf={tmp_path / 'report.pdf'}")
    text = subprocess.check_output(["pdftotext", tmp_path / "report.pdf", "-"], encoding="utf-8")
    sheets = text.split("\f")[:-1]
    assert "Q_A was faulty" in sheets[0] and len(sheets) <= 5
    assert [s.count("error =") for s in sheets] == [s.count("The chart finds") for s in sheets]
    assert text.count("error =") == len(faulty.balances)
