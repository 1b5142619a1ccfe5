"""Colours and marks. The hues are Okabe & Ito's, which colour-blind readers tell apart."""

from dataclasses import dataclass

INK, GREY, SILVER, FAINT, WHITE = "#1d2733", "#5b6773", "#9aa5b0", "#c3cad1", "#ffffff"
BLUE, ORANGE, RED = "#0072b2", "#e69f00", "#d55e00"
DARK_RED = "#8f2d00"


@dataclass(frozen=True)
class Look:
    """How a class of variables is shown. The mark alone tells it on a black-and-white print."""

    mark: str
    meaning: str
    text: str
    fill: str


# The marks are in every common font.
LOOKS = {
    "redundant": Look("●", "measured, checkable", WHITE, BLUE),
    "nonredundant": Look("▲", "measured, not checkable", INK, ORANGE),
    "observable": Look("○", "calculable", "#3d6f8e", WHITE),
    "unobservable": Look("×", "unknown", "#69747f", WHITE),
    "suspect": Look("■", "faulty or suspect", WHITE, DARK_RED),
}
