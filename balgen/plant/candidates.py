"""The plant file's section for placement studies: what new sensors cost and what matters."""

from collections.abc import Mapping

from balgen.plant.parts import Variable
from balgen.plant.schema import Part


class Candidates(Part):
    """Costs and wishes for sensor placement."""

    def check(self, variables: Mapping[str, Variable]) -> None:
        """Refuse names that the plant does not have."""
