"""Proxies, soft sensors, indicators and the line for each sensor, in plain words."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from balgen.cli.common import print_table, say
from balgen.monitor.findings import VERDICTS
from balgen.report import sentences
from balgen.report.sentences import disagreement, during, when
from balgen.words import counted, listed, percent, rounded

if TYPE_CHECKING:
    from balgen.monitor.indicators import IndicatorResult
    from balgen.monitor.prepare.proxies import ProxyFit
    from balgen.monitor.results import CheckResult
    from balgen.monitor.sensors import SensorResult
    from balgen.monitor.soft_sensors.training import SoftSensorResult


def print_guards(result: "CheckResult", most: int | None) -> None:
    """Print the fits, the soft sensors and the indicators, with at most `most` periods each."""
    if result.proxies:
        _print_proxies(result.proxies)
    for soft in result.soft_sensors:
        title = f"Soft sensor {soft.name}: {soft.reference} from {listed(soft.inputs, most=8)}"
        _print_block(title, _about_soft_sensor(soft, most))
    for indicator in result.indicators:
        target = "" if indicator.target is None else f", target {indicator.target:g}"
        title = f"Indicator {indicator.name} = {indicator.formula}{target}"
        _print_block(title, _about_indicator(indicator, most))


def tally(sensors: Sequence["SensorResult"]) -> str:
    """How many sensors have each verdict, the worst first."""
    verdicts = sorted((sensor.verdict for sensor in sensors), key=VERDICTS.index)
    counts = Counter(verdict.replace("sound", "with no error seen") for verdict in verdicts)
    summary = listed(f"{count:,} {verdict.replace('_', ' ')}" for verdict, count in counts.items())
    return f"{counted(len(sensors), 'sensor')}: {summary}."


def print_sensors(sensors: Sequence["SensorResult"], most: int | None) -> int:
    """Print a line for each sensor, the worst last; of more than `most`, only for those in doubt.

    Returns how many lines there are.
    """
    ranked = sorted(sensors, key=lambda sensor: -VERDICTS.index(sensor.verdict))
    if most and len(ranked) > most:
        ranked = [s for s in ranked if s.verdict in ("faulty", "suspect", "implausible")][-most:]
    rows = [
        (
            sensor.name,
            _guards(sensor),
            sentences.offset(sensor),
            sentences.verdict(sensor)[1] + (f": {sensor.reason}" if sensor.reason else ""),
        )
        for sensor in ranked
    ]
    headers = ("Sensor", "Guarded by", "Offset now (95% interval)", "Verdict")
    if rows:
        say()
        print_table(headers, rows, right=headers[2:3])
    return len(rows)


def _guards(sensor: "SensorResult") -> str:
    strong = [guard.replace("_", " ") for guard in sensor.guards if guard != "range"]
    return ", ".join(strong) or ("range only" if sensor.guards else "nothing")


def _print_proxies(fits: Sequence["ProxyFit"]) -> None:
    say("\nFilled from proxies", "bold")
    headers = ("Sensor", "From", "Model", "Samples", "Filled", "R²", "AICc", "2σ/μ", "Enough")
    rows = [
        (
            fit.variable,
            ", ".join(fit.best.proxies),
            fit.best.model,
            f"{fit.best.n:,}",
            f"{fit.filled:,}",
            f"{fit.best.r2:z.2f}",
            rounded(fit.best.aicc),
            percent(fit.best.relative_range),
            _enough(fit),
        )
        for fit in fits
    ]
    print_table(headers, rows, right=headers[3:8])
    say("Enough: the rarest sampling that would give about as good a fit.")


def _enough(fit: "ProxyFit") -> str:
    if rarest := [answer.interval for answer in fit.sampling if answer.enough][-1:]:
        return rarest[0]
    failed = [answer.interval for answer in fit.sampling if answer.enough is not None]
    return f"not {failed[0]}" if failed else "unknown"


def _print_block(title: str, lines: Iterator[tuple[str, str]]) -> None:
    say(f"\n{title}", "bold")
    for label, text in lines:
        say(f"  {label:<12}{text}")


def _about_soft_sensor(soft: "SoftSensorResult", most: int | None) -> Iterator[tuple[str, str]]:
    rows = f"{counted(soft.n, 'row')} from {when(soft.train[0])} to {when(soft.train[1])}"
    yield "Training", f"{rows}, {counted(soft.components, 'component')}"
    unseen = f"{soft.cv_r2:z.2f} and {rounded(soft.cv_rmse)} on unseen rows"
    yield "Fit", f"R² {soft.r2:z.2f}, RMSE {rounded(soft.rmse)} ({unseen})"
    line = f"slope {soft.slope:z.2f}, offset {rounded(soft.offset)}, ± {rounded(soft.band)}"
    yield "Band", f"{line}; {percent(soft.share_outside)} of all rows lie outside"
    if not soft.periods:
        yield "Verdict", "agrees with the reference" if soft.works else "checks nothing"
    for i, text in enumerate(_longest(soft.periods, most, disagreement)):
        yield "" if i else "Verdict", text


def _about_indicator(indicator: "IndicatorResult", most: int | None) -> Iterator[tuple[str, str]]:
    if not indicator.courses:
        yield "Raw", "no values"
    for kind, course in indicator.courses.items():
        figures = f"mean {rounded(course.mean)}, median {rounded(course.median)}"
        on_target = ", on target" if course.h > 0 and not course.periods else ""
        rows = counted(course.n, "row")
        yield kind.capitalize(), f"{figures}, SD {rounded(course.sd)} over {rows}{on_target}"
        for text in _longest(
            course.periods, most, lambda p: f"off target at {rounded(p.mean)} {during(p)}"
        ):
            yield "", text


def _longest(periods: Sequence[Any], most: int | None, spell: Any) -> Iterator[str]:
    shown = sorted(periods, key=lambda period: -period.n)[:most]
    yield from map(spell, sorted(shown, key=lambda period: period.start))
    if shorter := len(periods) - len(shown):
        yield f"and in {counted(shorter, 'shorter period')}"
