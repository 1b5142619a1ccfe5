"""Reading a plant's data: sources, tables, columns, and at last one frame."""

import difflib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from balgen.data.align import Recipe, align
from balgen.data.formats.columns import Extract, extract
from balgen.data.formats.layout import find_layouts
from balgen.data.formats.names import Wanted, key, split_unit
from balgen.data.formats.sources import Source, tables_in
from balgen.data.formats.table import Table
from balgen.data.join import join
from balgen.data.options import ReadOptions
from balgen.data.rises import with_rises
from balgen.data.time.index import to_json
from balgen.data.time.stamps import MINUTE
from balgen.data.time.steps import Step
from balgen.errors import DataError, Notice, PlantError, suggest
from balgen.plant import FLOW, Plant, PlantLike, Sensor, Variable, load_plant
from balgen.words import listed

Sources: TypeAlias = Source | Sequence[Source]


@dataclass(frozen=True)
class Readings:
    """A plant's data, and what had to be assumed to read it."""

    frame: pd.DataFrame
    """A column for each measured variable, in its sensor's unit, with NaN in gaps. The index is
    sorted and unique, and holds dates without a zone or numbers that count days."""
    notices: tuple[Notice, ...] = ()
    single: pd.DataFrame | None = None
    """The readings before they were averaged over a step; None if they were not kept."""

    def to_frame(self) -> pd.DataFrame:
        """A copy of the readings."""
        return self.frame.copy()

    def to_dict(self) -> dict[str, Any]:
        """What was read: the period, the number of readings of each variable, and the notices."""
        times = [to_json(time) for time in (*self.frame.index[:1], *self.frame.index[-1:])]
        return {
            "start": times[0] if times else None,
            "end": times[-1] if times else None,
            "rows": len(self.frame),
            "readings": {name: int(count) for name, count in self.frame.count().items()},
            "warnings": [notice.to_dict() for notice in self.notices],
        }


def read(
    plant: PlantLike,
    sources: Sources,
    options: ReadOptions = ReadOptions(),  # noqa: B008
    *,
    extra: Iterable[str] = (),
    keep_single: float = 0,
) -> Readings:
    """Read a plant's sensors, and the columns in `extra`, from files or DataFrames.

    The sources are joined on time. What can be read in two ways raises `DataError`; what was
    assumed or left out is told in the notices. With a step, the single readings are kept as well
    if there are no more than `keep_single` of them.

    >>> from balgen.plant import Plant
    >>> plant = Plant(streams={
    ...     "in": {"from": "env", "to": "tank", "measured": {"Q": {"column": ["A", "B"]}}},
    ...     "out": {"from": "tank", "to": "env", "measured": ["Q"]},
    ... })
    >>> data = pd.DataFrame({"Day": [2, 1], "A": [5, 4], "B": [1, 1], "q out": ["6,1", "Bad"]})
    >>> read(plant, data).frame.to_dict()
    {'Q_in': {1: 5.0, 2: 6.0}, 'Q_out': {1: nan, 2: 6.1}}
    """
    plant = load_plant(plant)
    recipes = _recipes(plant, extra)
    columns = (column for recipe in recipes.values() for column in recipe.columns)
    wanted = Wanted([*columns, *(name for name, recipe in recipes.items() if recipe.formula)])
    if not wanted.names:
        raise DataError("the plant has no sensors to read", "List them under 'measured'")
    listing = list(sources) if isinstance(sources, list | tuple) else [sources]
    if not listing:
        raise DataError("there is no data", "Give at least one file or DataFrame")
    notices: list[Notice] = []
    tables: list[Table] = []
    extracts: list[Extract] = []
    for number, source in enumerate(listing, 1):
        label = f"DataFrame {number}" if len(listing) > 1 else "DataFrame"
        tables += (found := tables_in(source, label, wanted, options))
        extracts += _extracts(found, wanted, options, notices)
    _check_named_columns(tables, options)
    timed = [e for e in extracts if e.values and len(e.ticks)]
    if options.growing and not timed and not any(table.sample for table in tables):
        return Readings(pd.DataFrame(columns=list(recipes), index=pd.Index([], float), dtype=float))
    recipes |= _worked_out(recipes, extracts, notices)
    notices += _missing(recipes, tables, extracts, options)
    if not timed:
        raise tables[0].error("there are no rows of data under the column names", "Export it again")
    notices += _other_units(plant, recipes, timed)
    traces = join(timed, options, notices)
    notices = [_by_variable(notice, recipes) for notice in notices]
    frame = with_rises(
        plant, align(traces, recipes, timed[0].dated, options, notices), options.step
    )
    notices += _gaps(frame, recipes, set(traces), options)
    single: pd.DataFrame | None = frame
    if options.step and not 0 < Step.parse(options.step).ticks <= MINUTE:
        # Minutes bound the number of rows where each sensor has times of its own.
        minutes = replace(options, step="1min", coverage=0)
        few = sum(len(trace.ticks) for trace in traces.values()) <= keep_single
        single = align(traces, recipes, timed[0].dated, minutes, []) if few else None
    return Readings(frame, tuple(dict.fromkeys(notices)), single)


