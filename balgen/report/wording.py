"""Times, shares and users' text as they stand on a page."""

import math
import re
from typing import Any

from balgen import words

# Not from the locale, so that a page is the same everywhere.
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def printable(text: str) -> str:
    """Text on one line, without the control characters that XML forbids.

    >>> printable("inlet\\n\\x00pump")
    'inlet pump'
    """
    return " ".join(re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", text).split())


def when(time: Any) -> str:
    """A time as it stands in a sentence.

    >>> from datetime import datetime
    >>> when(12.0), when(datetime(2024, 3, 1)), when(datetime(2024, 3, 1, 6, 30))
    ('day 12', '1 Mar 2024', '1 Mar 2024 06:30')
    """
    if hasattr(time, "strftime"):
        return f"{time.day} {MONTHS[time.month - 1]} {time:%Y %H:%M}".removesuffix(" 00:00")
    return f"day {round(float(time), 2):.10g}"


def span(start: Any, end: Any) -> str:
    """A period as it stands in a sentence."""
    return when(start) if start == end else f"{when(start)} to {when(end)}"


def percent(share: float, sign: str = "") -> str:
    """A share in per cent, with a typographic minus.

    >>> percent(-0.0433, "+"), percent(2.5), percent(float("inf"))
    ('−4.3%', '250%', '–')
    """
    return words.percent(share, sign).replace("-", "−") if math.isfinite(share) else "–"


def duration(days: float) -> str:
    """A length of time.

    >>> duration(7), duration(0.25), duration(2.5)
    ('7 days', '6 hours', '2.5 days')
    """
    parts = (("day", days), ("hour", days * 24), ("minute", days * 1440), ("second", days * 86400))
    unit, count = next((part for part in parts if round(part[1], 3) >= 1), parts[-1])
    return words.counted(1, unit) if round(count, 2) == 1 else f"{count:.3g} {unit}s"
