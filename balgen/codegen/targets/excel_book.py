"""The layout of the workbook: its sheets, its summary and its charts."""

import io
import textwrap
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import xlsxwriter
from xlsxwriter.utility import xl_col_to_name
from xlsxwriter.worksheet import Worksheet

from balgen.codegen.listing import H, K, Listing, Quantity
from balgen.progress import track

ROW, ROW_BEFORE = "{row}", "{before}"
K_CELL, H_CELL, LAST_ROW = "Summary!$B$9", "Summary!$B$10", "Summary!$B$11"
FIRST_EQUATION = 15

_SHEETS = (
    "Summary", "Data", "Chart", "Errors", "CUSUM", "Equations", "Variables", "Inflows", "Workings",
    "Plot",
)  # fmt: skip
_TIME = "[>=20000]yyyy\\-mm\\-dd\\ hh:mm;General"  # a smaller number counts days
_NUMBER = "#,##0.000"
_STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14},
    "head": {"bold": True, "bottom": 1, "bg_color": "#E7ECF2"},
    "right": {"bold": True, "bottom": 1, "bg_color": "#E7ECF2", "align": "right"},
    "input": {"bg_color": "#FFF6CC", "border": 1, "border_color": "#BFBFBF"},
    "time": {"num_format": _TIME, "align": "left"},
    "number": {"num_format": _NUMBER},
    "own number": {"num_format": _NUMBER, "bg_color": "#FFF6CC"},
    "unit": {"align": "right"},
    "percent": {"num_format": "0.0%"},
    "alarm": {"font_color": "#B3261E", "bold": True},
    "faint": {"font_color": "#BFBFBF"},
}


class Column(NamedTuple):
    """A heading, and the formula of every row under it."""

    title: str
    formula: str


def data_range(inputs: Sequence[Quantity], heading: bool = False) -> str:
    """Where readings are looked for, with room for columns that no equation needs."""
    last = xl_col_to_name(min(16_383, max(701, 2 * len(inputs))))
    return f"INDEX(Data!$A:${last},1,0)" if heading else f"Data!$A:${last}"


