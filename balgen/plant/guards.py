"""The plant file's sections for checks beyond balances: soft sensors and indicators."""

from balgen.plant.schema import Duration, Part, Several, Text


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


class Indicator(Part):
    """A characteristic value, such as the sludge age."""

    formula: Text
    """Arithmetic on variables and columns."""
    target: float | None = None
    """The value that it should have."""
