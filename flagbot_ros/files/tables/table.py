"""Finding a table's header, its rows, and the remarks around them."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from statistics import mode

from flagbot_ros.files.tables.lines import (
    SEPARATORS,
    Line,
    find_separator,
    is_data,
    split_cells,
    split_lines,
    split_names,
    trailing_comment,
)
from flagbot_ros.files.tables.values import AXES, LineError, plain_number

IsHeader = Callable[[list[str]], bool]

_ROWS_TO_SNIFF = 50
_UNIT_CELL = re.compile(
    r"(?i)[(\[]?(-|°|in|inch(es)?|[cmuµμ]?m|(centi|milli|micro)?met(er|re)s?|microns?|ft|feet|px"
    r"|[mnuµμ]?s|sec(ond)?s?|min|rpm|1/min|(rad|deg|mm)(/s²?)?|radians|degrees|rev|turns)[)\]]?"
)
_TOTAL = re.compile(r"(?i)((grand |sub)?totals?|sum|mean|average):?")


@dataclass(frozen=True)
class Table:
    names: list[str] = field(default_factory=list)  # each with any unit; none without a header
    header_line: int = 1
    lines: list[Line] = field(default_factory=list)  # the rows
    separator: str = ","
    width: int = 0  # of most rows
    remarks: list[Line] = field(default_factory=list)  # titles and comments
    empty_rows: list[int] = field(default_factory=list)  # the lines that hold only separators
    is_cut: bool = False  # the last row has no line end
    # What a tracker's export says of itself.
    program: str = ""
    unit: str | None = None
    frame_rate: float | None = None
    first_frame: int = 0  # the number of the frame at time zero

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each row's line and cells, and refuse a row whose cells may have slipped."""
        count = len(self.names)
        for line in self.lines:
            cells = split_cells(line.text, self.separator)
            # Spaces leave no gap to show which value is the absent one.
            lacks_one = self.separator == " " and len(AXES) <= len(cells) < count
            if lacks_one:
                raise LineError(line.number, f"there are {len(cells)} values for {count} columns")
            if 0 < count < len(cells) and any(map(plain_number, cells[count:])):
                raise LineError(
                    line.number,
                    f"there are {len(cells)} values for {count} columns; name every column, "
                    "and with decimal commas put semicolons between the values",
                )
            yield line.number, cells


def refuse_totals(line: int, cells: list[str]) -> None:
    if label := next((cell for cell in cells if _TOTAL.fullmatch(cell)), None):
        raise LineError(line, f"a row called {label!r} is no point; delete or rename it")


def parse_table(text: str, is_header: IsHeader, first_number: int = 1) -> Table:
    """Read CSV, TSV or spaced text. `is_header` knows the names that the caller looks for."""
    lines = split_lines(text, first_number)
    content = [line for line in lines if line.kind == "cells"]
    comments = [line for line in lines if line.kind == "comment"]
    if not content:
        return Table(remarks=comments)
    sample = content[-_ROWS_TO_SNIFF:]
    separator = find_separator(sample)
    sampled = [split_cells(line.text, separator) for line in reversed(sample)]
    width = mode([len(cells) for cells in sampled if is_data(cells, 0)] or [len(sampled[0])])

    # A title may hold numbers, such as a date; but no header comes after a whole row.
    start, first_whole = None, lines[-1].number + 1
    for line in content:
        if is_data(cells := split_cells(line.text, separator), width):
            start = start or line.number
            if len(cells) == width:
                first_whole = line.number
                break
    above = [line for line in lines if line.number < first_whole and line.kind != "empty cells"]
    header, names = _find_header(above, separator, width, is_header)
    # A header written as a comment may have a title below it.
    if header and header.kind == "cells":
        start = header.number + 1
    titles = [line for line in content if start is None or line.number < start]
    rows = content[len(titles) :] if start else content
    # Files that were joined repeat their header.
    repeated = {header.text} if header else set()
    if header and rows and _is_row_of_units(units := split_cells(rows[0].text, separator)):
        repeated.add(rows[0].text)
        names = [_with_unit(name, units[index : index + 1]) for index, name in enumerate(names)]
    if header and header in titles[1:]:
        names = _under_labels(names, split_cells(titles[-2].text, separator))
    rows = [line for line in rows if line.text not in repeated]
    trailing = [
        Line(row.number, said, "comment") for row in rows if (said := trailing_comment(row))
    ]
    top = header.number if header else 0
    return Table(
        names,
        top or first_number,
        rows,
        separator,
        width,
        sorted(line for line in (*titles, *comments, *trailing) if line != header),
        [line.number for line in lines if line.kind == "empty cells" and line.number > top],
        is_cut=bool(rows) and text.endswith(rows[-1].text),
    )


def _find_header(
    lines: list[Line], separator: str, width: int, is_header: IsHeader
) -> tuple[Line | None, list[str]]:
    for line in sorted(reversed(lines), key=lambda line: line.kind == "comment"):
        for mark in (separator, *SEPARATORS):
            names = split_names(re.sub(r"(?i)^\s*columns?\s*:", "", line.text), mark)
            is_list = mark == separator != " " or len(names) == width
            if (is_list or line.kind == "cells") and is_header(names):
                return line, names
    return None, []


def _is_row_of_units(cells: list[str]) -> bool:
    units = sum(bool(_UNIT_CELL.fullmatch(cell)) for cell in cells)
    return units >= 2 and not any(map(plain_number, cells))


def _with_unit(name: str, below: list[str]) -> str:
    unit = "".join(below).strip("()[]- ")
    is_known = _UNIT_CELL.fullmatch(unit) or name.lower() in AXES
    is_repeated = re.search(rf"[\W_]{re.escape(unit)}\W*$", name, re.I)
    return f"{name} ({unit})" if unit and is_known and not is_repeated else name


def _under_labels(names: list[str], labels: list[str]) -> list[str]:
    """Where x, y and z recur, the row above names each marker, once or for each column."""
    axes = [name.lower().partition(" (")[0] for name in names]
    if axes.count("x") < 2:
        return names
    labelled, label = [], ""
    for index, name in enumerate(names):
        label = "".join(labels[index : index + 1]) or label
        labelled.append(f"{label} {name}" if axes[index] in AXES else name)
    return labelled
