"""The verdict that opens a report, in plain words."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from balgen.placement.offers import where
from balgen.plant import Plant
from balgen.report.timeline import DOUBTFUL, SOUND, UNCHECKED, Timeline, works
from balgen.report.wording import percent, span, when
from balgen.structure import Classification
from balgen.words import counted, listed, rounded

if TYPE_CHECKING:
    from balgen.monitor.diagnosis import Fault
    from balgen.monitor.results import BalanceResult, CheckResult, Period
    from balgen.monitor.soft_sensors.training import SoftPeriod

Tone = Literal["bad", "doubt", "good", "plain"]

_MOST_NAMES, _MOST_ITEMS = 8, 6


@dataclass(frozen=True)
class Verdict:
    """A headline, and statements under their headings."""

    tone: Tone
    headline: str
    parts: dict[str, list[str]]


def on_layout(plant: Plant, classes: Classification) -> Verdict:
    """What the sensors could tell about each other, if there were data."""
    checked, total = len(classes.redundant), len(plant.sensors)
    headline = f"{checked:,} of the {total:,} sensors can be checked against the others."
    if checked in (0, total):
        headline = f"{'Every' if checked else 'No'} sensor can be checked against the others."
    can, cannot = [], []
    if checked:
        balances = counted(classes.degree_of_redundancy, "independent balance")
        can.append(f"The layout gives {balances} among the sensors.")
    if names := classes.observable:
        can.append(f"Not measured, but calculable from the sensors: {_some(names)}.")
    if names := classes.nonredundant:
        cannot.append(f"No balance would show an error in {_some(names, 'or')}.")
    if groups := classes.indistinguishable:
        more = f" See below for {counted(len(groups) - 1, 'more such group')}." * bool(groups[1:])
        cannot.append(f"No single sample tells apart errors in {_some(groups[0])}.{more}")
    if names := classes.unobservable:
        cannot.append(f"Neither measured nor calculable: {_some(names)}.")
    parts = {
        "Possible": can,
        "Not possible": cannot,
        "No data": ["This report is about the layout. It does not say that any sensor reads true."],
    }
    return Verdict("plain", headline if total else "The plant has no sensors yet.", parts)


def on_data(result: "CheckResult", timeline: Timeline) -> Verdict:
    """What is wrong, what could not be checked, and what is sound."""
    faults = sorted(result.faults, key=lambda fault: fault.end is not None)
    others = [*_unexplained(result), *_disagreements(result)]
    parts = {
        "What is wrong": [
            *_first([_located(fault, result.plant) for fault in faults], "fault"),
            *_first(others, "finding"),
        ],
        "Also noticed": list(_doubts(result)),
        "Not checked": list(_unchecked(result, timeline)),
        "What is sound": list(_sound(result, timeline)),
    }
    return Verdict(*_headline(result, bool(others)), parts)


def imbalance(period: "Period", balance: "BalanceResult") -> str:
    """How far and which way a balance is off in a period."""
    amount = f"{rounded(abs(period.mean_error))} {balance.equation.unit}".strip()
    if math.isfinite(period.mean_relative_error):
        share = percent(abs(period.mean_relative_error))
        amount = f"{share} ({amount})" if balance.equation.unit else share
    if balance.equation.balance.kind not in ("flow", "load"):
        return f"{amount} apart"
    return f"{amount} {'more in than out' if period.mean_error > 0 else 'more out than in'}"


def disagreement(period: "SoftPeriod") -> str:
    """How a soft sensor's reference differs from the prediction, and why."""
    cause = "the balances clear its sensors"
    if period.suspects:
        cause = f"most likely {listed(period.suspects, 'or', most=3)} is at fault"
    side = "above" if period.mean_error > 0 else "below"
    doubt = ", but the inputs were outside their training values" if period.extrapolated else ""
    return (
        f"{rounded(abs(period.mean_error))} {side} the prediction {during(period)}; {cause}{doubt}"
    )


def during(period: Any) -> str:
    """Since when, or from when to when."""
    if period.ongoing:
        return f"since {when(period.start)}"
    return f"{'on' if period.start == period.end else 'from'} {span(period.start, period.end)}"


def _headline(result: "CheckResult", other_findings: bool) -> tuple[Tone, str]:
    if result.faults:
        return "bad", _about_faults(result.faults)
    if other_findings:
        return "bad", "The readings contradict each other, but no sensor is proven faulty."
    if not any(map(works, result.balances)) and not any(s.works for s in result.soft_sensors):
        return "doubt", "No sensor could be checked against the others."
    found = "No fault was found" if result.diagnosis else "No clear imbalance was found"
    if _with(result, "implausible"):
        return "doubt", f"{found}, but some readings are implausible."
    if not (sound := _with(result, "sound")):
        return "doubt", f"{found}, but the checks are too weak to clear any sensor."
    checked, total = len(sound + _with(result, "barely_checked")), len(result.sensors)
    if checked < total:
        return "good", f"{found} in the {checked:,} of {total:,} sensors that could be checked."
    return "good", f"{found}."


def _about_faults(faults: Sequence["Fault"]) -> str:
    lasting = [fault for fault in faults if fault.end is None]
    suspects = list(dict.fromkeys(name for fault in lasting or faults for name in fault.suspects))
    if all(len(fault.suspects) == 1 and not fault.leaks for fault in faults):
        verb = ("are", "is") if lasting else ("were", "was")
        text = f"{listed(suspects, most=3)} {verb[len(suspects) == 1]} faulty"
        ended = len(faults) - len(lasting)
        if lasting and ended:
            return f"{text}, and {counted(ended, 'earlier fault')} ended."
        return text + ("." if lasting else " for a time.")
    leak = ["a leak"] if any(fault.leaks for fault in lasting or faults) else []
    causes = listed([*suspects[:4], *["another sensor"] * (len(suspects) > 4), *leak], "or")
    count = len(lasting or faults)
    verb = ("There are", "There is") if lasting else ("There were", "There was")
    return f"{verb[count == 1]} {counted(count, 'fault')}. The cause may be {causes}."


