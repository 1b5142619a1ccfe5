"""A plant in Graphviz's language.

Each stream is a card on its line, so no label can be taken for a neighbour's. The outside world is
not drawn: a stream that enters or leaves the plant starts or ends at its card.
"""

import html
import re
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import networkx as nx

from balgen.equations import Equation
from balgen.plant import ENV, Plant, Variable
from balgen.report.sentences import printable
from balgen.report.style import FAINT, GREY, INK, LOOKS, RED, WHITE, Look
from balgen.words import rounded

_SPACE = "&#160;"  # one that browsers keep
_MOST_RELATIONS = 12
_FRAME = f'border="3" color="{RED}"'


@dataclass(frozen=True)
class Sheet:
    """What a flowsheet shows."""

    plant: Plant
    classes: Mapping[str, str]
    """A key of `LOOKS` for each variable that is shown."""
    equation: Equation | None = None
    titled: bool = True
    across: bool = False
    """From left to right, with flat cards; else from top to bottom, with narrow ones."""
    effort: str = ""
    """Graphviz's settings for how hard to try."""
    proposed: frozenset[str] = frozenset()
    """Variables to frame, as those that get a new sensor."""

    def source(self) -> str:
        """The graph."""
        direction = "LR" if self.across else "TB"
        lines = [
            f"graph [rankdir={direction} nodesep=0.14 ranksep=0.26 pad=0.1 newrank=true",
            self.effort,
            f"fontname=Helvetica fontsize=10 labelloc=t labeljust=l label=<{self._heading()}>]",
            f'node [fontname=Helvetica fontsize=10 fontcolor="{INK}" shape=plain]',
            "edge [arrowsize=0.7]",
            *self._units(),
            *self._streams(),
            *self._relations(),
            *self._outline(),
        ]
        return "digraph flowsheet {\n" + "\n".join(lines) + "\n}"

    def _heading(self) -> str:
        rows = []
        if self.titled:
            rows.append(f'<font point-size="14"><b>{_text(self.plant.name, 50)}</b></font>')
        if self.equation:
            title = _text(f"{self.equation.name}: {self.equation.title}", 80)
            rows.append(f'<font color="{RED}" point-size="11"><b>{title}</b></font>')
        signs = {
            look.meaning: _chip(look, "")
            for name, look in LOOKS.items()
            if name != "suspect" or name in self.classes.values()
        }
        if self.proposed:
            signs["proposed"] = f"<td {_FRAME}></td>"
        signs["enters or leaves the plant"] = f'<td border="1" color="{GREY}"></td>'
        if not all(stream.water for stream in self.plant.streams.values()):
            signs["carries no water"] = "<td>- -</td>"
        if any(stream.reversible for stream in self.plant.streams.values()):
            signs["runs both ways"] = "<td>&#9665;&#9654;</td>"
        keys = [
            f'{sign}<td align="left">{meaning}{3 * _SPACE}</td>' for meaning, sign in signs.items()
        ]
        rows.append(_table(_in_rows(keys, 3), 'cellspacing="2"'))
        cells = (f'<tr><td align="left" balign="left">{row}</td></tr>' for row in rows)
        return _table("".join(cells) + '<tr><td height="6"></td></tr>')

    def _units(self) -> Iterator[str]:
        for name, unit in self.plant.units.items():
            label = f'<font point-size="12"><b>{_text(name, 24)}</b></font>'
            if unit.label:
                label += f"<br/>{_text(unit.label, 18)}"
            if unit.capacity:
                label += f"<br/>holds up to {rounded(unit.capacity)} m³"
            shape = 'box style="filled,rounded" margin="0.14,0.08" height=0.5 width=1.1'
            if unit.kind == "splitter":
                shape = 'hexagon style=filled margin="0,0.03" height=0.4'
            paint = f'fillcolor="#dde3e9" color="{INK}" penwidth=1.3'
            yield f'"unit {name}" [shape={shape} {paint} label=<{label}>]'

    def _streams(self) -> Iterator[str]:
        level = levels(self.plant)
        for name, stream in self.plant.streams.items():
            card, ends = f'"stream {name}"', (stream.source, stream.target)
            used = any(map(self._uses, self.plant.variables_of[name]))
            yield f"{card} [label=<{self._card(name, self._shown(name), used)}>]"
            line = f'color="{INK if used else FAINT}"' + ("" if stream.water else " style=dashed")
            source, target = (f'"unit {end}"' for end in ends)
            # A stream that runs both ways has a hollow arrow at its start as well.
            start = "dir=both arrowtail=empty" if stream.reversible else "dir=forward"
            if ENV not in ends and level[stream.source] > level[stream.target]:
                # A recycle is laid out against its flow, so that the main line stays in order.
                yield f"{target} -> {card} [{line} dir=back]"
                back = "forward arrowhead=empty" if stream.reversible else "none"
                yield f"{card} -> {source} [{line} dir={back}]"
                continue
            weight = 1 if ENV in ends else 2
            if stream.source != ENV:
                head = "normal" if stream.target == ENV else "none"
                yield f"{source} -> {card} [{line} {start} arrowhead={head} weight={weight}]"
            if stream.target != ENV:
                ends_at = start if stream.source == ENV else ""
                yield f"{card} -> {target} [{line} {ends_at} weight={weight}]"

    def _relations(self) -> Iterator[str]:
        """A note with the relations, and their parameters marked like sensors."""
        rows = [
            f'<tr><td align="left" balign="left">{_text(f"{name}: {text}", 44)}</td></tr>'
            for name, text in list(self.plant.relations.items())[:_MOST_RELATIONS]
        ]
        if (more := len(self.plant.relations) - len(rows)) > 0:
            rows.append(f'<tr><td align="left">and {more:,} more</td></tr>')
        own = self._shown("")[: 3 * _MOST_RELATIONS]
        if chips := [self._marked(v, v.name) for v in own]:
            rows.append(f"<tr><td>{_table(_in_rows(chips, 3))}</td></tr>")
        if rows:
            yield f'relations [shape=note color="{GREY}" label=<{_table("".join(rows))}>]'

    def _card(self, name: str, variables: list[Variable], used: bool) -> str:
        stream = self.plant.streams[name]
        width = 26 if self.across else 16
        title = f"<b>{_text(name, 26)}</b>"
        if stream.label and len(name) > 4:
            title += "<br/>" + _text(stream.label, width)
        elif stream.label:
            title += 2 * _SPACE + _text(stream.label, width, indent=len(name) + 1)
        chips = [self._marked(v, re.sub("_(load|rate)$", r" \1", v.quantity)) for v in variables]
        in_a_row = 4 if self.across else 2 if stream.water else 1
        chart = _table(_in_rows(chips, in_a_row), 'cellspacing="1"')
        rows = f'<tr><td><font color="{INK if used else GREY}">{title}</font></td></tr>'
        rows += f"<tr><td>{chart}</td></tr>" * bool(chips)
        outside = ENV in (stream.source, stream.target)
        frame = f'border="{int(outside)}" color="{GREY if used else FAINT}"'
        return (
            f'<table {frame} cellborder="0" cellspacing="0" cellpadding="{1 + outside}">'
            f"{rows}</table>"
        )

    def _shown(self, stream: str) -> list[Variable]:
        return [v for v in self.plant.variables_of[stream] if v.name in self.classes]

    def _marked(self, variable: Variable, text: str) -> str:
        chip = _chip(LOOKS[self.classes[variable.name]], text, self._uses(variable))
        if variable.name not in self.proposed:
            return chip
        inside = _table(f"<tr>{chip}</tr>")
        return f'<td {_FRAME} cellpadding="1">{inside}</td>'

    def _uses(self, variable: Variable) -> bool:
        return not self.equation or variable.name in self.equation.point

    def _outline(self) -> Iterator[str]:
        if not self.equation:
            return
        balance = self.equation.balance
        inside = [f'"unit {name}"' for name in balance.units] + [
            f'"stream {name}"'
            for name, stream in self.plant.streams.items()
            if {stream.source, stream.target} <= set(balance.units) or name == balance.stream
        ]
        paint = f'style="rounded,filled" color="{RED}" fillcolor="#fdf3ec" penwidth=2.5'
        yield f'subgraph cluster_subsystem {{label="" margin=12 {paint} {" ".join(inside)}}}'


