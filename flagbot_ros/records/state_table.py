"""The CSV table that stores the tracked points and the motor over time."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from flagbot_ros.errors import InputError
from flagbot_ros.files.tables.numbers import read_columns
from flagbot_ros.files.tables.table import parse_table
from flagbot_ros.files.tables.values import naming, plain_number
from flagbot_ros.records.line_files import LineWriter, whole_lines
from flagbot_ros.records.marker_tables import TableOptions, read_rows
from flagbot_ros.records.recording import Recording, Warn
from flagbot_ros.units import RPM, Array

COLUMNS = ("t", "x0", "y0", "z0", "x1", "y1", "z1", "x2", "y2", "z2", "motor_rpm", "motor_angle")
_ROW_FORMAT = ",".join(["%.15g"] + ["%.9f"] * 9 + ["%.9g", "%.12g"])


class StateWriter(LineWriter):
    """A table of COLUMNS."""

    def __init__(self, path: Path, overwrite: bool = True) -> None:
        super().__init__(path, overwrite)
        self.write(",".join(COLUMNS))

    def add(self, time: float, markers: Array, speed: float, angle: float | None) -> None:
        angle = math.nan if angle is None else angle
        self.write(_ROW_FORMAT % (time, *markers.ravel().tolist(), speed / RPM, angle))


def read_numbers(path: Path) -> tuple[Sequence[str], Array]:
    """Return the column names and the whole rows of a table that flagbot wrote."""
    text = "".join(whole_lines(path))
    with naming(path):
        table = parse_table(text, lambda names: not any(map(plain_number, names)))
        if table.lines and not table.names:
            raise InputError("it has no header; restore it, or delete the file")
        names = [name.lower() for name in table.names]
        return names, read_columns(table, range(len(names))) if names else np.empty((0, 0))


def read_states(path: Path, warn: Warn = lambda message: None) -> Recording:
    """Read a table that `flagbot simulate` or a run wrote; `motor_angle` may be absent."""
    return Recording.from_rows(read_rows(path, TableOptions(), warn, is_own=True), warn)