def _located(fault: "Fault", plant: Plant) -> str:
    """The fault, and where to find its first suspect."""
    spots = (f" {name} is the {where(plant, [name])}." for name in fault.suspects[:1])
    return f"{fault}.{''.join(spots)}"


def _unexplained(result: "CheckResult") -> Iterator[str]:
    """The balances that are clearly off at a time when no fault in them accounts for it."""
    for balance in result.balances:
        faults = [fault for fault in result.faults if _touches(fault, balance)]
        periods = [p for p in balance.periods if p.clear and not any(_meet(f, p) for f in faults)]
        if periods:
            worst = max(periods, key=lambda period: abs(period.mean_error) * period.n)
            more = f", and in {counted(len(periods) - 1, 'smaller period')}" if periods[1:] else ""
            cause = "No sensor was searched for"
            if result.diagnosis:
                cause = "The evidence does not name a sensor"
            yield (
                f"The {balance.equation.balance} is off {during(worst)}, with "
                f"{imbalance(worst, balance)}{more}. {cause}; it holds {_some(balance.variables)}."
            )


def _touches(fault: "Fault", balance: "BalanceResult") -> bool:
    units = {unit for source in balance.equation.sources for unit in source.units}
    return bool({*fault.suspects} & {*balance.variables} or {*fault.leaks} & units)


def _meet(fault: "Fault", period: "Period") -> bool:
    return fault.start <= period.end and (fault.end is None or period.start <= fault.end)


def _disagreements(result: "CheckResult") -> Iterator[str]:
    for soft in result.soft_sensors:
        if soft.works and soft.periods:
            longest, rest = max(soft.periods, key=lambda period: period.n), len(soft.periods) - 1
            more = f" It also disagrees in {counted(rest, 'shorter period')}." if rest else ""
            yield f"{soft.reference} reads {disagreement(longest)}.{more}"


def _doubts(result: "CheckResult") -> Iterator[str]:
    if flags := result.plausibility.flags:
        worst = sorted(flags, key=lambda flag: -flag.n)
        yield f"Implausible readings: {listed((f'{f.variable} ({f})' for f in worst), most=4)}."
    if weak := [b.name for b in result.balances if b.periods and not b.clearly_off]:
        yield f"Weak signals that may be chance: {listed(weak, most=3)}."
    for indicator in result.indicators:
        for course in [*indicator.courses.values()][-1:]:
            if course.periods:
                longest = max(course.periods, key=lambda period: period.n)
                yield (
                    f"{indicator.name} is off its target of {indicator.target:g}: "
                    f"{rounded(longest.mean)} {during(longest)}."
                )


def _unchecked(result: "CheckResult", timeline: Timeline) -> Iterator[str]:
    sentences = {
        "unchecked": "Nothing checks {}.",
        "in_range": "Only the plausible range checks {}.",
        "barely_checked": "The checks are too weak to clear {}.",
        "no_data": "There is no data for {}.",
    }
    for verdict, sentence in sentences.items():
        if names := _with(result, verdict):
            yield sentence.format(_some(names, "and" if verdict == "in_range" else "or"))
    if names := [b.name for b in result.balances if b.verdict == "closes_exactly"]:
        yield (
            f"{listed(names, most=3)} {'close' if names[1:] else 'closes'} exactly, which proves "
            "nothing: a value is probably calculated from the others."
        )
    if names := [b.name for b in result.balances if b.verdict == "too_few_rows"]:
        yield f"There are too few complete rows for {listed(names, most=3)}."
    if 0 < (rows := int((timeline.overall == UNCHECKED).sum())) < len(timeline.overall):
        yield f"No check could use {rows:,} of the {len(timeline.overall):,} rows."


def _sound(result: "CheckResult", timeline: Timeline) -> Iterator[str]:
    if sound := [sensor for sensor in result.sensors if sensor.verdict == "sound"]:
        sizes = [sensor.detectable for sensor in sound]
        best, worst = percent(min(sizes)), percent(max(sizes))
        size = (
            worst
            if max(sizes) < 1.2 * min(sizes)
            else f"{best} to {worst}, depending on the sensor,"
        )
        yield (
            f"No fault shows in {_some(sensor.name for sensor in sound)}. "
            f"Errors of less than {size} could go unnoticed."
        )
    if stretches := timeline.sound():
        longest = sorted(sorted(stretches, key=lambda s: -s.n)[:4], key=lambda s: s.start)
        spans = [f"from {when(s.start)} to {when(s.end)}" for s in longest]
        if rest := len(stretches) - len(longest):
            spans.append(f"in {counted(rest, 'shorter period')}")
        weak = ", but for weak signals" if (timeline.overall == DOUBTFUL).any() else ""
        yield f"The checks hold {listed(spans)}{weak}."
    elif (timeline.overall != UNCHECKED).any():
        yield (
            "No period is sound for long enough to tell."
            if (timeline.overall == SOUND).any()
            else "No period: something is off in every row that was checked."
        )


def _with(result: "CheckResult", verdict: str) -> list[str]:
    return [sensor.name for sensor in result.sensors if sensor.verdict == verdict]


def _some(names: Iterable[str], last: str = "and") -> str:
    return listed(names, last, _MOST_NAMES)


def _first(items: Sequence[str], noun: str) -> list[str]:
    shown, rest = items[:_MOST_ITEMS], items[_MOST_ITEMS:]
    return [*shown, f"See below for {len(rest):,} more {noun}s."] if rest[1:] else list(items)