def build(listing: Listing, grids: Mapping[str, Sequence[Column]], rows: int) -> bytes:
    """The workbook, with formulas for so many rows of data."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
        # A fixed date keeps the bytes the same from run to run.
        workbook.set_properties({"created": datetime(2000, 1, 1)})
        book = _Book(workbook, listing, rows)
        book.summary()
        book.data()
        book.equations()
        book.variables()
        for name, columns in grids.items():
            book.grid(name, columns)
        book.chart()
    return content.getvalue()


class _Sheet(Worksheet):
    def text(self, row: int, column: int, text: str, style: Any = None) -> None:
        """Never a formula or a link, nor the raw XML that XlsxWriter sees in <r>...</r>."""
        self.write_string(row, column, text + " " * text.endswith("</r>"), style)

    def formula(self, row: int, column: int, formula: str, style: Any = None) -> None:
        """Without a stored result, so that LibreOffice too works it out on opening."""
        self.write_formula(row, column, formula, style, "")

    def _prepare_formula(self, formula: str, expand_future_functions: bool = False) -> str:
        # XlsxWriter searches each formula for 30 newer functions. We use none, and save the time.
        return formula


class _Book:
    """Rows and columns count from 0 where a cell is written, and rows from 1 in formulas."""

    def __init__(self, workbook: xlsxwriter.Workbook, listing: Listing, rows: int) -> None:
        self.workbook, self.listing, self.rows = workbook, listing, rows
        self.sheets = {name: workbook.add_worksheet(name, _Sheet) for name in _SHEETS}
        self.style = {name: workbook.add_format(style) for name, style in _STYLES.items()}
        self.all = listing.job.equations
        self.inputs = listing.inputs(self.all)
        self.width = max([18, *(len(equation.name) + 3 for equation in self.all)])
        for name in ("Summary", "Chart", "Equations", "Variables"):
            self.sheets[name].hide_gridlines(2)
            self.sheets[name].set_landscape()
            self.sheets[name].fit_to_pages(1, 0)

    def headings(self, sheet: _Sheet, row: int, titles: Sequence[str], left: int = 1) -> None:
        for column, title in enumerate(titles):
            sheet.text(row, column, title, self.style["head" if column < left else "right"])
            sheet.set_column(column, column, max(15, len(title) + 3))

    def highlight(self, sheet: _Sheet, cells: str, formula: str, style: str = "alarm") -> None:
        rule = {"type": "formula", "criteria": formula, "format": self.style[style]}
        sheet.conditional_format(cells, rule)

    def summary(self) -> None:
        sheet, style = self.sheets["Summary"], self.style
        title, *notes = self.listing.header()
        sheet.text(0, 0, title, style["title"])
        notes += [
            "",
            "Paste readings into Data: the time in column A, then the variables in any order, "
            "under their names in row 1.",
            "Empty cells and text count as missing. Yellow cells are yours to change.",
        ]
        for row, note in enumerate(notes, 1):
            sheet.text(row, 0, note)
        for row, name, value, note in (
            (8, "k", K, "The CUSUM's slack, in standard deviations (SD): half the shift to find."),
            (9, "h", H, f"Its limit. With k = {K}, {H} gives one false signal in 370 rows."),
        ):
            sheet.text(row, 0, name)
            sheet.write_number(row, 1, value, style["input"])
            sheet.text(row, 2, f" {note}")
        sheet.data_validation("B9:B10", {"validate": "decimal", "criteria": ">=", "value": 0})
        sheet.text(10, 0, "Last row of Data")
        sheet.formula(10, 1, "MAX(1,Variables!H:H)")
        sheet.formula(10, 2, (
            f'IF(B11>{self.rows + 1}," Rows after {self.rows + 1} are left out: generate the '
            f'workbook again with more --rows."," Formulas reach down to row {self.rows + 1}.")'
        ))  # fmt: skip
        self.highlight(sheet, "C11", f"=$B$11>{self.rows + 1}")
        sheet.formula(11, 2, (
            'IF(COUNTA(Variables!E:E)-COUNT(Variables!E:E)>1," A column is missing from Data, or '
            'is there twice: see Variables.",IF(SUM(Variables!G:G)>0," Data has text in place of '
            'numbers: see Variables.",""))'
        ), style["alarm"])  # fmt: skip
        titles = (
            "Equation",
            "Unit",
            "Rows",
            "Mean error",
            "Of inflow",
            "SD",
            "Above h",
            "Below -h",
        )
        self.headings(sheet, FIRST_EQUATION - 2, titles)
        sheet.set_column(0, 0, self.width)
        for i, equation in enumerate(self.all):
            line, own = FIRST_EQUATION + i, "{0}:{0}".format(xl_col_to_name(i + 1))
            upper, lower = ("CUSUM!{0}:{0}".format(xl_col_to_name(2 * i + j)) for j in (1, 2))
            errors, inflow = f"Errors!{own}", f"AVERAGE(Inflows!{own})"
            sheet.text(line - 1, 0, equation.name)
            sheet.text(line - 1, 1, equation.unit, style["unit"])
            # The floor keeps the rounding errors of data that balance exactly from signalling.
            sd = f"MAX(STDEV({errors}),1E-9*ABS({inflow}),1E-12)"
            for column, formula, look in (
                (2, f"COUNT({errors})", None),
                (3, f'IFERROR(AVERAGE({errors}),"")', style["number"]),
                (4, f'IFERROR(D{line}/{inflow},"")', style["percent"]),
                (5, f'IFERROR({sd},"")', style["own number"]),
                (6, f'COUNTIF({upper},">"&$B$10)', None),
                (7, f'COUNTIF({lower},"<"&-$B$10)', None),
            ):
                sheet.formula(line - 1, column, formula, look)
            self.highlight(sheet, f"A{line}:H{line}", f"=$G${line}+$H${line}>0")

    def data(self) -> None:
        sheet = self.sheets["Data"]
        self.headings(sheet, 0, ["time", *(v.name for v in self.inputs if v.value is None)])
        sheet.set_column(0, 0, 18, self.style["time"])
        sheet.freeze_panes(1, 1)

    def equations(self) -> None:
        sheet, row = self.sheets["Equations"], 0
        sheet.set_column(0, 0, 160)
        for equation in self.all:
            sheet.text(row, 0, f"{equation.name}: {equation.title}", self.style["head"])
            for line in equation.lines():
                for part in textwrap.wrap(line, 150, subsequent_indent=" " * 12):
                    sheet.text(row := row + 1, 0, part)
            row += 2

    def variables(self) -> None:
        sheet, cells = self.sheets["Variables"], data_range(self.inputs)
        titles = ("Variable", "Stream and unit", "Constant", "To base unit", "Column in Data")
        self.headings(sheet, 0, (*titles, "Numbers", "Texts", "Last row"), left=2)
        sheet.set_column(0, 0, max([13, *(len(v.name) + 3 for v in self.inputs)]))
        sheet.set_column(1, 1, 60)
        sheet.freeze_panes(1, 1)
        for row, variable in enumerate(self.inputs, 1):
            sheet.text(row, 0, variable.name)
            sheet.text(row, 1, variable.description)
            sheet.write_number(row, 3, variable.scale, self.style["input"])
            if variable.value is not None:
                sheet.write_number(row, 2, variable.value, self.style["input"])
                continue
            # MATCH would not tell Q_a from Q_A.
            heading = data_range(self.inputs, heading=True)
            same, place = f"EXACT({heading},A{row + 1})", f"E{row + 1}"
            found = f"SUMPRODUCT({same}*(COLUMN({heading})-MIN(COLUMN({heading}))+1))"
            column = f"INDEX({cells},0,{place})"
            count = f"MIN(2,SUMPRODUCT({same}*1))"
            formulas = (
                f'CHOOSE(1+{count},"not found",{found},"not unique")',
                f"IF(ISNUMBER({place}),COUNT({column}),0)",
                f"IF(ISNUMBER({place}),COUNTA({column})-COUNT({column})-1,0)",
                f"IFERROR(MATCH(9E+307,{column},1),0)",
            )
            for i, formula in enumerate(formulas, 4):
                sheet.formula(row, i, formula, self.style["unit"])
        self.highlight(sheet, f"A2:H{len(self.inputs) + 2}", "=OR(ISTEXT($E2),$G2>0)")

    def grid(self, name: str, columns: Sequence[Column]) -> None:
        sheet, time = self.sheets[name], f"INDEX({data_range(self.inputs)},ROW(),1)"
        if name != "Plot":
            columns = [Column("time", f'IF({time}="","",{time})'), *columns]
        self.headings(sheet, 0, [column.title for column in columns])
        sheet.set_column(0, 0, 18)
        sheet.freeze_panes(1, 1)
        styles = [self.style["time"], *[self.style["number"]] * (len(columns) - 1)]
        for row in track(range(1, self.rows + 1), f"Writing {name}", self.rows):
            for i, column in enumerate(columns):
                sheet.formula(row, i, column.formula.format(row=row + 1, before=row), styles[i])
        cells = f"A2:{xl_col_to_name(len(columns) - 1)}{self.rows + 1}"
        self.highlight(sheet, cells, "=ISERROR(A2)", "faint")

    def chart(self) -> None:
        """Charts of whichever equation is chosen. They need #N/A in gaps, hence a sheet to plot."""
        sheet, last = self.sheets["Chart"], self.rows + 1
        if not self.all:
            return
        names = f"Summary!$A${FIRST_EQUATION}:$A${FIRST_EQUATION + len(self.all) - 1}"
        sheet.set_column(0, 0, 22)
        sheet.set_column(1, 1, self.width + 3)
        sheet.set_column(2, 2, 80)
        sheet.text(0, 0, "Choose an equation:")
        sheet.text(0, 1, self.all[0].name, self.style["input"])
        sheet.data_validation("B1", {"validate": "list", "source": names})
        sheet.text(1, 0, "Its number:", self.style["faint"])
        number = f"SUMPRODUCT(EXACT({names},B1)*(ROW({names})-{FIRST_EQUATION - 1}))"
        sheet.formula(1, 1, number, self.style["faint"])

        def chosen(grid: str, each: int, offset: int) -> str:
            row = f"{grid}!$A{ROW}:${xl_col_to_name(each * len(self.all))}{ROW}"
            cell = f"INDEX({row},1,{each}*Chart!$B$2+{offset})"
            return f"IF(AND(Chart!$B$2>0,ISNUMBER({cell})),{cell},NA())"

        time, used = f"Errors!A{ROW}", f"IF(ROW()>{LAST_ROW},NA(),%s)"
        self.grid("Plot", [
            Column("time", used % f"IF(ISNUMBER({time}),{time},ROW()-1)"),
            Column("error", chosen("Errors", 1, 1)),
            Column("upper", chosen("CUSUM", 2, 0)),
            Column("lower", chosen("CUSUM", 2, 1)),
            Column("h", used % H_CELL),
            Column("-h", used % f"-{H_CELL}"),
        ])  # fmt: skip
        limit = {"color": "#B3261E", "width": 1, "dash_type": "dash"}
        for cell, title, lines in (
            ("A4", "Error, in - out", {"B": {"color": "#44546A", "width": 1}}),
            ("A21", "CUSUM, in standard deviations", {
                "C": {"color": "#1F6FB2", "width": 1.5}, "D": {"color": "#D9822B", "width": 1.5},
                "E": limit, "F": limit,
            }),
        ):  # fmt: skip
            chart = self.workbook.add_chart({"type": "scatter", "subtype": "straight"})
            for column, line in lines.items():
                values = f"=Plot!${column}$2:${column}${last}"
                series = {"name": f"=Plot!${column}$1", "values": values, "line": line}
                if column == "B":  # a reading between two gaps would not show in a line
                    dot = {"color": line["color"]}
                    series["marker"] = {"type": "circle", "size": 3, "fill": dot, "border": dot}
                chart.add_series({"categories": f"=Plot!$A$2:$A${last}", **series})
            grid = {"visible": True, "line": {"color": "#E5E5E5"}}
            chart.set_title({"name": title, "name_font": {"size": 12}})
            chart.set_x_axis({"label_position": "low", "num_format": _TIME})
            chart.set_y_axis({"major_gridlines": grid, "num_format": "General"})
            chart.set_legend({"position": "bottom"} if lines.keys() - {"B"} else {"none": True})
            chart.set_size({"width": 900, "height": 330})
            sheet.insert_chart(cell, chart)
