"""The plant: units joined by streams, with what is measured in them."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Self

import networkx as nx
from pydantic import ValidationError, model_validator

from balgen.errors import Notice, PlantError, suggest
from balgen.plant.candidates import Candidates, stated
from balgen.plant.guards import Indicator, SoftSensor
from balgen.plant.layout import check_layout, check_names
from balgen.plant.parts import ENV, Sensor, Stream, Unit, Variable
from balgen.plant.schema import Name, Part, Several, Text, explain
from balgen.plant.variables import carried, list_variables
from balgen.words import as_names, listed


class Plant(Part):
    """A plant layout. It takes the keys of the plant file, and checks them in the same way.

    >>> plant = Plant(components=["COD"], streams={
    ...     "feed": Stream(source="env", target="tank", measured=["Q", "COD"]),
    ...     "outlet": {"from": "tank", "to": "env", "measured": ["Q"]},
    ... })
    >>> list(plant.variables), plant.measured
    (['Q_feed', 'COD_feed', 'Q_outlet', 'COD_outlet'], ('Q_feed', 'COD_feed', 'Q_outlet'))
    """

    name: Text = "Plant"
    """Free text."""
    components: Several[Name] = ()
    """What is balanced besides water, such as COD, P and N."""
    units: Mapping[Name, Unit] = {}
    """The units (default: those that the streams name)."""
    streams: Mapping[Name, Stream]
    """The streams. A unit's `reacts` adds one called <unit>_reaction."""
    soft_sensors: Mapping[Name, SoftSensor] = {}
    """Models that predict a trusted sensor from suspect ones."""
    indicators: Mapping[Name, Indicator] = {}
    """Characteristic values, charted against a target if one is given."""
    placement: Candidates = Candidates()
    """Costs and wishes for sensor placement."""

    @model_validator(mode="after")
    def _complete_and_check(self) -> Self:
        ends = (end for stream in self.streams.values() for end in (stream.source, stream.target))
        units = self.units or {end: Unit() for end in ends if end != ENV}
        check_names(units, self.streams, self.components)
        reactions = _reactions(units)
        for name, reaction in reactions.items():
            if self.streams.get(name, reaction) != reaction:
                cause = f"'{name}' clashes with the stream that 'reacts' adds to {reaction.source}"
                raise PlantError(cause, "Rename it, or remove 'reacts'", "streams", name)
        vars(self).update(units=units, streams={**self.streams, **reactions})
        variables = self.variables
        check_layout(self.graph, self.units, self.streams, self.components)
        self.placement.check(variables)
        return self

    @cached_property
    def variables(self) -> Mapping[str, Variable]:
        """Every flow, concentration and load by name, stream by stream."""
        return list_variables(self.streams, self.components)

    @cached_property
    def sensors(self) -> Mapping[str, Sensor]:
        """The sensor of each measured variable."""
        return {name: v.sensor for name, v in self.variables.items() if v.sensor}

    @property
    def measured(self) -> tuple[str, ...]:
        """The names of the measured variables."""
        return tuple(self.sensors)

    @property
    def typical(self) -> dict[str, float]:
        """The typical values and constants that the plant states, by variable."""
        constants = {name: s.value for name, s in self.sensors.items() if s.value is not None}
        return constants | {
            f"{quantity}_{name}": value
            for name, stream in self.streams.items()
            for quantity, value in stream.typical.items()
        }

    @cached_property
    def graph(self) -> nx.MultiDiGraph:
        """The units and `env`, joined by edges whose keys are the streams' names. Read-only."""
        graph = nx.MultiDiGraph()
        graph.add_nodes_from([ENV, *self.units])
        graph.add_edges_from((s.source, s.target, name, {}) for name, s in self.streams.items())
        return nx.freeze(graph)

    @property
    def notices(self) -> tuple[Notice, ...]:
        """What is assumed about sensors that state no unit while others do."""
        assumed: dict[str, list[str]] = {}
        for name, sensor in self.sensors.items():
            if not sensor.unit and (unit := self.variables[name].unit):
                assumed.setdefault(unit, []).append(name)
        return tuple(
            Notice(
                "unit_assumed", f"No unit for {listed(names, most=6)}: taken as {unit}.", (*names,)
            )
            for unit, names in assumed.items()
        )

    def carried(self, stream: str) -> tuple[str, ...]:
        """The components that a stream can hold."""
        return carried(self.streams[stream], self.components)

    def variable(self, name: str) -> Variable:
        """The variable of that name, or an error that suggests a near one."""
        if name not in self.variables:
            raise PlantError(f"there is no variable '{name}'", suggest(name, self.variables))
        return self.variables[name]

    def with_sensors(self, add: Iterable[str] = (), remove: Iterable[str] = ()) -> "Plant":
        """A copy in which the variables in `add` are measured and those in `remove` are not.

        New sensors get the sigmas of the ``placement`` section.
        """
        fields = self.to_dict()
        for new in map(self.variable, as_names(add)):
            if new.stream not in fields["streams"]:
                _spell_out_reaction(fields, self.streams[new.stream], new.stream)
            sensor = {"sigma": stated(self.placement.sigmas, new, None)}
            fields["streams"][new.stream].setdefault("measured", {}).setdefault(
                new.quantity, sensor
            )
        for old in map(self.variable, as_names(remove)):
            if not old.sensor:
                raise PlantError(f"{old.name} is not measured", "Remove only sensors that exist")
            del fields["streams"][old.stream]["measured"][old.quantity]
        changed = Plant.from_dict(fields)
        # A typical value is in its variable's unit, which may have gone with a sensor.
        for old in self.variables.values():
            typical = fields["streams"].get(old.stream, {}).get("typical", {})
            if old.quantity in typical:
                left = changed.variables.get(old.name)
                typical[old.quantity] *= old.scale / (left.scale if left else 1)
        return Plant.from_dict(fields) if self.typical else changed

    def to_dict(self) -> dict[str, Any]:
        """The plant as its file would hold it, without defaults."""
        implied = {"streams": set(_reactions(self.units))}
        return self.model_dump(mode="json", by_alias=True, exclude_defaults=True, exclude=implied)

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> "Plant":
        """The plant that a mapping with the keys of the plant file describes."""
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            raise explain(error) from None

    def to_networkx(self) -> nx.MultiDiGraph:
        """A new graph whose attributes, and those of its nodes and edges, are the file's keys."""
        fields = self.to_dict()
        units, streams = fields.pop("units"), fields.pop("streams")
        graph = nx.MultiDiGraph(**fields)
        graph.add_nodes_from([(ENV, {}), *units.items()])
        for position, (name, stream) in enumerate(streams.items()):
            # networkx lists edges node by node, so the streams' own order has to be kept with them.
            graph.add_edge(stream.pop("from"), stream.pop("to"), name, position=position, **stream)
        return graph

    @classmethod
    def from_networkx(cls, graph: nx.DiGraph) -> "Plant":
        """The plant of a directed graph whose attributes are keys of the plant file.

        A stream is named by its edge's `name`, else by its key if that is text, else `from_to`.
        """
        if not graph.is_directed():
            raise PlantError("the graph has no directions", "Use a DiGraph or a MultiDiGraph")
        edges = nx.MultiDiGraph(graph).edges(keys=True, data=True)
        streams: dict[str, Any] = {}
        for source, target, key, data in sorted(edges, key=lambda e: e[3].get("position", 1e9)):
            fields = {"from": source, "to": target, **data}
            fields.pop("position", None)
            default = (
                key if isinstance(key, str) else f"{source}_{target}{f'_{key}' if key else ''}"
            )
            name = str(fields.pop("name", default))
            if name in streams:
                raise PlantError(f"two streams are called '{name}'", "Rename one", "streams", name)
            streams[name] = fields
        units = {node: data for node, data in graph.nodes(data=True) if node != ENV}
        return cls.from_dict({**graph.graph, "units": units, "streams": streams})

    def __repr__(self) -> str:
        counts = (
            f"{len(self.units)} units, {len(self.streams)} streams, {len(self.sensors)} sensors"
        )
        return f"<Plant {self.name!r}: {counts}>"

    __str__ = __repr__


def _reactions(units: Mapping[str, Unit]) -> dict[str, Stream]:
    """What reacts in a unit leaves it, unmeasured and without water."""
    return {
        f"{name}_reaction": Stream.model_validate(
            {"from": name, "to": ENV, "water": False, "carries": unit.reacts}
        )
        for name, unit in units.items()
        if unit.reacts
    }


def _spell_out_reaction(fields: dict[str, Any], reaction: Stream, name: str) -> None:
    """Replace a unit's `reacts` by the stream that it stands for, which can take a sensor."""
    del fields["units"][reaction.source]["reacts"]
    fields["streams"][name] = reaction.model_dump(mode="json", by_alias=True, exclude_defaults=True)


def without_settings(plant: Plant, *settings: str) -> Plant:
    """The plant with these settings, such as ``delay``, taken from all its sensors."""
    if not any(getattr(sensor, name) for sensor in plant.sensors.values() for name in settings):
        return plant
    fields = plant.to_dict()
    for stream in fields["streams"].values():
        for sensor in stream.get("measured", {}).values():
            sensor.update(dict.fromkeys(settings))
    return Plant.from_dict(fields)
