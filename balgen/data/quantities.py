"""The words by which plants call a flow or a component."""

import re

from balgen.data.formats.names import key
from balgen.plant import FLOW

# English, German and French, as `key` spells them.
_FLOW = "flow ?rate|flow|q|durchfluss|menge|débit"
_ALIKE = (
    _FLOW,
    "cod|csb|dco",
    "bod ?5?|bsb ?5?|dbo ?5?",
    "tss|mlss|afs|mes|suspended solids",
    "ts|ds|tr|dry solids|total solids",
    "total phosphorus|phosphorus|total p|p ?tot|p ?ges|tp|p",
    "total nitrogen|nitrogen|total n|n ?tot|n ?ges|tn|n",
    "tkn|ntk",
    "nh4(?: n)?|ammoni(?:um|a)",
    "no3(?: n)?|nitrate?",
)
_LOAD = r"\b(?:load|fracht|charge)\b"
# Short and in capitals, as components are, but about the pipe or the water's state.
_NO_COMPONENTS = ("dn", "pn", "id", "od", "no", "nr", "pid", "ph", "t", "temp", "ref", "rev")


def is_flow(text: str) -> bool:
    """Whether a text is a word for the flow."""
    return bool(re.fullmatch(_FLOW, key(text)))


def is_quantity(text: str) -> bool:
    """Whether a heading is a word for the flow or for a component, or spelt like a formula.

    >>> [is_quantity(text) for text in ("Flow", "NH4-N", "Cu", "COD load", "DN", "Remarks")]
    [True, True, True, True, False, False]
    """
    bare = re.sub(_LOAD, "", text.replace("_", " "), flags=re.IGNORECASE).strip()
    like_formula = re.fullmatch(r"(?:[A-Z][a-z]?\d?-?){1,4}", bare)
    known = any(re.fullmatch(words, key(bare)) for words in _ALIKE)
    return known or (bool(like_formula) and key(bare) not in _NO_COMPONENTS)


def without_quantity(text: str, quantity: str) -> str | None:
    """What a text says besides a quantity; None if it does not name that.

    >>> without_quantity("Zulauf CSB", "COD"), without_quantity("Influent COD load", "COD")
    ('zulauf', None)
    """
    text, loads = re.subn(_LOAD, " ", key(text))
    own = key(quantity.removesuffix("_load") if quantity != FLOW else "q")
    words = next((words for words in _ALIKE if re.fullmatch(words, own)), re.escape(own))
    text, named = re.subn(rf"\b(?:{words})\b", " ", text, count=1)
    return " ".join(text.split()) if named and bool(loads) == quantity.endswith("_load") else None
