"""Results as JSON can hold them."""

import math
from typing import Any


def finite(value: Any) -> Any:
    """The same document in dicts and lists, with None for each number that is not finite.

    >>> finite({"interval": (1.5, math.inf)})
    {'interval': [1.5, None]}
    """
    if isinstance(value, dict):
        return {key: finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
