"""From the layouts that a search finds to what is said about them."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property

from balgen.equations.practical import rough
from balgen.errors import Notice
from balgen.placement.candidates import (
    Names,
    equipped,
    hard_to_measure,
    in_order,
    weights_of,
    where,
)
from balgen.placement.problem import Coverage, Fact, Layout, Problem
from balgen.placement.rating import (
    MOST_RATED,
    Biases,
    Rater,
    SensorChange,
    theory_only,
    useful,
    weak_checks,
)
from balgen.placement.results import Alternative, Front, FrontStep, Placement, Precision, Purchase
from balgen.placement.search import Found
from balgen.plant import Plant
from balgen.plant.candidates import PARTS
from balgen.progress import track

# Smaller factors hardly show in the digits that are printed: three of an error, two of a bias.
_LESS_PRECISE, _LESS_SENSITIVE = 1.01, 1.1


@dataclass(frozen=True, eq=False)
class Study:
    """A problem with the plant and the question that it stands for."""

    plant: Plant
    problem: Problem
    demand: Sequence[Fact]
    rater: Rater
    notices: tuple[Notice, ...]

    def placement(self, found: Found, bound: float, executor: Executor | None = None) -> Placement:
        """Describe the layouts, with the one first that does most beyond what was asked."""
        problem, plant = self.problem, self.plant
        # Different purchases can come to the same sensors.
        layouts = list({self.bought(layout): layout for layout in found.layouts}.values())
        states = {layout: problem.state(layout) for layout in layouts}
        (before, *ratings), unrated = self.rate([(), *layouts], executor)
        rated = dict(zip(layouts, ratings, strict=True))
        gained = {x: in_order(plant, state.spaces[""].redundant) for x, state in states.items()}
        asked = [fact.name for fact in self.demand if fact.kind in ("redundant", "checked")]
        weak = {
            x: self._weak(rated[x], states[x], {*gained[x], *asked, *problem.replaces(x)})
            for x in layouts
        }

        def merit(layout: Layout) -> tuple[float, ...]:
            state, biases = states[layout], rated[layout] or {}
            counted = problem.those(problem.check, state)
            new = counted - problem.those(problem.check, problem.start)
            worst = max((biases[v].sigmas for v in new if v in biases), default=0)
            # Checking what is there is worth more to a plant than sensors that check each other.
            old = self.weight(counted & problem.sensors) if problem.detect else 0
            in_practice = self.weight(counted if problem.detect else useful(biases))
            redundant, known = (problem.those(kind, state) for kind in ("redundant", "known"))
            excess = max(problem.excesses(state), default=0)
            sizes = -rough(excess), -rough(worst)
            doubtful = {*problem.measures(layout)} - counted if problem.detect else weak[layout]
            return in_practice, -len(doubtful), old, *sizes, self.weight(redundant), len(known)

        best, *others = sorted(layouts, key=merit, reverse=True)
        state, biases, cost = states[best], rated[best], problem.money(problem.cost(best))
        add, replace = self.bought(best)
        checked = problem.those("checked", state) - problem.those("checked", problem.start)
        shown = in_order(plant, {*gained[best], *checked, *asked, *replace})
        warnings = (
            *self.notices,
            *hard_to_measure(plant, add),
            *unrated,
            *(weak_checks([biases], shown) if not problem.detect else ()),
        )
        return Placement(
            add,
            cost,
            *self.counts(state),
            replace,
            optimal=found.optimal,
            score=self.score(state),
            bound=bound,
            detect=problem.detect,
            precision=self.precisions(state),
            purchases=self._purchases(best, state),
            newly_redundant=gained[best],
            newly_checked=in_order(plant, checked),
            newly_known=in_order(
                plant, problem.start.spaces[""].unobservable & problem.those("known", state)
            ),
            biases=None if biases is None else {v: biases[v] for v in shown if v in biases},
            biases_before=None if before is None else {v: before[v] for v in shown if v in before},
            theory_only=weak[best],
            alternatives=tuple(
                Alternative(
                    self.bought(x)[0], cost, *self.counts(states[x]), self.bought(x)[1], weak[x]
                )
                for x in others
            ),
            all_alternatives=found.complete,
            warnings=warnings,
            study=self,
            layout=best,
        )

    def front(
        self,
        bounds: Mapping[Layout, int],
        optimal: bool,
        executor: Executor | None,
        gains: Mapping[Layout, tuple[int, int]] | None = None,
    ) -> Front:
        """Describe layouts, each with the least that it may cost.

        Their `gains` in known and redundant variables spare a long front working them out again.
        """
        problem, steps = self.problem, []
        known, redundant, _ = self.counts(problem.start)
        for layout, bound in bounds.items():
            counts: tuple[int, int, int | None]
            if gains and not problem.uncertainty:
                counts, errors = (known + gains[layout][0], redundant + gains[layout][1], None), {}
            else:
                state = problem.state(layout)
                counts, errors = self.counts(state), problem.standard_errors(state)
            (add, replace), cost = self.bought(layout), problem.money(problem.cost(layout))
            steps.append(FrontStep(add, cost, *counts, replace, problem.money(bound), errors))
        warnings = (*self.notices, *hard_to_measure(self.plant, (v for s in steps for v in s.add)))
        if not problem.detect:
            ratings, unrated = self.rate(list(bounds)[:MOST_RATED], executor)
            warnings += (*unrated, *weak_checks(ratings))
        precision = self.precisions(problem.state(list(bounds)[-1])) if problem.uncertainty else {}
        return Front(tuple(steps), optimal, precision, warnings, self, tuple(bounds))

    def bought(self, layout: Layout) -> tuple[Names, Names]:
        """The variables that get a sensor, and those that get a better one."""
        new, better = self.problem.measures(layout), self.problem.replaces(layout)
        return in_order(self.plant, new), in_order(self.plant, better)

    def change(self, layout: Layout) -> SensorChange:
        """What to add to the plant and to remove from it, which a plan from scratch does."""
        add, kept = self.bought(layout)[0], self.problem.sensors
        return SensorChange(
            add, tuple(v for v in self.plant.sensors if v not in kept and v not in add)
        )

    def equipped(self, layout: Layout) -> Plant:
        """The plant with a layout installed."""
        return equipped(self.plant, *self.change(layout), self.bought(layout)[1], self.rater.values)

    def counts(self, state: Coverage) -> tuple[int, int, int | None]:
        """Of the known, the redundant and, with a bias to detect, the checked variables."""
        known, redundant = (len(self.problem.those(k, state)) for k in ("known", "redundant"))
        detects = self.problem.detect
        return known, redundant, len(self.problem.those("checked", state)) if detects else None

    def score(self, state: Coverage) -> float:
        """The summed weights of the sensors that count."""
        return self.weight(self.problem.those(self.problem.check, state))

    def weight(self, names: Iterable[str]) -> float:
        """Summed exactly, in any order."""
        return sum(round(self._weights[name] * PARTS) for name in names) / PARTS

    @cached_property
    def _weights(self) -> Mapping[str, float]:
        return weights_of(self.plant)

    def rate(
        self, layouts: Sequence[Layout], executor: Executor | None
    ) -> tuple[list[Biases | None], tuple[Notice, ...]]:
        """The detectable biases in each layout, and why some have none."""
        if self.problem.uncertainty:
            return [self.problem.biases(self.problem.state(layout)) for layout in layouts], ()
        return self.rater.rate_all([self.change(layout) for layout in layouts], executor)

    def precisions(self, state: Coverage) -> dict[str, Precision]:
        """How well each target is known."""
        problem, variables = self.problem, self.plant.variables
        if not (problem.uncertainty and problem.uncertainty.targets):
            return {}
        before, after, best = map(
            problem.standard_errors, (problem.start, state, problem.everything)
        )
        return {
            v: Precision(
                target.value,
                variables[v].unit if v in variables else "",
                target.limit,
                before[v],
                after[v],
                best[v],
                problem.holds(Fact("precise", v), state),
            )
            for v, target in problem.uncertainty.targets.items()
        }

    def stages(self, layout: Layout) -> list[tuple[int, Coverage]]:
        """The purchases in an order of priority, each with what is achieved by then.

        The last is the one that is missed least for its price, and so on backwards. That keeps
        together sensors that work only as a pair.
        """
        problem, stages = self.problem, []

        def merit(state: Coverage) -> float:
            if self.demand:
                return sum(problem.progress(fact, state) for fact in self.demand)
            return self.score(state)

        for _ in track(range(len(layout)), "Ordering", len(layout)):
            last = problem.least_missed(layout, merit)
            stages.append((last, problem.state(layout)))
            layout = tuple(i for i in layout if i != last)
        return stages[::-1]

    def _weak(self, biases: Biases | None, state: Coverage, among: set[str]) -> Names:
        """Those that are redundant in theory only. One that shows the bias to detect is not."""
        weak = (name for name in theory_only(biases) if name in among)
        return tuple(v for v in weak if not self.problem.holds(Fact("checked", v), state))

    def _purchases(self, layout: Layout, whole: Coverage) -> tuple[Purchase, ...]:
        problem, plant, purchases = self.problem, self.plant, []
        counted, hidden = problem.those(problem.check, whole), whole.spaces[""].unobservable
        errors, biases = problem.standard_errors(whole), problem.biases(whole)
        sigmas = problem.uncertainty.sigmas.new if problem.uncertainty else {}
        for i, rest in zip(layout, problem.each_left_out(layout), strict=True):
            bought = problem.candidates[i]
            own = {*bought.measures, *bought.replaces}
            lost = (v for v in counted - own if not problem.holds(Fact(problem.check, v), rest))
            checks = in_order(plant, lost)
            purchases.append(
                Purchase(
                    bought.name,
                    bought.measures,
                    bought.cost,
                    where(plant, bought.measures + bought.replaces),
                    checks,
                    in_order(plant, rest.spaces[""].unobservable - hidden - own),
                    bought.replaces,
                    {v: sigmas[v] for v in in_order(plant, own) if v in sigmas},
                    _improved(problem.biases(rest), biases, counted - own - {*checks}),
                    {
                        v: e
                        for v, e in problem.standard_errors(rest).items()
                        if e > _LESS_PRECISE * errors[v]
                    },
                )
            )
        return tuple(purchases)


def _improved(without: Biases, with_it: Biases, among: set[str]) -> dict[str, tuple[float, float]]:
    """The sensors whose detectable biases fall, the steepest first."""
    pairs = {v: (bias.relative, with_it[v].relative) for v, bias in without.items() if v in among}
    fallen = [v for v, (old, new) in pairs.items() if old > _LESS_SENSITIVE * new]
    return {v: pairs[v] for v in sorted(fallen, key=lambda v: round(pairs[v][1] / pairs[v][0], 6))}
