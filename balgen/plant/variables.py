"""The variables that a plant's streams, units and parameters give rise to."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from balgen.errors import PlantError, suggest
from balgen.limits import Z95
from balgen.plant.parts import FLOW, RISE, WATER, Sensor, Stream, amount
from balgen.plant.reactions import rates_stream, yields_of
from balgen.plant.storage import Gauge, storage_stream
from balgen.plant.units import Kind
from balgen.terms import Number, exact

if TYPE_CHECKING:
    from balgen.plant.model import Plant


@dataclass(frozen=True)
class Variable:
    """A flow, concentration or load of a stream, a rate or a rise in a unit, or a parameter."""

    quantity: str
    """``Q``, ``COD``, ``COD_load``, ``nitrification_rate``, ``dV`` or a parameter's name."""
    stream: str
    """Empty for a parameter. Rates and rises pass through streams that their units imply."""
    kind: Kind
    component: str | None
    sensor: Sensor | None
    unit: str
    """The unit of its values; empty in a plant whose values count as consistent."""
    scale: float
    """The factor from `unit` to the unit in which balances are drawn up."""
    signed: bool = False
    """Whether it may be negative."""
    place: str = ""
    """The unit that a rate or a rise belongs to."""
    yields: Mapping[str, Number] = field(default_factory=dict, hash=False)
    """For a load, how much of each component it carries along its stream."""
    gauge: Gauge | None = None
    """For a rise, the sensor of volume or level that it is worked out from."""

    @cached_property
    def name(self) -> str:
        """``<quantity>_<stream>``, ``<quantity>_<unit>``, or a parameter's own."""
        return f"{self.quantity}_{self.place or self.stream}" if self.stream else self.quantity

    @property
    def keys(self) -> tuple[str, ...]:
        """Where the plant file holds its sensor."""
        if not self.stream:
            return "parameters", self.quantity
        owner = ("units", self.place) if self.place else ("streams", self.stream)
        return *owner, "measured", self.gauge.quantity if self.gauge else self.quantity

    @property
    def meaning(self) -> str:
        """What it is, in words; empty for a quantity of a stream, whose ends say that."""
        if not self.place:
            return "" if self.stream else "parameter"
        what = self.quantity.removesuffix("_rate")
        return f"{'rise in volume' if self.kind == 'flow' else f'rate of {what}'} in {self.place}"

    @property
    def is_exact(self) -> bool:
        """Whether it is a constant without a sigma."""
        return bool(self.sensor and self.sensor.value is not None and self.sensor.sigma is None)

    def accuracy(self, reading: Any) -> Any:
        """The calibration error that its sensor stays within at some readings, 95% of the time."""
        sensor = self.sensor or Sensor()
        if sensor.accuracy is not None:
            return amount(sensor.accuracy, reading)
        if self.is_exact:
            return 0.0
        if self.kind == "parameter" and sensor.value is not None:
            # An estimate is off by the same amount in every row.
            return Z95 * sensor.sd(reading)
        return amount("4%" if self.kind == "flow" else "10%", reading)


def carried(stream: Stream, components: Sequence[str]) -> tuple[str, ...]:
    """The components that a stream can hold, in the plant's order."""
    return tuple(c for c in components if stream.carries is None or c in stream.carries)


def list_variables(plant: "Plant") -> dict[str, Variable]:
    """Every variable by name: stream by stream, and then the parameters."""
    variables: dict[str, Variable] = {}
    for variable in (*_of_streams(plant), *_parameters(plant)):
        for name in (variable.name, *([variable.gauge.name] if variable.gauge else [])):
            if other := variables.get(name):
                cause = f"{_origin(variable)} and {_origin(other)} would both be called {name}"
                raise PlantError(cause, "Rename one of them", *variable.keys[:2])
        variables[variable.name] = variable
    return variables


def _origin(variable: Variable) -> str:
    section, name = variable.keys[:2]
    owner = f"{section[:-1]} '{name}'"
    return f"{variable.quantity} of {owner}" if variable.stream else owner


def _of_streams(plant: "Plant") -> Iterator[Variable]:
    base = plant.base
    for name, stream in plant.streams.items():
        unit = plant.units.get(stream.source)
        if unit and unit.reactions and name == rates_stream(stream.source):
            yield from _rates(plant, stream.source)
        elif unit and unit.has_rise and name == storage_stream(stream.source):
            yield _rise(plant, stream.source)
        else:
            for quantity, kind, component in _quantities(stream, plant.components):
                sensor = stream.measured.get(quantity)
                if kind == "load" and stream.water and not sensor:
                    continue
                text = (sensor and sensor.value_unit) or base.default(kind, component)
                scale = base.scale(text, kind, component, stream.density)
                signed = kind == "load" or component in plant.energy
                signed |= kind == "flow" and stream.reversible
                yields = {component: 1} if kind == "load" and component else {}
                yield Variable(
                    quantity, name, kind, component, sensor, text, scale, signed, yields=yields
                )


def _rates(plant: "Plant", name: str) -> Iterator[Variable]:
    """What a reaction uses leaves its unit, and what it forms comes back."""
    base, stream = plant.base, rates_stream(name)
    for reaction, formed in yields_of(plant, name).items():
        sensor = plant.units[name].measured.get(quantity := f"{reaction}_rate")
        unit = (sensor and sensor.value_unit) or base.default("load")
        yields = {c: -exact(n) * exact(base.per_load(c)) for c, n in formed.items()}
        scale, first = base.scale(unit, "load", None, WATER), next(iter(formed))
        yield Variable(quantity, stream, "load", first, sensor, unit, scale, True, name, yields)


def _rise(plant: "Plant", name: str) -> Variable:
    base, stream = plant.base, storage_stream(name)
    gauge, sensor = Gauge.of(name, plant.units[name]), plant.units[name].measured.get(RISE)
    unit = (sensor and sensor.value_unit) or base.default("flow")
    if gauge:
        own = gauge.sensor
        unit = f"{own.unit}/d" if gauge.quantity == "V" and own.unit else "m³/d" * bool(unit)
        # An offset cancels in a rise. A share of the contents says nothing without them.
        sigma = math.sqrt(2) * own.sigma * gauge.slope if isinstance(own.sigma, float) else None
        accuracy = own.accuracy if isinstance(own.accuracy, str) or own.accuracy == 0 else None
        sensor = Sensor(unit=own.unit and unit, sigma=sigma, accuracy=accuracy)
    scale = base.scale(unit, "flow", None, plant.streams[stream].density)
    return Variable(RISE, stream, "flow", None, sensor, unit, scale, True, name, gauge=gauge)


def _parameters(plant: "Plant") -> Iterator[Variable]:
    for name, settings in plant.parameters.items():
        sensor = None if settings == Sensor() else settings
        yield Variable(name, "", "parameter", None, sensor, settings.value_unit or "", 1.0, True)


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


def check_quantities(name: str, stream: Stream, components: Sequence[str]) -> None:
    """Refuse a sensor or a typical value for something that the stream does not have."""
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
