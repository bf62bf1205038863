"""Cutting a table's text into lines and cells."""

import csv
import re
from typing import Literal, NamedTuple

from flagbot_ros.files.tables.values import AXES, LineError, plain_number, unit_named

SEPARATORS = ("\t", ";", "|", ",", " ")

_COMMENT = re.compile(r"""\s*"?(#(?!N/A|[A-Z/0]+[!?])|//|%)+""")
_TRAILING_COMMENT = re.compile(r"(?<=\d)\s+(?:#|//)(\s.*|[a-zA-Z][^,;\t]*)$")
_EMPTY_CELLS = re.compile(r"""[ "]*[,;|\t][\s,;|"]*""")
_BLANK = re.compile(r"""[\s"]*|[\s|:+]*[-=]{2}[-=\s|:+]*|"?sep=.*""")
_MOST_LINES_IN_A_CELL = 100


class Line(NamedTuple):
    number: int
    text: str
    kind: Literal["cells", "comment", "empty cells"] = "cells"


def split_lines(text: str, first_number: int = 1) -> list[Line]:
    """Return the lines that are not blank; one whose cell goes on below is joined up."""
    lines = []
    unclosed: Line | None = None
    for number, line in enumerate(text.split("\n"), start=first_number):
        if unclosed:
            if number - unclosed.number > _MOST_LINES_IN_A_CELL:
                break
            number, line, unclosed = unclosed.number, f"{unclosed.text} {line}", None
        if line[:1].isdigit() and '"' not in line:
            lines.append(Line(number, line))
        elif comment := _COMMENT.match(line):
            # A column of row numbers is often headed "#".
            is_name = re.match(r"#[,;\t]", line)
            lines.append(Line(number, line if is_name else line[comment.end() :], "comment"))
        elif line.count('"') % 2 and re.search(r'(^|[,;\t])"(?:[^"]|"")*$', line):
            unclosed = Line(number, line)
        elif _EMPTY_CELLS.fullmatch(line):
            lines.append(Line(number, line, "empty cells"))
        elif not _BLANK.fullmatch(line):
            lines.append(Line(number, line))
    if unclosed:
        raise LineError(unclosed.number, "a quote is never closed; close or remove it")
    return lines


def trailing_comment(line: Line) -> str:
    has_mark = "#" in line.text or "//" in line.text
    found = _TRAILING_COMMENT.search(line.text) if has_mark and '"' not in line.text else None
    return found[1] if found else ""


def split_cells(text: str, separator: str) -> list[str]:
    if '"' not in text and ("#" in text or "//" in text):
        text = _TRAILING_COMMENT.sub("", text)
    if separator == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', text)]
    if '"' not in text and " " not in text and "'" not in text:
        return text.split(separator)
    try:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [text]
    return [cell.strip().strip("'") for cell in cells]


def split_names(text: str, separator: str) -> list[str]:
    """Like `split_cells`, but a unit after a space stays with its name."""
    cells = [cell.strip() for cell in split_cells(text, separator)]
    if separator != " ":
        return cells
    names: list[str] = []
    for cell in cells:
        if names and (unit_named(cell) or cell.startswith(("(", "[", "/"))):
            names[-1] += f" {cell}"
        else:
            names.append(cell)
    return names


def find_separator(lines: list[Line]) -> str:
    """Take the first of those that yield the most numbers, counting up to three in a row."""

    def votes(mark: str) -> int:
        rows = (split_cells(line.text, mark) for line in lines)
        # Numbers within a column of notes must not win the vote for the space.
        return sum(min(sum(map(bool, map(plain_number, cells))), len(AXES)) for cells in rows)

    best = max(SEPARATORS, key=votes)
    # Tabs are spaces too, but between cells such as "12 mm" they are the separator.
    rows = [line.text.split("\t") for line in lines]
    is_tabbed = all(len(cells) == len(rows[0]) >= len(AXES) and all(cells) for cells in rows)
    return "\t" if best == " " and is_tabbed else best


def is_data(cells: list[str], width: int) -> bool:
    """Tell a row, even a damaged one, from a title: a row must never be skipped unseen."""
    numeric = [plain_number(cell) is not None for cell in cells if cell]
    if not any(numeric):
        return False
    starts_as_a_row = numeric[0] and len(cells) == width
    return starts_as_a_row or sum(numeric) >= 3 or sum(numeric) > len(numeric) / 2
