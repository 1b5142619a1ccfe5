"""The speed of `check`, against the release before the model, each in fresh processes."""

import io
import os
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from balgen import example_path, save_plant, simulate
from benchmarks.harness import Result, in_turns
from benchmarks.plants import works
from benchmarks.scenarios import SHARES

ROOT = Path(__file__).parents[1]
BASELINE = "571cd08"

_TIMED = """
import resource, sys, time
import pandas as pd
from balgen import check, load_plant
plant, data = load_plant(sys.argv[1]), pd.read_pickle(sys.argv[2])
start = time.process_time()
check(plant, data)
print(time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
"""


def run() -> Iterator[Result]:
    with TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.check_output(["git", "archive", BASELINE], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(old := folder / "old", filter="data")

        digester = ["-m", "balgen", "check", *map(example_path, ("digester.yaml", "digester.csv"))]
        now, before = in_turns(
            lambda: _python(ROOT, *digester), lambda: _python(old, *digester), turns=5
        )
        measured = f"{before / now:.1f} × faster ({now:.1f} s)"
        yield Result("The digester, whole process", measured, "1.5 ×", before / now >= 1.5)

        # The baseline takes many minutes once calibration errors give it faults to chase.
        (now, _), (before, _) = (_timed(tree, folder, 100, 0.0) for tree in (ROOT, old))
        measured = f"{before / now:.1f} × faster ({now:.1f} s)"
        yield Result("100 units, perfectly calibrated", measured, "3 ×", before / now >= 3)

        (small, _), (large, memory) = (_timed(ROOT, folder, units, SHARES) for units in (30, 300))
        measured = f"{large / small:.0f} × the time ({large:.0f} s)"
        yield Result("300 units against 30", measured, "30 ×", large / small <= 30)
        yield Result("300 units, peak memory", f"{memory:.1f} GB", "2 GB", memory < 2)


def _python(tree: Path, *arguments: object) -> str:
    command, env = [sys.executable, *map(str, arguments)], os.environ | {"PYTHONPATH": str(tree)}
    env.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package is compiled once
    return subprocess.check_output(command, cwd=tree, env=env, text=True)


def _timed(tree: Path, folder: Path, units: int, calibration: float | dict) -> list[float]:
    """The CPU seconds and the gigabytes of checking a simulated year."""
    plant, files = works(units), (folder / "plant.yaml", folder / "data.pickle")
    save_plant(plant, files[0])
    simulate(plant, sigma=SHARES, calibration=calibration).readings.to_pickle(files[1])
    return [float(part) for part in _python(tree, "-c", _TIMED, *files).split()]
