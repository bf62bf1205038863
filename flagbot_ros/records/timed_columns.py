"""The columns of time and of the motor, which state tables and motor logs share."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from flagbot_ros.errors import InputError
from flagbot_ros.files.tables.columns import find_quantity
from flagbot_ros.files.tables.lines import split_cells
from flagbot_ros.files.tables.numbers import read_columns
from flagbot_ros.files.tables.table import Table
from flagbot_ros.files.tables.values import LineError, plain_number
from flagbot_ros.records.recording import Warn, in_order
from flagbot_ros.units import RPM, Array

_SECONDS = {
    "s|secs?|seconds?": 1.0,
    "ms|msecs?|millis|milliseconds?": 1e-3,
    "[uµμ]s|usecs?|micros|microseconds?": 1e-6,
    "ns|nsecs?|nanoseconds?": 1e-9,
    "min|minutes?": 60.0,
}
_RPMS = {"rpm|1 min": 1.0, "rad (per )?s": 1 / RPM, "(deg|°) (per )?s": 1 / 6, "hz|rps|rev s": 60.0}
_RADIANS = {"rad|radians?": 1.0, "deg|degrees?|°": math.pi / 180, "revs?|turns?": math.tau}
_TIME = "t|time|time ?stamp|stamp|elapsed( time)?|secs?|seconds|date ?time"
_STATED_TIME = r"(?i)\b(?:t|times?|time ?stamps?)(?: units?)?(?: *[:=,;\t(\[] *| (?:is |are )?in )"
_MOST_OUT_OF_ORDER = 0.1


@dataclass(frozen=True)
class Timed:
    times: Array
    values: Array  # the columns that were asked for
    rpms: Array  # NaN where the table has none
    angles: Array


def motor_columns(names: list[str]) -> list[list[tuple[int, float | None]]]:
    """Return the candidates for the motor's speed, and for its angle."""
    rpms = [(index, 1.0) for index, _ in find_quantity(names, "(motor ?)?rpm", {"rpm": 1.0})]
    speeds = find_quantity(names, "(motor ?)?(speed|velocity|omega)", _RPMS)
    # A bare "speed" may be the robot's own.
    speeds = [each for each in speeds if each[1] or "motor" in names[each[0]].lower()]
    angles = find_quantity(names, "motor ?(angle|position)", _RADIANS)
    return [[*rpms, *speeds], angles]


def read_timed(table: Table, indices: list[int], frame_rate: float | None, warn: Warn) -> Timed:
    """Read some columns, with the time and whatever the table tells of the motor."""
    table = _without_a_torn_row(table, warn)
    speed, angle = (found[0] if found else None for found in motor_columns(table.names))
    if speed and speed[1] is None:
        raise LineError(
            table.header_line,
            f"{table.names[speed[0]]!r} has no unit; name it motor_rpm or motor_speed_rad_s",
        )
    clock, scale = _clock(table, frame_rate)
    wanted = [*indices, *(each[0] for each in (speed, angle) if each)]
    values = read_columns(table, wanted + ([] if clock is None else [clock]), clock)
    times = scale * (_row_numbers(table) if clock is None else values[:, -1] - table.first_frame)
    rpms, angles = (
        values[:, wanted.index(each[0])] * (each[1] or 1) if each else np.full(len(times), np.nan)
        for each in (speed, angle)
    )
    if angle and angle[0] == len(table.names) - 1 and table.is_cut:
        _drop_a_truncated_angle(times, rpms, angles)
    order = slice(None, None, -1 if len(times) > 2 and (np.diff(times) < 0).all() else 1)
    return Timed(times[order], values[order, : len(indices)], rpms[order], angles[order])


def refuse_disorder(table: Table, times: Array) -> None:
    """A few wrong stamps are dropped; many mean two runs in one file, or a rounded clock."""
    is_lost = np.isfinite(times)
    is_lost[in_order(times)] = False
    if is_lost.sum() > max(_MOST_OUT_OF_ORDER * len(times), 2):
        index = int(np.argmax(np.diff(times) <= 0)) + 1
        raise LineError(
            table.lines[index].number,
            f"t is {times[index]:.15g} after {times[index - 1]:.15g}, and {is_lost.sum():,} of "
            f"{len(times):,} rows are out of order; keep one run in a file, sorted by t, and save "
            "t with all its digits",
        )


def _without_a_torn_row(table: Table, warn: Warn) -> Table:
    """A last row needs no line end, but a writer that was killed may have left half of one."""
    if not table.is_cut:
        return table
    last = table.lines[-1]
    cells = split_cells(last.text, table.separator)
    is_broken_off = re.fullmatch(r"[-+]|.*\d[eE][-+]?|na?", cells[-1]) and not plain_number(
        cells[-1]
    )
    if len(cells) >= len(table.names) and not is_broken_off:
        return table
    warn(f"dropped line {last.number}, the last, which is cut short")
    return replace(table, lines=table.lines[:-1], is_cut=False)


def _drop_a_truncated_angle(times: Array, rpms: Array, angles: Array) -> None:
    """It may have lost digits with its line end. If so, the speed gives it better."""
    if len(times) > 1:
        by_speed = rpms[-1] * RPM * (times[-1] - times[-2])
        if abs(angles[-1] - angles[-2] - by_speed) > 0.03:
            angles[-1] = np.nan


def _clock(table: Table, option: float | None) -> tuple[int | None, float]:
    """Return the column of time or of frames, if there is one, and the seconds in its unit."""
    if times := find_quantity(table.names, _TIME, _SECONDS):
        index, unit = min(times, key=lambda each: table.names[each[0]].lower() != "t")
        if option:
            raise InputError(f"it has a column {table.names[index]!r}; leave out --frame-rate")
        return index, unit or _stated_time_unit(table)
    if option and table.frame_rate and option != table.frame_rate:
        raise InputError(f"it says {table.frame_rate:g} frames a second; leave out --frame-rate")
    if not (rate := table.frame_rate or option):
        raise LineError(
            table.header_line,
            "there is no column t; name the time t, or t_ms if it is in milliseconds, or give "
            "--frame-rate if each row is a frame",
        )
    frames = find_quantity(table.names, "frames?( (number|no|idx|index|id))?|fnum", {})
    return frames[0][0] if frames else None, 1 / rate


def _stated_time_unit(table: Table) -> float:
    for line in table.remarks:
        for spelling, seconds in _SECONDS.items():
            if re.search(rf"{_STATED_TIME}(?:{spelling})\b", line.text[:2000]):
                return seconds
    return 1.0


def _row_numbers(table: Table) -> Array:
    """A row of empty cells is a frame too, in which nothing was seen."""
    lines = np.array([line.number for line in table.lines])
    return np.arange(len(lines), dtype=float) + np.searchsorted(table.empty_rows, lines)
