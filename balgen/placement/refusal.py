"""Why a demand cannot be met, even when everything is bought."""

import math
from collections.abc import Sequence

from balgen.errors import BalgenError
from balgen.placement.candidates import Names, in_order
from balgen.placement.description import Study
from balgen.placement.problem import Fact, State
from balgen.placement.rating import spelled
from balgen.plant import Plant
from balgen.plant.candidates import unpriced
from balgen.words import listed

_MOST = 6


def refusal(study: Study, facts: Sequence[Fact]) -> BalgenError:
    """The error for facts of which some hold in no layout."""
    plant, problem, state = study.plant, study.problem, study.problem.everything
    failed = [fact for fact in facts if not problem.holds(fact, state)] or facts
    fact, name = failed[0], failed[0].name
    lacking = [notice for notice in study.notices if notice.kind == "not_considered"]
    if problem.holds_in_theory(fact, state):
        cause, remedy = _out_of_reach(study, fact, state, bool(lacking))
    elif lacking:
        cause, remedy = f"the demand for {name} cannot be met with the sensors considered", ""
    else:
        cause, barred = _hidden(plant, fact, problem.obstacles(fact, state)[0])
        free = unpriced(plant)
        listing, pricing = ([v for v in barred if (v in free) == side] for side in (False, True))
        remedy = f", or take {listed(listing, 'or', _MOST)} off the impossible list" * bool(listing)
        remedy += f", or give {listed(pricing, 'or', _MOST)} a cost if it can be measured" * bool(
            pricing
        )
    others = dict.fromkeys(f.name for f in failed if f.name not in (name, fact.without))
    if others:
        cause += f". The demand fails for {listed(others, most=_MOST)} too"
    if lacking:
        return BalgenError(cause, " ".join(notice.message for notice in lacking))
    return BalgenError(
        cause, f"Leave {listed([name, *others], most=_MOST)} out of the demand{remedy}"
    )


def _hidden(plant: Plant, fact: Fact, obstacle: set[str]) -> tuple[str, Names]:
    """What stands in the way in theory, and the variables that would have to be measured."""
    name, barred = fact.name, in_order(plant, obstacle - {fact.without})
    hiding = listed((v for v in barred if v != name), most=_MOST)
    if fact.kind in ("known", "precise"):
        also = f" if {hiding}, which cannot be measured either, changed along" if hiding else ""
        cause = f"{name} cannot be made observable: it cannot be measured, and no balance would "
        cause += f"show a change in it{also}"
    elif name in obstacle:
        cause = f"{name} cannot be made redundant, because it cannot be measured"
    elif fact.without in obstacle:
        unless = f" and a change in {hiding}, which cannot be measured" if hiding else ""
        cause = f"{name} cannot be told apart from {fact.without}: in every balance, an error in "
        cause += f"one looks like an error in the other{unless}"
    else:
        why = f"a change in {hiding}, which cannot be measured, would hide any error in it"
        cause = f"{name} cannot be made redundant: {why if hiding else 'no balance holds it'}"
    return cause, barred


def _out_of_reach(study: Study, fact: Fact, state: State, partial: bool) -> tuple[str, str]:
    """How close all candidates together come, and what else to do."""
    name, uncertainty = fact.name, study.problem.uncertainty
    assert uncertainty
    best = f"with every sensor that {'is considered' if partial else 'can be bought'}"
    better = ", ask for less, or offer better sensors under 'sigmas' in 'placement'"
    if fact.kind == "precise":
        reached = study.precisions(state)[name]
        if reached.standard_error == math.inf:
            return f"{name} cannot be calculated, even {best}", ", or allow more sensors"
        cause = f"{name} cannot be given to {reached.spelled(reached.limit)}: {best}, its "
        return cause + f"standard error is {reached.spelled(reached.standard_error)}", better
    if name not in uncertainty.checks:
        what = "is typically zero" if name in uncertainty.rated else "is a constant without a sigma"
        return f"{name} {what}, so no share of it can be detected", ", or leave out --detect"
    bias = spelled(uncertainty.bias(state.covariances[fact.without], name))
    unless = f" apart from one in {fact.without}" if fact.without else ""
    cause = f"a bias of {100 * (uncertainty.detect or 0):g}% in {name} cannot be detected{unless}"
    return f"{cause}: {best}, the smallest that shows is {bias}", better
