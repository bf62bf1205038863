"""A table's columns as numbers, where an empty cell is a gap."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from flagbot_ros.files.tables.table import Table, refuse_totals
from flagbot_ros.files.tables.values import LineError, plain_number, refuse_ambiguous_marks
from flagbot_ros.units import Array

_GAP = re.compile(r"(?i)|-+|—|\?|#?n/?a|n\.a\.|null|none|missing|\\N|-?nan\(ind\)")
_CLOCK = re.compile(
    r"(?:(\d{4}-\d\d-\d\d)[T ])?(\d+):(\d\d):(\d\d(?:[.,]\d+)?) ?(Z|[-+]\d\d:\d\d)?"
)
_ROWS_AT_ONCE = 20_000


def read_columns(table: Table, indices: Sequence[int], clock: int | None = None) -> Array:
    """Return these columns, with NaN for each gap. The column `clock` may hold times of day."""
    parts = [np.empty((0, len(indices)))]
    for first in range(0, len(table.lines), _ROWS_AT_ONCE):
        part = replace(table, lines=table.lines[first : first + _ROWS_AT_ONCE])
        plain = _plain_numbers(part)
        parts.append(_by_cell(part, indices, clock) if plain is None else plain[:, indices])
    columns = np.vstack(parts)
    columns[np.isinf(columns)] = math.nan
    return columns


def _plain_numbers(table: Table) -> Array | None:
    """The quick way, for rows that hold nothing but a number for each name."""
    texts, separator = [line.text for line in table.lines], table.separator
    try:
        values = np.loadtxt(texts, comments=None, delimiter=separator.strip(" ") or None, ndmin=2)
    except ValueError:
        return None
    return values if values.shape == (len(texts), len(table.names)) else None


def _by_cell(table: Table, indices: Sequence[int], clock: int | None) -> Array:
    rows = list(_whole_rows(table, max(indices) + 1, indices))
    try:
        return np.array([[float(cell or "nan") for cell in cells] for _, cells in rows])
    except ValueError:
        refuse_ambiguous_marks([(line, cell) for line, cells in rows for cell in cells])
        return np.array([_numbers(table, indices, clock, *row) for row in rows])


def _whole_rows(
    table: Table, needed: int, indices: Sequence[int]
) -> Iterator[tuple[int, list[str]]]:
    for line, cells in table.rows():
        if len(cells) < needed:
            # Trackers leave off the empty cells at a row's end; elsewhere a value may have slipped.
            if not table.program:
                raise LineError(
                    line,
                    f"expected {len(table.names)} values, and there are {len(cells)}; fix or "
                    "delete that line",
                )
            cells += [""] * (needed - len(cells))
        if cells[0][:1].isalpha():
            refuse_totals(line, cells[:1])
        yield line, [cells[index] for index in indices]


def _numbers(
    table: Table, indices: Sequence[int], clock: int | None, line: int, cells: list[str]
) -> list[float]:
    values = []
    for index, cell in zip(indices, cells, strict=True):
        if number := plain_number(cell):
            values.append(float(re.sub(r"\.(?=[nNiI])", "", number).replace(",", ".")))
        elif _GAP.fullmatch(cell.strip()):
            values.append(math.nan)
        elif index == clock and (seconds := _seconds_of(cell)) is not None:
            values.append(seconds)
        else:
            raise LineError(
                line,
                f"{table.names[index]} is {cell[:40]!r}; give a number, or leave the cell empty",
            )
    return values


def _seconds_of(text: str) -> float | None:
    """Read 0:01:30.5, or an ISO date and time."""
    if not (found := _CLOCK.fullmatch(text.strip())):
        return None
    day, hours, minutes, seconds, zone = found.groups()
    try:
        offset = (zone or "Z").replace("Z", "+00:00")
        midnight = datetime.fromisoformat(f"{day or '1970-01-01'}T00:00{offset}")
    except ValueError:
        return None
    whole = midnight.timestamp() + 3600 * int(hours) + 60 * int(minutes)
    return whole + float(seconds.replace(",", "."))
