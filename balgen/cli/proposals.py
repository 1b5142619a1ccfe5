"""The printed results of ``balgen place``."""

from collections.abc import Iterable, Sequence
from textwrap import indent
from typing import TYPE_CHECKING

from balgen.cli.common import print_table, say
from balgen.words import counted, listed, rounded

if TYPE_CHECKING:
    from balgen.equations.practical import Bias
    from balgen.placement import Failures, Front, Placement, Ranking, Scan, WhatIf
    from balgen.placement.ranking import Worth

_NAMES = 12
_ROWS = 40
_MORE_TIME = "Raise --time-limit to search on."


def print_placement(best: "Placement", demanded: bool) -> None:
    """The sensors to add, what each buys, and how sure that is."""
    if not best.add:
        met = "The sensors that are there meet this demand already."
        none = "No sensor" if best.optimal else "No sensor found so far"
        say(met if demanded else f"{none} within this budget adds a check.")
    else:
        say(f"Add {counted(len(best.add), 'measurement')}, at a cost of {_amount(best.cost)}:")
    for purchase in best.purchases:
        say(f"\n{purchase.name}: {purchase.where} (cost {_amount(purchase.cost)})", "bold")
        if purchase.checks:
            say(f"  needed to check {_some(purchase.checks)}")
        if purchase.reveals:
            say(f"  needed to calculate {_some(purchase.reveals)}")
        for name in purchase.measures:
            if best.biases and name in best.biases:
                say(f"  a bias in {name} shows from {_bias(best.biases[name])}")
            elif name in best.newly_redundant:
                say(f"  {name} is itself checked by other sensors")
            else:
                say(f"  nothing checks {name} itself")
    redundant, known = len(best.newly_redundant), len(best.newly_known)
    say(f"\nRedundant variables: {best.redundant - redundant} before, {best.redundant} afterwards.")
    say(f"Known variables: {best.known - known} before, {best.known} afterwards.")
    _print_theory_only(best.theory_only)
    say(_verdict(best, demanded))
    if best.alternatives:
        say(
            "\nAs good, at the same cost"
            + ("" if best.all_alternatives else " (there may be more)")
        )
    for other in best.alternatives:
        changes = f"{_some(v for v in other.add if v not in best.add) or 'nothing'} in place of "
        changes += _some(v for v in best.add if v not in other.add) or "nothing"
        weak = f"; in theory only: {_some(other.theory_only)}" if other.theory_only else ""
        say(f"  {changes} ({other.redundant} redundant, {other.known} known{weak})")


def _verdict(best: "Placement", demanded: bool) -> str:
    if best.optimal:
        return "This is proven optimal."
    if demanded:
        doubt = f"the lowest cost is between {_amount(best.bound)} and {_amount(best.cost)}"
    elif best.bound > best.score:
        what = "redundant variables" if best.score == best.redundant else "in summed weights"
        doubt = f"this reaches {_amount(best.score)} {what}, and the bound is {_amount(best.bound)}"
    else:
        doubt = "nothing does better, but something cheaper may do as well"
    return f"Not proven optimal within the time limit: {doubt}. {_MORE_TIME}"


def print_front(front: "Front") -> None:
    """One line for each point."""
    headers = ("Cost", "Known", "Redundant", "Add", "")
    rows = [
        (
            _amount(step.cost),
            str(step.known),
            str(step.redundant),
            _some(step.add) or "nothing",
            "" if step.bound == step.cost else "not proven",
        )
        for step in front.front
    ]
    print_table(headers, rows, right=headers[:3])
    if front.optimal:
        say("\nThis front is proven complete.")
    else:
        say(f"\nNot proven complete within the time limit. {_MORE_TIME} --budget ends it sooner.")


def print_scan(scan: "Scan") -> None:
    """The balances that lack fewest measurements."""
    if not scan.balances:
        say("No such balance around one subsystem can be completed by new sensors.")
        return
    rows = [
        (
            gap.where,
            ", ".join(gap.add),
            gap.component or "flow",
            _some(gap.units),
            _some(gap.checks),
        )
        for gap in scan.balances
    ]
    _print_top(("Measure", "Variables", "Balance", "Around", "Newly checked"), rows)


