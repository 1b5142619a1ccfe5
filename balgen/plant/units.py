"""Units of measurement. Balances are drawn up in m³/d, kg/m³ and kg/d."""

import re
from functools import cache
from typing import Any, Literal

Kind = Literal["flow", "concentration", "load"]

BASE_UNIT: dict[Kind, str] = {"flow": "m³/d", "concentration": "kg/m³", "load": "kg/d"}
EXAMPLES: dict[Kind, str] = {
    "flow": "m3/d, m3/h, L/s, MGD or gpm",
    "concentration": "mg/L, g/L, g/m3 or %",
    "load": "kg/d, kg/h, t/d or lb/d",
}

# The trade's own abbreviations. Shares by mass take water and sludge at 1000 kg/m³.
_SPELLINGS = {
    "mgd": "Mgal/d",
    "gpm": "gal/min",
    "gph": "gal/h",
    "gpd": "gal/d",
    "cfs": "ft3/s",
    "mld": "ML/d",
    "lps": "L/s",
    "mg/l": "mg/L",
    "ppm": "mg/L",
    "ppb": "ug/L",
}
_PERCENT = 10.0
_PLAIN_UNIT = re.compile(r"[^\W\d_]{1,12}\d?( ?/ ?[^\W\d_]{1,12}\d?){0,2}")


@cache
def to_base(unit: str, kind: Kind) -> float | None:
    """The factor from `unit` to the base unit of its kind, or None if it is no such unit.

    >>> to_base("L/s", "flow"), to_base("mg/L", "concentration"), to_base("kg/d", "flow")
    (86.4, 0.001, None)
    """
    text = unit.strip().replace("³", "3").replace("^", "").replace("**", "")
    text = re.sub(r"^(\w?g) \w+(-\w)?(?=/)", r"\1", text)  # mg N/L names what is weighed
    text = _SPELLINGS.get(text.lower(), text)
    # Control systems write in capitals, in which S would be siemens and H henry.
    text = re.sub(r"\b(M3|KG|G|LBS?|S|SEC|MIN|H|HR|D|DAY)\b", lambda unit: unit[0].lower(), text)
    if text == "%":
        return _PERCENT if kind == "concentration" else None
    # pint would evaluate any arithmetic, so it sees plain quotients of units only.
    if not _PLAIN_UNIT.fullmatch(text):
        return None
    import pint

    try:
        quantity = _registry().Quantity(1.0, re.sub(r"(\d)", r"**\1", text))
        return float(f"{quantity.to(BASE_UNIT[kind]).magnitude:.14g}")
    except (pint.PintError, ValueError):
        return None


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
