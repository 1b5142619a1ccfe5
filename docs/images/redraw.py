"""Redraws the pictures of the manual: ``python -m docs.images.redraw``. Needs Chromium."""

import sys
import tempfile
from pathlib import Path

from matplotlib.figure import Figure

from balgen.monitor.check import check
from balgen.monitor.simulate import Bias, simulate
from balgen.plant import example_path
from balgen.report import draw, plot_cusum, plot_error, report
from tests.report.browser import CHROMIUM, open_page

HERE = Path(__file__).parent


def main() -> None:
    if not CHROMIUM:
        sys.exit("The picture of the report needs Chromium on the PATH.")
    draw(example_path("spindler2014.yaml")).save(HERE / "two-stage.svg")
    draw(example_path("boulder.yaml"), equation="aeration_flow").save(HERE / "subsystem.svg")

    with tempfile.TemporaryDirectory() as folder:
        readme = (HERE.parents[1] / "README.md").read_text(encoding="utf-8")
        works = Path(folder, "works.yaml")
        works.write_text(readme.split("```yaml")[1].split("```")[0], encoding="utf-8")
        draw(works).save(HERE / "works.svg")

    plant, fault = example_path("bromma.yaml"), Bias("Q_A", "2024-07-01", gain=0.2)
    result = check(plant, simulate(plant, start="2024-01-01", faults=[fault]).readings)
    figure = Figure((8, 4.5), layout="constrained")
    above, below = figure.subplots(2, sharex=True)
    plot_error(result["inlet_flow"], above)
    plot_cusum(result["inlet_flow"], below)
    figure.savefig(HERE / "plots.png", dpi=100)

    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder, "report.html")
        report(result).save(page)
        open_page(page, "--window-size=1000,1590", f"--screenshot={HERE / 'report.png'}")


if __name__ == "__main__":
    main()
