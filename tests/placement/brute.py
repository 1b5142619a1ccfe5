"""Random small placement problems, and their answers by trying every purchase through classify."""

import random
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import combinations

from balgen.plant import Plant
from balgen.structure import Classification, classify
from tests.oracle import random_fields

MOST_SINGLES = 6


@dataclass(frozen=True)
class Outcome:
    bought: frozenset
    add: frozenset
    cost: Fraction
    score: Fraction
    classes: Classification

    @property
    def counts(self):
        known = len(self.classes.variables) - len(self.classes.unobservable)
        return self.cost, known, len(self.classes.redundant)


@cache
def problem(seed):
    """A plant with costs, bundles, weights and impossible sensors, and all that can be bought."""
    draw, fields = random.Random(seed), random_fields(seed)
    bare = Plant.from_dict(fields)
    unknown = [name for name in bare.variables if name not in bare.sensors]
    possible = draw.sample(unknown, min(len(unknown), MOST_SINGLES))
    prices = draw.choice([["1"], ["1", "2", "3"], ["0", "0.1", "0.2", "0.3"], ["1250.5", "4000"]])
    offers = {name: ({name}, draw.choice(prices)) for name in possible}
    section = {"costs": {name: cost for name, (_, cost) in offers.items()}}
    section["impossible"] = [name for name in unknown if name not in possible]
    if len(unknown) > 2 and draw.random() < 0.5:
        members, cost = draw.sample(unknown, 3), draw.choice(prices)
        section["bundles"] = {"sample": {"measures": members, "cost": cost}}
        offers["sample"] = ({*members} & {*possible}, cost)
    values = draw.choice([["1"], ["0", "0.5", "1", "7"]])
    weights = section["weights"] = {name: draw.choice(values) for name in bare.variables}
    classes_with = cache(lambda add: classify(bare.with_sensors(sorted(add))))
    outcomes = []
    for size in range(len(offers) + 1):
        for bought in map(frozenset, combinations(offers, size)):
            add = frozenset().union(*(offers[name][0] for name in bought))
            cost = sum(Fraction(offers[name][1]) for name in bought)
            score = sum(Fraction(weights[name]) for name in classes_with(add).redundant)
            outcomes.append(Outcome(bought, add, cost, score, classes_with(add)))
    return Plant.from_dict(fields | {"placement": section}), outcomes


def cheapest(outcomes):
    """The lowest cost, and the additions at that cost from which no purchase can be left out."""
    cost = min(outcome.cost for outcome in outcomes)
    best = [outcome for outcome in outcomes if outcome.cost == cost]
    return cost, {o.add for o in best if not any(other.bought < o.bought for other in best)}


def front(outcomes):
    return undominated({outcome.counts for outcome in outcomes})


def undominated(points):
    def beats(a, b):
        return a != b and a[0] <= b[0] and a[1] >= b[1] and a[2] >= b[2]

    return sorted(b for b in points if not any(beats(a, b) for a in points))