def print_failures(failures: "Failures") -> None:
    """What is lost with each sensor, and which can go."""
    if not failures.sensors:
        say("The plant has no sensors.")
        return
    rated = any(worth.in_practice is not None for worth in failures.sensors)
    rows = [
        (w.name, _some(w.reveals), _some(w.checks), *([_weakened(w)] if rated else []))
        for w in failures.sensors
    ]
    headers = ("If this fails", "No longer known", "No longer checked", "Detectable biases")
    _print_top(headers[: 3 + rated], rows)
    if not failures.spare:
        say("\nNo sensor can go without a loss.")
        return
    say(f"\nAny one of these can go: {listed(failures.spare, most=_ROWS)}.")
    together = listed(failures.spare_together, most=_ROWS)
    say(f"All stays known and the rest redundant if these go together: {together}.")
    say("Biases get harder to detect and to locate; try your choice with --remove.")


def _weakened(worth: "Worth") -> str:
    if weak := [name for name in worth.in_practice or () if name not in worth.checks]:
        return f"{_some(weak)} over 10 sigmas"
    grows = worth.factor and round(worth.factor, 2) > 1
    return f"{worth.helps} {worth.factor:.2f} times as large" if grows else ""


def print_candidates(ranking: "Ranking") -> None:
    """What each new sensor brings alone."""
    if not ranking.sensors:
        say("There is nothing left to measure.")
        return
    rated = any(worth.in_practice is not None for worth in ranking.sensors)
    headers = ("Sensor", "Cost", "Newly checked", "Newly known", "In theory only", "Own bias")
    rows = []
    for w in ranking.sensors:
        weak = [name for name in w.checks if name not in (w.in_practice or ())]
        own = _bias(w.bias) if w.bias else "not checked"
        rating = ("", "not rated") if w.in_practice is None else (_some(weak), own)
        row = (f"{w.name}: {w.where}", _amount(w.cost), _some(w.checks), _some(w.reveals))
        rows.append(row + rating * rated)
    _print_top(headers[: 4 + 2 * rated], rows)


def print_change(change: "WhatIf") -> None:
    """Classes, groups, equations and biases before and after."""
    before, after = change.before, change.after
    moved: dict[tuple[str, str], list[str]] = {}
    for name, classes in change.changed.items():
        moved.setdefault(classes, []).append(name)
    print_table(("Before", "After", "Variables"), ((*c, ", ".join(v)) for c, v in moved.items()))
    say(
        f"\nRedundant variables: {len(before.redundant)} before, {len(after.redundant)} afterwards."
    )
    degrees = before.degree_of_redundancy, after.degree_of_redundancy
    say("Degree of redundancy: {} before, {} afterwards.".format(*degrees))
    for title, these, those in (("gone", before, after), ("new", after, before)):
        if groups := [g for g in these.indistinguishable if g not in those.indistinguishable]:
            say(f"\nGroups that cannot be told apart, {title}:", "bold")
            say("\n".join(f"  {', '.join(group)}" for group in groups))
    for title, equations in (("New", change.new_equations), ("Lost", change.lost_equations)):
        if equations:
            say(f"\n{title} equations:", "bold")
            say("\n".join(indent(str(equation), "  ") for equation in equations))
    old, new = change.biases_before or {}, change.biases_after or {}
    rows = [(v, _bias(old[v]) if v in old else "", _bias(bias)) for v, bias in new.items()]
    if rows := [row for row in rows if row[1] != row[2]]:
        say()
        print_table(("Detectable bias", "Before", "After"), rows)
    _print_theory_only(change.theory_only)


def _print_theory_only(names: Sequence[str]) -> None:
    if names:
        say(f"Redundant in theory only (a bias must exceed 10 sigmas): {_some(names)}.", "yellow")


def _print_top(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    print_table(headers, rows[:_ROWS], right=("Cost",))
    if rows[_ROWS:]:
        say(f"... and {len(rows) - _ROWS:,} more, which --json lists.")


def _some(names: Iterable[str]) -> str:
    return listed(names, most=_NAMES)


def _amount(value: float) -> str:
    return f"{value:,.6f}".rstrip("0").rstrip(".")


def _bias(bias: "Bias") -> str:
    return f"{rounded(100 * bias.relative, 2)}% ({rounded(bias.sigmas, 2)} sigmas)"
