"""The flowsheet: a plant's units and streams, with each variable marked by its class."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from balgen import files
from balgen.equations import Equation
from balgen.equations.sets import equation_named
from balgen.errors import BalgenError, LimitError
from balgen.plant import Plant, PlantLike, load_plant
from balgen.report.dot import Sheet, levels
from balgen.structure import classify

MAX_STREAMS = 1500
MAX_PASSED = 20_000

_LARGE, _MOST_CURVING = 80, 12_000
_FORMATS = (".svg", ".png", ".pdf")
_PAGE = (760, 900)  # in points: the room on a screen, or on paper at two thirds of the size
_DPI, _MOST_PIXELS, _LONGEST_SIDE = 144, 50e6, 30_000


@dataclass(frozen=True, repr=False)
class Flowsheet:
    """A drawing of a plant. It shows itself in a notebook."""

    svg: str
    _source: str
    _inputs: tuple[object, ...] = ()
    _across: bool = False

    def save(self, path: files.PathLike) -> None:
        """Write the drawing as SVG, PNG or PDF, as the name of the file says."""
        suffix = Path(path).suffix.lower()
        if suffix not in _FORMATS:
            remedy = "End the name with .svg, .png or .pdf"
            raise BalgenError("is no kind of picture that can be drawn", remedy, file=path)
        content = self.svg.encode()
        if suffix == ".pdf":
            # Viewers refuse pages beyond 200 inches. Blanks for the date keep the file's offsets.
            content = _render(self._source, "pdf", size="199,199")
            content = re.sub(rb"/CreationDate \(D:[^)]*\)", lambda m: b" " * len(m[0]), content)
        if suffix == ".png":
            width, height = (side / 72 for side in size(self.svg))
            most = (_MOST_PIXELS / width / height) ** 0.5, _LONGEST_SIDE / max(width, height)
            content = _render(self._source, "png", dpi=f"{min(_DPI, *most):.0f}")
        files.write(path, content, self._inputs)

    def __repr__(self) -> str:
        return "<Flowsheet of {:.0f} × {:.0f} points>".format(*size(self.svg))

    def _repr_svg_(self) -> str:
        return self.svg


def draw(
    plant: PlantLike,
    *,
    equation: Equation | str | None = None,
    set: str = "basis",
    neglect: Iterable[str] = (),
) -> Flowsheet:
    """Draw a plant, with each variable marked by its class.

    Parameters
    ----------
    plant : Plant or path
    equation : Equation or str, optional
        Its units are outlined, and the variables that it does not use are greyed out.
    set : str
        The set in which a name is looked for first.
    neglect : iterable of str
        As in `derive`.

    Returns
    -------
    Flowsheet
        It shows itself in a notebook, and saves itself as SVG, PNG or PDF.

    Examples
    --------
    >>> from balgen.plant import example_path
    >>> "primary sludge" in draw(example_path("digester.yaml")).svg
    True
    """
    source, plant = plant, load_plant(plant)
    if isinstance(equation, str):
        equation = equation_named(plant, equation, set, neglect)
    if equation and not (
        equation.point.keys() <= plant.variables.keys()
        and all(unit in plant.units for unit in equation.balance.units)
    ):
        raise BalgenError(f"{equation.name} belongs to another plant", "Derive it from this one")
    return lay_out(Sheet(plant, classify(plant).variables, equation), source)


def lay_out(sheet: Sheet, *inputs: object, like: Flowsheet | None = None) -> Flowsheet:
    """From left to right if that fits a page about as well as from top to bottom.

    One that is to be compared with another drawing runs `like` that one.
    """
    effort = _effort(sheet.plant)

    def drawn(across: bool) -> Flowsheet:
        source = replace(sheet, across=across, effort=effort).source()
        return Flowsheet(_tidied(_render(source, "svg").decode()), source, inputs, across)

    def scale(flowsheet: Flowsheet) -> float:
        return min(1, *(room / side for room, side in zip(_PAGE, size(flowsheet.svg), strict=True)))

    if like or len(sheet.plant.streams) > _LARGE:
        return drawn(across=like is not None and like._across)
    across = drawn(across=True)
    return across if scale(across) > 0.8 else max(across, drawn(across=False), key=scale)


def _effort(plant: Plant) -> str:
    """Bound Graphviz's work by counts, since a time limit would make the drawing vary.

    Its time goes into streams that pass many units, and most of all into curving them.
    """
    level, streams = levels(plant), plant.streams.values()
    passed = [
        abs(level[s.source] - level[s.target])
        for s in streams
        if {s.source, s.target} <= level.keys()
    ]
    remedy = "Draw each part of the plant from a file of its own"
    if len(streams) > MAX_STREAMS:
        raise LimitError(f"a flowsheet holds {MAX_STREAMS:,} streams, not {len(streams):,}", remedy)
    if sum(passed) > MAX_PASSED:
        cause = f"the streams would pass by more than {MAX_PASSED:,} units in all, too many to draw"
        raise LimitError(cause, remedy)
    if sum(count**2 for count in passed) > _MOST_CURVING:
        return "nslimit=0.1 nslimit1=1 mclimit=0.05 splines=line"
    return "nslimit=2 nslimit1=2 mclimit=0.3" if len(streams) > _LARGE else "mclimit=4"


def size(svg: str) -> tuple[float, float]:
    """The width and height of a drawing, in points."""
    width, height = re.findall(r'viewBox="\S+ \S+ (\S+) (\S+)"', svg)[0]
    return float(width), float(height)


def _render(source: str, format: str, **attributes: str) -> bytes:
    import pygraphviz

    graph = pygraphviz.AGraph(string=source)
    graph.graph_attr.update(attributes)
    with _quiet():
        return graph.draw(format=format, prog="dot")


def _tidied(svg: str) -> str:
    """Graphviz's SVG at half the length, and fit to stand in a page beside others."""
    svg = re.sub(r"<!--.*?-->\n|<title>.*?</title>\n", "", svg[svg.index("<svg") :])
    svg = re.sub(r'<g id="[^"]*" class="[^"]*"', "<g", svg)
    usual = r' (?:xml:space="preserve"|text-anchor="start"|font-family="[^"]*")'
    svg = re.sub(r"<text [^>]*>", lambda tag: re.sub(usual, "", tag[0]), svg)
    return svg.replace("<svg", '<svg font-family="Helvetica,Arial,sans-serif"', 1)


@contextmanager
def _quiet() -> Iterator[None]:
    """Hide what the bundled font library says about the system's newer settings."""
    saved = None
    with suppress(OSError), Path(os.devnull).open("wb") as nowhere:
        saved = os.dup(2)
        os.dup2(nowhere.fileno(), 2)
    try:
        yield
    finally:
        if saved is not None:
            os.dup2(saved, 2)
            os.close(saved)
