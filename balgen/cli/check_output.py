"""The result of a check, in plain words."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from balgen.cli.common import print_notices, print_table, say
from balgen.errors import Notice
from balgen.words import counted, listed, percent, rounded

if TYPE_CHECKING:
    from balgen.monitor.results import BalanceResult, CheckResult, Period

# What is printed without --all.
_IN_FULL = 3
_TABLE_ROWS = 20
_PERIODS = 4
_FAULTS = 10
_NOTES_OF_A_KIND = 3

_WORKING = ("balanced", "off_balance")
_VERDICTS = {
    "balanced": ("in balance", "green"),
    "off_balance": ("off balance", "red"),
    "closes_exactly": ("checks nothing", "yellow"),
    "too_few_rows": ("too few rows", "yellow"),
}
_DELAYS = {
    "none": "no delay",
    "storage": "storage",
    "retention": "retention",
    "published": "as published",
}


def print_check(result: "CheckResult", everything: bool = False) -> None:
    """Print the balances that matter most, the notes and the verdict; or else `everything`."""
    from balgen.cli.guards import print_guards, print_sensors

    times, balances = result.data.index, result.balances
    say(result.plant.name, "bold")
    say(f"{counted(len(times), 'row')} from {when(times[0])} to {when(times[-1])}")
    shown = balances
    if len(balances) > _IN_FULL:
        ranked = sorted(balances, key=_rank)
        _print_overview(ranked, None if everything else _TABLE_ROWS)
        shown = tuple(ranked if everything else [b for b in ranked if b.clearly_off][:_IN_FULL])
    for balance in shown:
        _print_balance(balance, None if everything else _PERIODS)
    print_guards(result, None if everything else _PERIODS)
    if result.warnings:
        say()
        print_notices(result.warnings if everything else _first_of_each_kind(result.warnings))
    if balances:
        say(f"\n{_conclusion(balances)}", "bold")
        _print_faults(result, None if everything else _FAULTS)
    if len(shown) < len(balances):
        say("--all prints every balance in full.")
    print_sensors(result.sensors)


def when(time: Any) -> str:
    """A time as it stands in a sentence.

    >>> from datetime import datetime
    >>> when(12.0), when(datetime(2024, 3, 1)), when(datetime(2024, 3, 1, 6, 30))
    ('day 12', '2024-03-01', '2024-03-01 06:30')
    """
    if hasattr(time, "strftime"):
        return time.strftime("%Y-%m-%d %H:%M").removesuffix(" 00:00")
    return f"day {round(float(time), 3):.10g}"


def _verdict(balance: "BalanceResult") -> str:
    if not balance.periods:
        return _VERDICTS[balance.verdict][0]
    rows = counted(sum(period.n for period in balance.periods), "row")
    return f"off in {rows}" if balance.clearly_off else f"{rows} off, perhaps by chance"


def _rank(balance: "BalanceResult") -> tuple[int, bool, float]:
    """Off balance first, the most lost or gained on top."""
    order = ("off_balance", "too_few_rows", "closes_exactly", "balanced").index(balance.verdict)
    sizes = (abs(period.mean_relative_error) * period.n for period in balance.periods)
    return order, not balance.clearly_off, -sum(size for size in sizes if math.isfinite(size))


def _print_overview(balances: Sequence["BalanceResult"], most: int | None) -> None:
    say()
    headers = ("Balance", "Rows", "Mean error", "Spread", "Finds", "Verdict")
    rows = [
        (
            b.name,
            f"{b.n:,}",
            percent(b.mean_relative_error, "+"),
            percent(b.relative_sd),
            "-" if b.verdict == "closes_exactly" else percent(b.detectable_error),
            _verdict(b),
        )
        for b in balances[:most]
    ]
    print_table(headers, rows, right=headers[1:5])
    if rest := balances[len(rows) :]:
        counts = Counter(_VERDICTS[b.verdict][0] for b in rest)
        say(f"... and {len(rest):,} more: {listed(f'{n:,} {text}' for text, n in counts.items())}")
    say("Errors are in - out, as a share of the mean inflow. Finds: the smallest that shows well.")


def _print_balance(balance: "BalanceResult", most: int | None) -> None:
    say(f"\n{balance.name}: {balance.equation.title}", "bold")
    for line in balance.equation.lines():
        say(f"  {line}")
    for label, text in _findings(balance, most):
        say(f"  {label:<12}{text}", _VERDICTS[balance.verdict][1] if label == "Verdict" else None)


def _findings(b: "BalanceResult", most: int | None) -> Iterator[tuple[str, str]]:
    """Each line about a balance, with its label."""
    if math.isfinite(b.relative_sd):
        base = "expected outflow" if b.delay in ("retention", "published") else "inflow"
        low, high = (percent(end, "+") for end in b.confidence_interval)
        mean = percent(b.mean_relative_error, "+")
        yield "Mean error", f"{mean} of the {base} (95% interval {low} to {high})"
        yield "Spread", f"{percent(b.relative_sd)} over {counted(b.n, 'row')}"
    if b.delays:
        yield "Delay", f"{'':<14}{'mean error':>10}{'spread':>9}{'autocorrelation':>17}"
    for row in b.delays:
        figures = f"{percent(row.mean_relative_error, '+'):>10}{percent(row.relative_sd):>9}"
        charted = "  charted" if row.delay == b.delay else ""
        lag_one = f"{row.autocorrelation:z.2f}".replace("nan", "-")
        yield "", f"{_DELAYS[row.delay]:<14}{figures}{lag_one:>17}{charted}"
    if math.isfinite(b.detectable_error) and b.verdict != "closes_exactly":
        finds = f"finds {percent(b.detectable_error)} in about {b.steady_run_length:.0f} rows"
        yield "Chart", f"{finds} (k = {b.k:g}, h = {b.h:.2f})"
    if len(b.outliers):
        wild = (f"{when(time)} ({percent(error, '+')})" for time, error in b.outliers.items())
        yield "Outliers", listed(wild, most=most and 2)
    if not b.periods:
        yield "Verdict", _VERDICTS[b.verdict][0]
    largest = sorted(b.periods, key=lambda period: -abs(period.mean_error) * period.n)[:most]
    for i, period in enumerate(sorted(largest, key=lambda period: period.start)):
        yield "" if i else "Verdict", _described(period, b)
    if smaller := len(b.periods) - len(largest):
        yield "", f"and in {counted(smaller, 'smaller period')}"


def _described(period: "Period", balance: "BalanceResult") -> str:
    amount = f"{rounded(abs(period.mean_error))} {balance.equation.unit}".strip()
    way = "more in than out" if period.mean_error > 0 else "more out than in"
    if balance.equation.balance.kind not in ("flow", "load"):
        way = "apart"
    share = period.mean_relative_error
    size = f"off by {percent(share, '+')}" if math.isfinite(share) else "off"
    doubt = "" if period.clear else " (perhaps by chance)"
    end = "the end" if period.ongoing else when(period.end)
    return f"{size} from {when(period.start)} to {end}: {amount} {way}{doubt}"


def _print_faults(result: "CheckResult", most: int | None) -> None:
    for fault in result.faults[:most]:
        say(f"Fault: {fault}.", "bold red")
    if more := len(result.faults) - len(result.faults[:most]):
        say(f"... and {counted(more, 'later fault')}; --all prints them.")
    if result.faults or not result.diagnosis:
        return
    if any(b.clearly_off for b in result.balances):
        say("The evidence is not enough to name a sensor.", "bold")
    elif any(b.verdict in _WORKING for b in result.balances):
        say("No sensor is found faulty.", "bold")


def _first_of_each_kind(notices: Sequence[Notice]) -> Iterator[Notice]:
    totals, seen = Counter(notice.kind for notice in notices), Counter[str]()
    for notice in notices:
        seen[notice.kind] += 1
        left = totals[notice.kind] - _NOTES_OF_A_KIND
        if seen[notice.kind] <= _NOTES_OF_A_KIND or left == 1:
            yield notice
        elif seen[notice.kind] == _NOTES_OF_A_KIND + 1:
            yield Notice(notice.kind, f"{left:,} more of this kind; --all prints them.")


def _conclusion(balances: Sequence["BalanceResult"]) -> str:
    working = [b for b in balances if b.verdict in _WORKING]
    off = sum(b.clearly_off for b in working)
    doubtful = sum(bool(b.periods) for b in working) - off
    if not working:
        return "No balance could check the sensors."
    if len(balances) == 1:
        weak = "The balance may be off, but the signal is weak enough to be chance."
        return "The balance is off." if off else weak if doubtful else "The balance holds."
    counts = {
        "off": off,
        "perhaps off by chance": doubtful,
        "in balance": len(working) - off - doubtful,
        "unable to check": len(balances) - len(working),
    }
    found = listed(f"{count:,} {text}" for text, count in counts.items() if count)
    return f"Of {len(balances):,} balances: {found}."
