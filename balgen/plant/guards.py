"""The plant file's sections for checks beyond balances: soft sensors and indicators."""

import math
from datetime import date, datetime
from typing import Any, Self

from pydantic import field_validator, model_validator

from balgen.plant.arithmetic import Arithmetic, parse
from balgen.plant.schema import Duration, Part, Several, Text, days, invalid

MAX_INPUTS = 30


class SoftSensor(Part):
    """A model that predicts a trusted sensor from suspect ones."""

    reference: Text
    """The trusted variable or column."""
    inputs: Several[Text]
    """The variables or columns that it is predicted from."""
    delay: Duration | None = None
    """How much later the reference answers to the inputs."""
    train: tuple[Text, Text] | None = None
    """First and last time of a period in which all of them were sound."""

    @field_validator("train", mode="before")
    @classmethod
    def _dates_as_text(cls, train: Any) -> Any:
        if not isinstance(train, list | tuple):
            return train
        return [time.isoformat() if isinstance(time, date) else time for time in train]

    @field_validator("train")
    @classmethod
    def _first_then_last(cls, train: tuple[str, str]) -> tuple[str, str]:
        first, last = map(_time, train)
        try:
            ordered = first < last
        except TypeError:
            cause = "the two times of the training period are written in different ways"
            raise invalid(cause, "Give two dates, or two numbers of days") from None
        if not ordered:
            raise invalid("the training period is empty", "Write it as [first, last]")
        return train

    @model_validator(mode="after")
    def _distinct_inputs(self) -> Self:
        if not 0 < len(self.inputs) <= MAX_INPUTS:
            cause = f"a soft sensor cannot have {len(self.inputs)} inputs"
            raise invalid(cause, f"Give 1 to {MAX_INPUTS} variables or columns", "inputs")
        if self.reference in self.inputs:
            cause = f"'{self.reference}' would be predicted from itself"
            raise invalid(cause, "Remove it from the inputs", "inputs")
        for name in self.inputs:
            if self.inputs.count(name) > 1:
                raise invalid(f"'{name}' is listed twice", "Remove one", "inputs")
        return self

    @property
    def names(self) -> tuple[str, ...]:
        """The reference and the inputs."""
        return (self.reference, *self.inputs)

    @property
    def delay_days(self) -> float:
        """The delay in days."""
        return days(self.delay) if self.delay else 0.0


class Indicator(Part):
    """A characteristic value, such as the sludge age."""

    formula: Text
    """Arithmetic on variables and columns; rate(name) is the change per day."""
    target: float | None = None
    """The value that it should have."""
    when: Text | None = None
    """A variable or column. The formula holds only in rows where that is not zero."""

    @field_validator("formula")
    @classmethod
    def _arithmetic_only(cls, formula: str) -> str:
        parse(formula)
        return formula

    @property
    def arithmetic(self) -> Arithmetic:
        """The formula, parsed."""
        return parse(self.formula)

    @property
    def names(self) -> tuple[str, ...]:
        """The variables and columns that it needs."""
        return tuple(dict.fromkeys([*self.arithmetic.names, *([self.when] if self.when else [])]))


def _time(text: str) -> Any:
    """A number of days or a date. Day-first and month-first dates could be taken either way."""
    for read in (float, datetime.fromisoformat):
        try:
            time = read(text)
        except ValueError:
            continue
        if not isinstance(time, float) or math.isfinite(time):
            return time
    remedy = "Write it as 2024-06-30, as 2024-06-30 14:00 or as a number of days"
    raise invalid(f"'{text[:40]}' is not a time", remedy)