def _recipes(plant: Plant, extra: Iterable[str]) -> dict[str, Recipe]:
    recipes = {}
    for name, sensor in plant.sensors.items():
        variable = plant.variables[name]
        flow = f"{FLOW}_{variable.stream}" if variable.kind == "concentration" else ""
        recipes[name] = Recipe() if variable.gauge else replace(_recipe(name, sensor), flow=flow)
    for gauge in plant.gauges.values():
        recipes[gauge.name] = replace(_recipe(gauge.name, gauge.sensor), state=True)
    # A proxy is read from the same water as its sensor, so it is delayed and weighted alike.
    like = {
        proxy: recipes[name] for name, sensor in plant.sensors.items() for proxy in sensor.proxy
    }
    for name in [extra] if isinstance(extra, str) else extra:
        other = like.get(name, Recipe())
        recipes.setdefault(name, Recipe((name,), delay=other.delay, flow=other.flow))
    return recipes


def _recipe(name: str, sensor: Sensor) -> Recipe:
    if sensor.value is not None:
        return Recipe(constant=sensor.value)
    formula = sensor.arithmetic
    columns = formula.names if formula else sensor.column or (name,)
    return Recipe(columns, delay=sensor.delay_days, formula=formula)


def _worked_out(
    recipes: Mapping[str, Recipe], extracts: list[Extract], notices: list[Notice]
) -> dict[str, Recipe]:
    """Recipes for data that holds a formula's result in place of its columns, as balgen's does."""
    found = {name for extract in extracts for name in extract.values}
    done = [n for n, r in recipes.items() if r.formula and n in found and not found >= {*r.columns}]
    if done:
        text = (
            f"{listed(done, most=5)}: read as it stands, since its formula's columns are missing."
        )
        notices.append(Notice("formula_not_used", text, tuple(done)))
    return {name: replace(recipes[name], columns=(name,), formula=None) for name in done}


def _extracts(
    tables: list[Table], wanted: Wanted, options: ReadOptions, notices: list[Notice]
) -> list[Extract]:
    """What the tables of one source hold."""
    extracts = [
        extract(table, layout, wanted, options, notices)
        for table in tables
        for layout in find_layouts(table, wanted, options)
    ]
    used = {e.table.sheet: e.table for e in extracts if e.values and len(e.ticks)}
    notices += [notice for table in used.values() for notice in table.notices]
    if tables and not used:
        notices.append(replace(tables[0], sheet="").notice("unused_file", "holds no readings"))
    elif len(tables) > 1 and not options.sheet:
        text = f"read the sheet{'s' * (len(used) > 1)} {listed(map(repr, used), most=5)} (--sheet)"
        notices.append(replace(tables[0], sheet="").notice("sheets", text))
    return extracts


def _check_named_columns(tables: list[Table], options: ReadOptions) -> None:
    """A column that an option names has to be in at least one table."""
    names = [name for table in tables for name in table.header.names if name]
    asked = [*options.time_column, *options.tag_column, *filter(None, [options.value_column])]
    found = Wanted(asked).among(s for table in tables for s in table.header.spellings())
    for name in asked:
        if tables and name not in found:
            raise tables[0].error(f"there is no column '{name}'", suggest(name, names))