def levels(plant: Plant) -> dict[str, int]:
    """For each unit, the most units that lie before it on a way without recycles."""
    # A unit that only a reaction touches is reached from no inflow, so all units are starts too.
    ways = nx.DiGraph((s.source, s.target) for s in plant.streams.values())
    ways.add_edges_from((ENV, name) for name in plant.units)
    level: dict[str, int] = {}
    for name in reversed([*nx.dfs_postorder_nodes(ways, ENV)][:-1]):
        level[name] = max(
            (level[other] + 1 for other in ways.pred[name] if other in level), default=0
        )
    return level


def _chip(look: Look, quantity: str, used: bool = True) -> str:
    text, fill = (look.text, look.fill) if used else ("#8a949e", WHITE)
    label = f"{look.mark} {_text(quantity, 20)}{_SPACE}" if quantity else look.mark
    return f'<td bgcolor="{fill}"><font color="{text}" point-size="9">{label}</font></td>'


def _in_rows(cells: list[str], count: int) -> str:
    return "".join(f"<tr>{''.join(cells[i : i + count])}</tr>" for i in range(0, len(cells), count))


def _table(rows: str, spacing: str = 'cellspacing="0"') -> str:
    return f'<table border="0" cellpadding="2" {spacing}>{rows}</table>'


def _text(text: str, width: int, indent: int = 0) -> str:
    """Users' text on five lines at most. Graphviz would expand ``\\N`` and the like."""
    lines = textwrap.wrap(
        printable(text), width, initial_indent=" " * indent, max_lines=5, placeholder=" …"
    )
    return "<br/>".join(html.escape(line.strip()).replace("\\", "\\\\") for line in lines) or " "
