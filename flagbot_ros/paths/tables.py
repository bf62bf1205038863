"""Paths as tables: which columns hold the waypoints."""

import re
from dataclasses import replace

from flagbot_ros.errors import InputError
from flagbot_ros.files.tables.columns import Columns, whole_markers
from flagbot_ros.files.tables.exports import parse_any
from flagbot_ros.files.tables.lines import Line, split_names
from flagbot_ros.files.tables.remarks import length_named, stated_columns
from flagbot_ros.files.tables.table import Table, refuse_totals
from flagbot_ros.files.tables.values import AXES, LineError, plain_number
from flagbot_ros.paths.coordinates import (
    Coordinate,
    WrittenPoint,
    axis_named,
    columns_of_path,
    find_axes,
    refuse_too_many,
)

# A third column that no name of ours fits, but that a flat path would not have.
_MAY_BE_Z = re.compile(r"(?i)z(\b|_).*|(depth|height|alt|altitude|elevation|up)(\b|_).*")
_UNIT_NAME = re.compile(r"(?i)(length[ _]?)?units?")


def table_and_remarks(text: str) -> tuple[list[WrittenPoint], list[Line]]:
    """Return the points, and the titles and comments, which may give their unit."""
    table = parse_any(text, _is_header)
    refuse_too_many(len(table.lines))
    if table.lines and not table.names:
        table = _named_by_remarks(table)
    elif table.names and " " in table.names[0] and not axis_named(table.names[0]):
        # In "each row is z, x, y", the first name is the end of a sentence.
        stated = stated_columns([Line(table.header_line, ", ".join(table.names))], len(table.names))
        table = replace(table, names=stated[0]) if stated else table
    columns = _named_columns(table) if table.names else _unnamed_columns(table)
    points = []
    for line, cells in table.rows():
        refuse_totals(line, cells)
        cells = cells + [""] * (max(index for index, _ in columns.values()) + 1 - len(cells))
        placed = [columns[axis] for axis in AXES if axis in columns]
        points.append([Coordinate(cells[at], unit or table.unit, line) for at, unit in placed])
        if table.program == "Qualisys" and not any(re.search("[1-9]", c.text) for c in points[-1]):
            raise LineError(line, "the marker is lost here; fill the gap, or delete the row")
    return points, table.remarks + _column_of_units(table)


def _column_of_units(table: Table) -> list[Line]:
    """Return, as remarks, what a column says in which every cell is a unit of length."""
    if table.names and not any(map(_UNIT_NAME.fullmatch, table.names)):
        return []
    rows = list(table.rows())
    for index, column in enumerate(zip(*(cells for _, cells in rows), strict=False)):
        is_for_units = not table.names or _UNIT_NAME.fullmatch("".join(table.names[index:][:1]))
        if is_for_units and all(length_named(cell.lower()) for cell in column):
            return [
                Line(rows[column.index(cell)][0], f"units: {cell}") for cell in sorted({*column})
            ]
    return []


def _is_header(names: list[str]) -> bool:
    axes = {named[0] for name in names if (named := axis_named(name))}
    return {"x", "y"} <= (axes or set(find_axes(names, 0)))


def _named_by_remarks(table: Table) -> Table:
    """Take for the header what only looks like one, so that no column is read as another."""
    above = [line for line in table.remarks if line.number <= table.lines[0].number]
    for line in reversed(above):
        names = [name for name in split_names(line.text, table.separator) if name]
        axes = sum(bool(re.match(r"[xyz](\b|_)", name.lower())) for name in names)
        fits_the_rows = table.separator != " " and len(names) == table.width > 1
        is_title = line.kind == "cells"
        if (is_title and axes > 1) or (fits_the_rows and (is_title or axes)):
            # "Format: x, y, z" fits the rows too.
            names[0] = names[0].rpartition(":")[2].strip()
            stated = stated_columns([line], table.width)
            return replace(table, names=stated[0] if stated else names, header_line=line.number)
    if stated := stated_columns(above, table.width):
        return replace(table, names=stated[0], header_line=stated[1])
    return table


def _named_columns(table: Table) -> Columns:
    if table.program:
        markers = whole_markers(table.names)
        if len(markers) != 1:
            raise InputError(
                f"this {table.program} export holds {len(markers)} markers; for a path, export one"
            )
        return markers.popitem()[1]
    columns = columns_of_path(table.names, table.header_line)
    if "z" not in columns and (other := next(filter(_MAY_BE_Z.fullmatch, table.names), None)):
        raise LineError(
            table.header_line,
            f"the header has no z column; if {other!r} is meant, name it z or z_mm, with z upward",
        )
    return columns


def _unnamed_columns(table: Table) -> Columns:
    numeric: set[int] = set()
    filled = 0
    for line, cells in table.rows():
        numeric |= {index for index, cell in enumerate(cells) if plain_number(cell)}
        filled = max(filled, len(cells))
        if len(numeric) > len(AXES):
            raise LineError(
                line,
                f"there are {len(numeric)} columns of numbers, and no line names x, y and z among "
                "them; add a first line that does",
            )
    start = min(numeric, default=0)
    is_whole = len(numeric) == len(AXES) or numeric == {filled - 2, filled - 1}
    indices = sorted(numeric) if is_whole else range(start, start + len(AXES))
    return {axis: (index, None) for axis, index in zip(AXES, indices, strict=False)}
