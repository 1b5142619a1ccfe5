"""The variables that a plant's streams give rise to, and their units."""

from collections.abc import Iterator, Mapping, Sequence

from balgen.errors import PlantError, suggest
from balgen.plant.parts import FLOW, Stream, Variable
from balgen.plant.units import BASE_UNIT, EXAMPLES, Kind, to_base


def carried(stream: Stream, components: Sequence[str]) -> tuple[str, ...]:
    """The components that a stream can hold, in the plant's order."""
    return tuple(c for c in components if stream.carries is None or c in stream.carries)


def list_variables(streams: Mapping[str, Stream], components: Sequence[str]) -> dict[str, Variable]:
    """Every variable by name, stream by stream."""
    for name, stream in streams.items():
        _check_quantities(name, stream, components)
    default = _default_units(streams, components)
    variables: dict[str, Variable] = {}
    for name, stream in streams.items():
        for quantity, kind, component in _quantities(stream, components):
            sensor = stream.measured.get(quantity)
            if kind == "load" and stream.water and not sensor:
                continue
            unit = sensor.unit if sensor and sensor.unit else default[kind]
            scale = _scale(unit, kind, ("streams", name, "measured", quantity, "unit"))
            variable = Variable(quantity, name, kind, component, sensor, unit, scale)
            if other := variables.get(variable.name):
                raise PlantError(
                    f"{quantity} of stream '{name}' and {other.quantity} of stream "
                    f"'{other.stream}' would both be called {variable.name}",
                    "Rename one of the streams",
                    *("streams", name),
                )
            variables[variable.name] = variable
    return variables


def _quantities(
    stream: Stream, components: Sequence[str]
) -> Iterator[tuple[str, Kind, str | None]]:
    """All that could be measured in a stream."""
    if stream.water:
        yield FLOW, "flow", None
    for component in carried(stream, components):
        if stream.water:
            yield component, "concentration", component
        yield f"{component}_load", "load", component


def _check_quantities(name: str, stream: Stream, components: Sequence[str]) -> None:
    possible = [quantity for quantity, _, _ in _quantities(stream, components)]
    for section, quantities in (("measured", stream.measured), ("typical", stream.typical)):
        for quantity in quantities:
            if quantity in possible:
                continue
            component = quantity.removesuffix("_load")
            if component in components and component not in carried(stream, components):
                remedy = f"Add {component} to its 'carries'"
            elif not stream.water and (quantity == FLOW or quantity in components):
                remedy = f"A stream without water has loads only: {', '.join(possible)}"
            else:
                add = f"Use {', '.join(possible)}, or add {component} to 'components'"
                remedy = suggest(quantity, possible, add)
            cause = f"stream '{name}' has no quantity '{quantity}'"
            raise PlantError(cause, remedy, "streams", name, section, quantity)


def _default_units(streams: Mapping[str, Stream], components: Sequence[str]) -> dict[Kind, str]:
    """The units of variables that state none.

    They count as consistent, except that next to concentrations with a unit they are in mg/L.
    """
    stated = {
        kind
        for stream in streams.values()
        for quantity, kind, _ in _quantities(stream, components)
        if quantity in stream.measured and stream.measured[quantity].unit
    }
    if "concentration" in stated:
        return {**BASE_UNIT, "concentration": "mg/L"}
    if "load" in stated:
        return BASE_UNIT
    return {"flow": BASE_UNIT["flow"] if stated else "", "concentration": "", "load": ""}


def _scale(unit: str, kind: Kind, keys: tuple[str, ...]) -> float:
    scale = 1.0 if unit in ("", BASE_UNIT[kind]) else to_base(unit, kind)
    if scale is None:
        raise PlantError(f"'{unit}' is not a unit of {kind}", f"Use {EXAMPLES[kind]}", *keys)
    return scale
