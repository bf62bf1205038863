"""The exports of trackers that put more than a header above their rows.

Anipose's, DeepLabCut's and DLTdv's flat ones are plain tables, and need nothing here.
"""

import re
from dataclasses import replace

from flagbot_ros.errors import InputError
from flagbot_ros.files.tables.lines import Line, split_cells
from flagbot_ros.files.tables.table import IsHeader, Table, parse_table
from flagbot_ros.files.tables.values import AXES, LineError, plain_number

_MOTIVE = re.compile(r'(?m)^.*?\b(Format Version|Take Name)"?[,;\t]')
_QUALISYS = re.compile(r'(?m)^"?(FILE_VERSION|NO_OF_FRAMES)"?[,;\t]')
_VICON = re.compile(r'(?m)^"?Trajectories"?[,;\t ]*\n"?(\d+(?:[.,]\d+)?)"?[,;\t ]*\n')
_VICON_SECTION_END = re.compile(r'(?m)^"?[A-Za-z][A-Za-z ]*"?[,;\t ]*$')
_DLTDV_SPARSE = "Sparse format 3D coordinates file"
_LONGEST_TITLE = 1000
_MOST_SPARSE_CELLS = 50_000_000


def parse_any(text: str, is_header: IsHeader) -> Table:
    """Read a tracker's export if the text is one, and else a plain table."""
    for pattern, parse in ((_MOTIVE, _motive), (_QUALISYS, _qualisys)):
        if found := pattern.search(text, 0, _LONGEST_TITLE):
            # Any title is left out, and its lines still count.
            return parse("\n" * text.count("\n", 0, found.start()) + text[found.start() :])
    if "Trajectories" in text and (section := _VICON.search(text)):
        return _vicon(text, section)
    if text.startswith(_DLTDV_SPARSE):
        return _dltdv_sparse(text)
    return parse_table(text, is_header)


def _starts_with_frame(names: list[str]) -> bool:
    return len(names) > len(AXES) and names[0].lower() == "frame"


def _motive(text: str) -> Table:
    """Above the header come rows of each column's type, name and ID, and last its quantity."""
    # Parsed apart, so that no row above the header is taken for the markers' names.
    header = re.search(r'(?m)^"?Frame"?[,;\t]', text)
    above = text[: header.start()].split("\n") if header else []
    table = parse_table(text[header.start() :], _starts_with_frame, len(above)) if header else None
    separator = header[0][-1] if header else ","
    rows = [cells for line in above if any(cells := split_cells(line, separator))]
    if not table or len(rows) < 4:
        raise InputError("this Motive export has no rows of names; export it with its header")
    settings = dict(zip(rows[0][::2], rows[0][1::2], strict=False))
    columns = list(zip(rows[1], rows[2], rows[-1], table.names, strict=False))
    measured = {label for kind, label, _, _ in columns if kind == "Marker"}
    names = table.names[:2] + [""] * (len(table.names) - 2)
    for index, (kind, label, quantity, axis) in enumerate(columns):
        if index >= 2 and quantity == "Position":
            # A solved marker has the name of the measured one.
            is_solved = kind != "Marker" and label in measured
            names[index] = f"{label}{' solved' * is_solved} {axis}"
    unit = Line(1, f"units: {settings.get('Length Units', '')}")
    return replace(table, names=names, remarks=[unit], program="Motive")


def _vicon(text: str, section: re.Match[str]) -> Table:
    """Nexus writes sections, each with its name and its rate above it."""
    end = _VICON_SECTION_END.search(text, section.end())
    body = text[section.end() : end.start() if end else None]
    table = parse_table(body, _starts_with_frame, text.count("\n", 0, section.end()) + 1)
    rate = float(section[1].replace(",", "."))
    return replace(table, remarks=[], program="Vicon Nexus", frame_rate=rate or None, first_frame=1)


def _qualisys(text: str) -> Table:
    """QTM writes keys and values, and may leave out the header and the columns of time."""
    keys = re.match(r'\s*(?:"?[A-Z_]{5,}"?(?:[,;\t].*)?\n+)*', text)
    assert keys
    separator = re.findall(r"[,;\t]", text.lstrip()[:100])[0]
    rows = [split_cells(line, separator) for line in keys[0].split("\n")]
    settings = {cells[0]: [cell for cell in cells[1:] if cell] for cells in rows if cells}
    if settings.get("DATA_INCLUDED") != ["3D"] or "MARKER_NAMES" not in settings:
        raise InputError("this Qualisys export holds no 3D markers; export it as 3D data")
    body, number = text[keys.end() :], keys[0].count("\n") + 1
    table = parse_table(body, lambda names: any(name.endswith(" X") for name in names), number)
    names = table.names
    if not names and table.lines:
        names = [f"{label} {axis}" for label in settings["MARKER_NAMES"] for axis in AXES]
        count = len(split_cells(table.lines[0].text.rstrip(separator), separator))
        if count not in (len(names), len(names) + 2):
            raise LineError(
                number,
                f"there are {count} values for {len(names) // 3} markers; export it again, with "
                "the column header",
            )
        names = ["Frame", "Time"][: count - len(names)] + names
    rate = plain_number("".join(settings.get("FREQUENCY", [])[:1])) or "0"
    frame_rate = float(rate.replace(",", ".")) or None
    return replace(table, names=names, program="Qualisys", unit="mm", frame_rate=frame_rate)


def _dltdv_sparse(text: str) -> Table:
    """After a title and the table's size, each line holds a row, a column and their value."""
    lines = [(number, line.split()) for number, line in enumerate(text.split("\n"), 1) if line]
    rows: dict[int, list[str]] = {}
    first_lines: dict[int, int] = {}
    number, width = 2, 0
    try:
        height, width = map(int, lines[1][1][:2])
        if not 0 < height * width <= _MOST_SPARSE_CELLS:
            raise ValueError
        for number, (row, column, value) in lines[2:]:
            if int(column) < 1:
                raise ValueError
            first_lines.setdefault(int(row), number)
            rows.setdefault(int(row), [""] * width)[int(column) - 1] = value
    except (ValueError, IndexError):
        raise LineError(number, "this is not as DLTdv writes it; export the points again") from None
    names = [f"pt{point + 1}_{axis}" for point in range(width // len(AXES)) for axis in AXES]
    body = [Line(first_lines[row], "\t".join([str(row), *rows[row]])) for row in sorted(rows)]
    return Table(["frame", *names], 1, body, "\t", width + 1, program="DLTdv", first_frame=1)
