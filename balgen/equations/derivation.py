"""From a few balances to one equation in balance form."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from balgen.equations.elimination import Ring, by_resultants, fix_free, solve
from balgen.equations.equation import Equation
from balgen.equations.formula import Formula
from balgen.equations.subsystem import balances_behind, variables_in
from balgen.equations.terms import sides
from balgen.plant import Plant
from balgen.plant.units import BASE_UNIT, Kind
from balgen.structure import Balance, Linearised
from balgen.structure.modular import PRIME, Row
from balgen.structure.short import in_order

# A load balance is charted in preference, since flow balances give formulas without division.
_PREFERENCE = ("load", "product", "flow", "splitter")
_KIND_OF_ERROR: dict[str, Kind] = {
    "flow": "flow",
    "load": "load",
    "product": "load",
    "splitter": "concentration",
    "passage": "concentration",
}
_NAMED_UNITS = 3


def equation_of(system: Linearised, check: Row) -> Equation:
    """The equation whose gradient is a minimal check."""
    balances = by_preference(balances_behind(system, check))
    if passage := _passage(system, check, balances):
        return replace(equation_from(system, [passage], check), sources=tuple(balances))
    return equation_from(system, balances, check)


def by_preference(balances: Iterable[Balance]) -> list[Balance]:
    """The balances, with the one that is best to chart first."""
    return sorted(balances, key=lambda b: (_PREFERENCE.index(b.kind), -len(b.units)))


def ring_of(system: Linearised, balances: Sequence[Balance]) -> Ring:
    """The polynomials in the variables of some balances."""
    return Ring(_point(system, balances))


def equation_from(
    system: Linearised, balances: Sequence[Balance], known: Collection[str]
) -> Equation:
    """Use all balances but one, the first if possible, to eliminate what is not `known`."""
    names = variables_in(balances)
    unknowns = {name for name in names if name not in known}
    main, formulas, rescaled = (
        _solved(system, balances, unknowns) if unknowns else (balances[0], [], False)
    )
    variables = tuple(sorted(set(names) - unknowns, key=system.laws.order.__getitem__))
    unit = "" if rescaled else _unit(system.plant, main)
    point = _point(system, balances)
    return Equation(_name(main), variables, main, (*formulas,), (*balances,), unit, True, point)


def named_apart(equations: Iterable[Equation], plant: Plant) -> tuple[Equation, ...]:
    """Number the names that are taken, by another equation or by a variable."""
    taken, counts, result = set(plant.variables), dict[str, int](), []
    for equation in equations:
        name = base = equation.name
        while name in taken:
            counts[base] = counts.get(base, 1) + 1
            name = f"{base}_{counts[base]}"
        taken.add(name)
        result.append(equation if name == base else replace(equation, name=name))
    return tuple(result)


def _solved(
    system: Linearised, balances: Sequence[Balance], unknowns: set[str]
) -> tuple[Balance, list[Formula], bool]:
    ring = ring_of(system, balances)
    for main in balances:
        formulas = solve([other for other in balances if other is not main], unknowns, ring)
        if formulas is not None:
            return main, *fix_free(tuple(main.terms), formulas, unknowns, ring)
    inflows, outflows = (
        tuple(product for count, product in side for _ in range(count))
        for side in sides(ring.terms(by_resultants(balances, unknowns, ring)))
    )
    return Balance("combined", None, _units(system, balances), inflows, outflows), [], True


def _passage(system: Linearised, check: Row, balances: list[Balance]) -> Balance | None:
    """Two equal concentrations as just that, not as loads in which the flow cancels."""
    if len(check) != 2 or len(balances) == 1:
        return None
    first, second = (system.plant.variables[name] for name in check)
    alike = first.kind == second.kind == "concentration" and first.component == second.component
    if not alike or sum(check.values()) % PRIME:
        return None
    entering = {v for t in balances[0].inflows for v in system.laws.alike.get(t[-1], t)}
    before, after = sorted(check, key=lambda v: (v not in entering, system.laws.order[v]))
    return Balance("passage", first.component, _units(system, balances), ((before,),), ((after,),))


def _point(system: Linearised, balances: Sequence[Balance]) -> dict[str, int]:
    return {name: system.state[name] for name in in_order(system, variables_in(balances))}


def _units(system: Linearised, balances: Iterable[Balance]) -> tuple[str, ...]:
    return system.laws.in_plant_order({unit for balance in balances for unit in balance.units})


def _unit(plant: Plant, balance: Balance) -> str:
    stated = all(plant.variables[name].unit for name in balance.variables)
    return BASE_UNIT[_KIND_OF_ERROR[balance.kind]] if stated else ""


def _name(balance: Balance) -> str:
    units = balance.units
    if len(units) > _NAMED_UNITS:
        units = (units[0], f"plus{len(units) - 1}")
    place = "_".join(units) or f"stream_{balance.stream}"
    what = "combined" if balance.kind == "combined" else balance.component or "flow"
    return f"{place}_{what}" if place[0].isalpha() else f"unit_{place}_{what}"
