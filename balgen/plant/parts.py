"""What a plant is made of: units, streams, sensors, and the variables that they give rise to."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, WithJsonSchema, field_validator, model_validator

from balgen.plant.schema import Duration, Name, Part, Positive, Several, Text, days, invalid
from balgen.plant.units import Kind

ENV = "env"
FLOW = "Q"

_NumberOrPercent = Annotated[float | str | None, WithJsonSchema({"type": ["string", "number"]})]


class Sensor(Part):
    """How one quantity of a stream is measured."""

    column: Several[Text] = ()
    """Column or tag in the data (default: the variable's name). A list is summed."""
    unit: str | None = None
    """Unit of the readings, such as m3/d, L/s, MGD, mg/L, % or kg/d."""
    sigma: _NumberOrPercent = None
    """Standard deviation of one reading, in the sensor's unit or as 5% of the value."""
    accuracy: _NumberOrPercent = None
    """Calibration error that a sound sensor stays within (default: 4% for flows, else 10%)."""
    delay: Duration | None = None
    """How much later this sensor sees the same water, such as 2h."""
    range: tuple[float, float] | None = None
    """Lowest and highest plausible reading."""
    value: float | None = None
    """A constant in place of a column."""
    proxy: Several[Text] = ()
    """Columns measured more often, from which a fitted regression fills the gaps."""

    @field_validator("sigma", "accuracy", mode="before")
    @classmethod
    def _number_or_percent(cls, size: Any, field: ValidationInfo) -> float | str:
        text, exact = str(size).strip(), field.field_name == "accuracy"
        try:
            number = float(text.removeprefix("±" * exact).removesuffix("%"))
        except ValueError:
            number = -1.0
        if not (0 < number < float("inf") or (exact and number == 0)):
            what, least = ("an accuracy", "from") if exact else ("a standard deviation", "above")
            remedy = f"Give a number {least} zero in the sensor's unit, or a share such as 5%"
            raise invalid(f"'{text}' cannot be {what}", remedy)
        return f"{number:g}%" if text.endswith("%") else number

    @field_validator("range")
    @classmethod
    def _low_then_high(cls, limits: tuple[float, float]) -> tuple[float, float]:
        if limits[0] >= limits[1]:
            raise invalid("the range is empty", "Write it as [low, high]")
        return limits

    @model_validator(mode="after")
    def _column_or_value(self) -> Self:
        if self.value is not None and (self.column or self.proxy):
            raise invalid("it has both a constant 'value' and a column", "Remove one of them")
        return self

    @property
    def delay_days(self) -> float:
        """The delay in days."""
        return days(self.delay) if self.delay else 0.0

    def sd(self, reading: Any) -> Any:
        """The standard deviation of a reading or of an array of them; None without `sigma`."""
        return _amount(self.sigma, reading)


def _amount(size: float | str | None, reading: Any) -> Any:
    return abs(reading) * float(size[:-1]) / 100 if isinstance(size, str) else size


class Unit(Part):
    """A tank, a machine or a junction: a place where streams meet."""

    label: Text = ""
    """Free text."""
    kind: Literal["process", "splitter"] = "process"
    """A splitter has one inlet, and all its streams have the same concentrations."""
    reacts: Several[Name] = ()
    """Components that are formed or used up here, at an unknown rate."""
    volume: Positive | None = None
    """Volume in m3, for storage and retention."""
    slow_outlet: Name | None = None
    """The outlet that follows the contents of the tank, such as the digested sludge."""


class Stream(Part):
    """A pipe or another path from one unit to the next."""

    source: Name = Field(alias="from")
    """The unit that it leaves, or env for the outside world."""
    target: Name = Field(alias="to")
    """The unit that it enters, or env for the outside world."""
    label: Text = ""
    """Free text."""
    water: bool = True
    """False for a stream with loads but no flow: gas, storage, a reaction."""
    carries: Several[Name] | None = None
    """The components that it can hold (default: all). The others are zero in it."""
    measured: Mapping[Name, Sensor] = {}
    """Measured quantities (Q, COD, COD_load), as a list or each with its sensor's settings."""
    typical: Mapping[Name, float] = {}
    """Typical values of its quantities, in their sensors' units."""

    @field_validator(
        "measured", mode="before", json_schema_input_type=dict[str, Sensor | None] | list[str] | str
    )
    @classmethod
    def _list_or_mapping(cls, measured: Any) -> Any:
        if isinstance(measured, str):
            return {measured: {}}
        if not isinstance(measured, list | tuple):
            return measured
        sensors: dict[str, Any] = {}
        for item in measured:
            for quantity, sensor in (item if isinstance(item, dict) else {str(item): {}}).items():
                if quantity in sensors:
                    raise invalid(f"'{quantity}' is listed twice", "Remove one")
                sensors[quantity] = sensor
        return sensors


@dataclass(frozen=True)
class Variable:
    """A flow, concentration or load of one stream."""

    quantity: str
    """``Q``, ``COD`` or ``COD_load``."""
    stream: str
    kind: Kind
    component: str | None
    sensor: Sensor | None
    unit: str
    """The unit of its values; empty in a plant whose values count as consistent."""
    scale: float
    """The factor from `unit` to the unit in which balances are drawn up."""

    @property
    def name(self) -> str:
        """``<quantity>_<stream>``."""
        return f"{self.quantity}_{self.stream}"

    def accuracy(self, reading: Any) -> Any:
        """The calibration error that its sensor stays within at some readings, 95% of the time."""
        sensor = self.sensor or Sensor()
        if sensor.accuracy is not None:
            return _amount(sensor.accuracy, reading)
        exact = sensor.value is not None and sensor.sigma is None
        return 0.0 if exact else _amount("4%" if self.kind == "flow" else "10%", reading)
