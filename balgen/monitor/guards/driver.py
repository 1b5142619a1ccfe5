"""The guards of one check, in the order in which they build on each other."""

from collections.abc import Sequence

from balgen.errors import DataError, Notice
from balgen.monitor.diagnosis import Fault
from balgen.monitor.guards.allowance import Allowance
from balgen.monitor.guards.indicators import indicator
from balgen.monitor.guards.preparation import Prepared
from balgen.monitor.guards.results import Guards
from balgen.monitor.guards.soft_sensors import SoftSensorResult, soft_sensor
from balgen.monitor.guards.verdicts import Judge
from balgen.monitor.reconcile import reconciled
from balgen.monitor.results import BalanceResult
from balgen.monitor.tanks import Delay
from balgen.plant import Plant
from balgen.progress import track
from balgen.words import listed


def other_columns(plant: Plant) -> list[str]:
    """What the soft sensors and indicators need from the data, besides the plant's variables."""
    names = [name for soft in plant.soft_sensors.values() for name in soft.names]
    for settings in plant.indicators.values():
        names += [name for name in settings.names if name not in plant.variables]
    return names


def guard(
    prepared: Prepared,
    balances: Sequence[BalanceResult],
    faults: tuple[Fault, ...],
    allowance: Allowance,
    delay: Delay | None,
) -> tuple[Guards, list[Notice]]:
    """Run the soft sensors and the indicators, and judge each sensor."""
    plant, frame = prepared.plant, prepared.frame
    judge = Judge(prepared, balances, faults, allowance)
    soft_sensors, notices = _soft_sensors(prepared)
    soft_sensors = [judge.cross_examined(soft) for soft in soft_sensors]

    used = {name for settings in plant.indicators.values() for name in settings.names}
    # Reconciling moves only the sensors that are in a balance, and adds the unmeasured variables.
    unmoved = set(plant.sensors) - {name for balance in balances for name in balance.variables}
    wanted = used & (set(plant.variables) - unmoved)
    values = (
        reconciled(plant, frame, faults, delay).values if wanted and plant.sensors else frame[[]]
    )
    indicators = [indicator(n, s, frame, reconciled=values) for n, s in plant.indicators.items()]
    known = {name for table in (frame, values) for name, count in table.count().items() if count}
    notices += [_without_values(plant, i.name, known) for i in indicators if not i.courses]
    guards = Guards(
        plausibility=prepared.plausibility,
        proxies=prepared.proxies,
        soft_sensors=tuple(soft_sensors),
        indicators=tuple(indicators),
        sensors=judge.verdicts(soft_sensors),
    )
    return guards, notices


def _soft_sensors(prepared: Prepared) -> tuple[list[SoftSensorResult], list[Notice]]:
    results: list[SoftSensorResult] = []
    notices: list[Notice] = []
    sections = prepared.plant.soft_sensors
    if not sections:
        return results, notices
    # The error of a proxy's fit would pass for a fault here too.
    frame = prepared.unfilled
    sound = prepared.plausibility.without(frame)
    for name, settings in track(sections.items(), "Training soft sensors", len(sections)):
        try:
            results.append(soft_sensor(name, settings, frame, sound=sound))
            notices += results[-1].notices
        except DataError as error:
            # A period that misses the data is a mistake; a short or skipped record is not.
            if settings.train and frame[list(settings.names)].count().all():
                raise
            notices.append(Notice("soft_sensor_not_trained", f"Not used: {error}", settings.names))
    return results, notices


def _without_values(plant: Plant, name: str, known: set[str]) -> Notice:
    names = plant.indicators[name].names
    cause = "its terms never have values in the same row, or it divides by zero"
    if lacking := [term for term in names if term not in known]:
        cause = f"neither the data nor the balances give {listed(lacking, 'or')}"
    return Notice("indicator_without_values", f"{name} has no values: {cause}.", names)