def _missing(
    recipes: Mapping[str, Recipe],
    tables: list[Table],
    extracts: list[Extract],
    options: ReadOptions,
) -> list[Notice]:
    found = {name for extract in extracts for name in extract.values}
    missing = {c: name for name, r in recipes.items() for c in r.columns if c not in found}
    if not missing:
        return []
    # A long table that is still being written may not have come to every sensor yet.
    waiting = options.growing and any(extract.tags for extract in extracts)
    if found and (options.skip_missing or waiting):
        names = tuple(dict.fromkeys(missing.values()))
        text = f"Going on without {listed(names, most=8)}, for lack of a column."
        return [Notice("missing_columns", text, names)]
    present = [tag for extract in extracts for tag in sorted(extract.tags)]
    present += [name for table in tables for name in table.header.names]
    taken = Wanted(found)
    unused = {key(split_unit(n)[0]): n.strip()[:80] for n in present if n and n not in taken}
    near = {
        column: listed([f"'{unused[name]}'" for name in close], "or")
        for column in list(missing)[:5]
        if (close := difflib.get_close_matches(key(column), unused, n=2))
    }
    if near:
        hints = (text if len(missing) == 1 else f"{text} for '{c}'" for c, text in near.items())
        hint = f"Did you mean {'; '.join(hints)}?"
    else:
        others = listed([f"'{name}'" for name in unused.values()], most=10)
        hint = f"Found {others}." if unused else ""
    remedy = f"{hint} Set 'column' in the plant file".lstrip()
    remedy += ", or go on without with --skip-missing" if found else ", or give --header-row"
    cause = f"there is no column {listed([repr(column) for column in missing], 'or', most=5)}"
    files = listed(dict.fromkeys(table.file for table in tables), most=3)
    raise DataError(cause, remedy, file=files)


def _other_units(
    plant: Plant, recipes: Mapping[str, Recipe], extracts: list[Extract]
) -> Iterator[Notice]:
    """Where files state other units than the plant does, or, if it states none, than each other."""
    unstated: dict[str, dict[float, tuple[str, str]]] = {}
    for name in plant.sensors:
        variable = plant.variables[name]
        for column in () if recipes[name].formula else recipes[name].columns:
            stated = {u: e.table for e in extracts for u in sorted(e.units.get(column, ()))}
            for unit, table in stated.items():
                if unit == variable.unit:
                    continue
                scale = _scale(plant, variable, unit)
                if scale and not variable.unit:
                    unstated.setdefault(variable.kind, {}).setdefault(scale, (column, unit))
                elif scale and not np.isclose(scale, variable.scale, rtol=1e-6, atol=0):
                    text = (
                        f"'{column}' is marked {unit}, but is taken as {variable.unit}. If the "
                        f"file is right, set 'unit: {unit}' for {name} in the plant file"
                    )
                    yield table.notice("unit_mismatch", text, column)
    for units in unstated.values():
        if len(units) > 1:
            marked = listed(f"'{column}' is marked {unit}" for column, unit in units.values())
            text = f"{marked}, but they are taken as one unit. Set 'unit' in the plant file."
            yield Notice("unit_mismatch", text, tuple(column for column, _ in units.values()))


def _scale(plant: Plant, variable: Variable, unit: str) -> float | None:
    """The scale that a variable would have in another unit, if that is one of its kind."""
    if not variable.stream:
        return None
    density = plant.streams[variable.stream].density
    try:
        return plant.base.scale(unit, variable.kind, variable.component, density)
    except PlantError:
        return None


def _by_variable(notice: Notice, recipes: Mapping[str, Recipe]) -> Notice:
    """A notice about columns, as one about the variables that are made of them."""
    if notice.kind == "missing_columns":
        return notice
    about = set(notice.variables)
    return replace(notice, variables=tuple(n for n, r in recipes.items() if about & {*r.columns}))


def _gaps(
    frame: pd.DataFrame, recipes: Mapping[str, Recipe], found: set[str], options: ReadOptions
) -> Iterator[Notice]:
    names = [
        name for name, recipe in recipes.items() if recipe.columns and found >= {*recipe.columns}
    ]
    known = {name: frame[name].notna().to_numpy() for name in names}
    if len(frame) and (empty := [name for name in names if not known[name].any()]):
        yield Notice("no_values", f"There are no values for {listed(empty, most=8)}.", (*empty,))
    filled = [name for name in names if known[name].any()]
    apart = [name for name in filled[1:] if not (known[name] & known[filled[0]]).any()]
    if apart:
        remedy = "Check the periods, or lengthen --step" if options.step else "Add --step, as 1d"
        text = f"No reading of {listed(apart, 'or', most=3)} shares a time with {filled[0]}."
        yield Notice("no_common_times", f"{text} {remedy}.", (filled[0], *apart))
