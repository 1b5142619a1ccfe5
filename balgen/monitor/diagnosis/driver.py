"""The choice of a method, and what all methods ask of their input."""

from typing import Literal, get_args

import pandas as pd

from balgen.data.times import as_days
from balgen.errors import BalgenError, Notice, suggest
from balgen.monitor.diagnosis.blocks import hourly_stops
from balgen.monitor.diagnosis.classical import by_classical_test
from balgen.monitor.diagnosis.faults import Diagnosis
from balgen.monitor.diagnosis.inputs import check_delay, false_fault_rate, tidy
from balgen.monitor.diagnosis.likelihood import by_likelihood
from balgen.monitor.diagnosis.tracker import FEWEST_BLOCKS
from balgen.monitor.leastsquares.generic import checking_system
from balgen.monitor.tanks import Delay
from balgen.plant import PlantLike, load_plant

Method = Literal["likelihood", "global", "cusum", "mc1"]
METHODS: tuple[Method, ...] = get_args(Method)


def diagnose(
    plant: PlantLike,
    frame: pd.DataFrame,
    *,
    method: Method = "likelihood",
    false_fault_years: float = 10.0,
    delay: Delay | None = None,
) -> Diagnosis:
    """Name, date and size the faults in readings as `balgen.data.read` gives them.

    The default method is a likelihood-ratio test for each sensor and each unit's leak, over all
    recent starts and on all the redundancy at once. ``global``, ``cusum`` and ``mc1`` are the
    tests of Karlsson (2018) and Schönenberger (2015). A sound plant gets about one false fault
    in `false_fault_years`. `delay` is as in `check`.

    >>> from balgen.monitor.simulate import Bias, simulate
    >>> from balgen.plant import example_path
    >>> plant = example_path("bromma.yaml")
    >>> faults = [Bias("Q_A", "2025-03-03", gain=0.4)]
    >>> data = simulate(plant, start="2025-01-01", faults=faults, seed=1)
    >>> print(*diagnose(plant, data.readings).faults)
    Q_A has read 41% high since 3 March 2025
    """
    if method not in METHODS:
        raise BalgenError(f"there is no method '{method}'", suggest(method, METHODS))
    check_delay(delay)
    plant, rate = load_plant(plant), false_fault_rate(false_fault_years)
    system, frame = checking_system(plant), tidy(plant, frame)
    stops = hourly_stops(as_days(frame.index))
    if not system.laws or not plant.measured:
        return Diagnosis(())
    if len(stops) < FEWEST_BLOCKS:
        message = f"No faults were looked for: that takes rows in {FEWEST_BLOCKS} different hours."
        return Diagnosis((), (Notice("too_few_rows", message),))
    if method == "likelihood":
        return by_likelihood(system, frame, stops, delay, rate)
    return by_classical_test(method, system, frame, stops, delay, rate)
