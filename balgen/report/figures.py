"""Plots as small SVG to stand in a page, with a key that the page sets in its own text."""

import hashlib
import io
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from balgen.report.style import GREY

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# In inches. The margins leave room for the larger letters that the page uses on a phone.
_WIDTH, _HEIGHTS, _LEFT, _BOTTOM, _TOP, _BETWEEN = 9.0, (1.75, 1.15), 0.95, 0.36, 0.1, 0.2
_SETTINGS = {
    "svg.fonttype": "none",
    "font.size": 10,
    "axes.labelcolor": GREY,
    "xtick.labelcolor": GREY,
    "ytick.labelcolor": GREY,
    "hatch.linewidth": 0.8,
    "svg.hashsalt": "balgen",
}


@dataclass(frozen=True)
class Key:
    """One entry of a legend. `shape` is ``line``, ``dashes``, ``area``, ``hatch`` or a marker."""

    label: str
    shape: str
    color: str


@dataclass(frozen=True)
class Picture:
    """One or two plots over the same times."""

    svg: str
    keys: tuple[Key, ...]


def picture(name: str, *plots: Callable[["Axes"], object]) -> Picture:
    """Draw plots one above the other, whatever the user's matplotlib settings.

    `name` keeps the picture's ids apart from those of the others on the page.
    """
    from matplotlib import style
    from matplotlib.figure import Figure

    heights = _HEIGHTS[: len(plots)]
    total = _TOP + sum(heights) + _BETWEEN * (len(plots) - 1) + _BOTTOM
    keys: dict[str, Key] = {}
    with style.context(["default", _SETTINGS]), warnings.catch_warnings():
        # The browser sets the text, in a font that has the letters.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        # Series are reduced to the figure's pixels, so its resolution sets the size of the file.
        figure, top = Figure((_WIDTH, total), dpi=45), total - _TOP
        for i, (plot, height) in enumerate(zip(plots, heights, strict=True), 1):
            box = _LEFT / _WIDTH, (top - height) / total, 0.965 - _LEFT / _WIDTH, height / total
            ax, top = figure.add_axes(box), top - height - _BETWEEN
            plot(ax)
            keys |= {key.label: key for key in map(_key, *ax.get_legend_handles_labels())}
            ax.legend_ = None
            ax.set_title("", loc="left", y=1)
            ax.yaxis.set_label_coords(-0.092, 0.5)
            ax.tick_params(labelbottom=i == len(plots))
            ax.xaxis.get_offset_text().set_visible(False)
        text = io.StringIO()
        figure.savefig(text, format="svg", transparent=True, metadata={"Date": None})
    ordered = sorted(keys.values(), key=lambda key: key.shape in ("area", "hatch"))
    return Picture(_shrunk(text.getvalue(), name), tuple(ordered))


def _key(handle: Any, label: str) -> Key:
    from matplotlib.colors import to_hex
    from matplotlib.lines import Line2D

    if isinstance(handle, Line2D):
        shapes = {"-": "line", "--": "dashes", "None": str(handle.get_marker())}
        return Key(label, shapes[str(handle.get_linestyle())], to_hex(handle.get_color()))
    if handle.get_linewidth()[0]:
        return Key(label, "line", to_hex(handle.get_facecolor()[0]))
    return Key(label, "hatch" if handle.get_hatch() else "area", "")


def _shrunk(svg: str, name: str) -> str:
    """Without what a page does not need: the header, spare ids, and digits beyond a pixel."""
    svg = svg[svg.index("<svg") :]
    svg = re.sub(r"<metadata>.*?</metadata>|<style.*?</style>", "", svg, flags=re.DOTALL)
    prefix = "c" + hashlib.sha256(name.encode(errors="replace")).hexdigest()[:6]

    def tidy(match: re.Match[str]) -> str:
        tag = re.sub(r'^<g id="[^"]*"', "<g", " ".join(match[0].split()))
        tag = re.sub(r'( id="|url\(#|href="#)', rf"\1{prefix}", tag)
        tag = re.sub(r' xmlns(:\w+)?="[^"]*"', "", tag)
        if tag.startswith("<text"):
            tag = re.sub(r"font(-size|-family)?: [^;\"]*;? ?", "", tag)
        return re.sub(r"(\.\d)\d{2,}", r"\1", tag).replace(" L ", " ")

    return re.sub(r">\s+<", "><", re.sub(r"<[^>]*>", tidy, svg)).strip()
