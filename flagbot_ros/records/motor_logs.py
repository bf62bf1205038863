"""Adding the motor, from a log of its own or from a schedule, to what a tracker recorded."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from flagbot_ros.errors import InputError
from flagbot_ros.files.tables.table import parse_table
from flagbot_ros.files.tables.workbooks import read_sheet
from flagbot_ros.records.marker_tables import TableOptions
from flagbot_ros.records.recording import Warn, in_order, whole_motor
from flagbot_ros.records.timed_columns import motor_columns, read_timed, refuse_disorder
from flagbot_ros.units import RPM, Array

# Over a longer wait, it matters whether a logged speed was held up to its time or from it.
_LONGEST_WAIT_AT_A_CHANGE = 1.0


def with_motor(rows: Array, options: TableOptions, warn: Warn) -> Array:
    """Return a state table's rows with the motor that the options name, if they name one."""
    if options.motor and options.schedule:
        raise InputError("give only one of --motor and --schedule")
    if not options.motor and not options.schedule:
        if options.motor_start is not None:
            raise InputError("--motor-start needs --motor or --schedule; give one of them")
        return rows
    if not len(stamps := rows[in_order(rows[:, 0]), 0]):
        return rows
    start = stamps[0] + (options.motor_start or 0.0)
    if options.motor:
        times, speeds, angles = _read_log(Path(options.motor), warn)
        if options.motor_start is not None:
            times = times - times[0] + start
    else:
        times, speeds, angles = _of_schedule(options.schedule or (), start)
    if not (times[0] < stamps[-1] and stamps[0] < times[-1]):
        raise InputError(
            f"the motor's times run from {times[0]:.12g} to {times[-1]:.12g} s, and the markers' "
            f"from {stamps[0]:.12g} to {stamps[-1]:.12g} s; say with --motor-start how many "
            "seconds after the markers' first row the motor's begin"
        )
    if options.motor:
        # Half a row of slack lets two logs that began together cover each other.
        slack = np.median(np.diff(times)) / 2
        is_outside = (rows[:, 0] < times[0] - slack) | (rows[:, 0] > times[-1] + slack)
        if is_outside.any():
            count = f"{is_outside.sum():,} of {len(rows):,}"
            warn(f"dropped {count} samples, which {options.motor} does not cover")
        rows = rows[~is_outside]
    following = np.searchsorted(times, rows[:, 0])
    held = np.append(speeds, speeds[-1] if options.motor else 0.0)[following]
    return np.column_stack([rows[:, :10], held / RPM, np.interp(rows[:, 0], times, angles)])


def _of_schedule(steps: Sequence[tuple[float, float]], start: float) -> tuple[Array, Array, Array]:
    """The motor rests before the schedule and after it."""
    speeds, durations = np.transpose([(0.0, 0.0), *steps])
    return start + np.cumsum(durations), speeds, np.cumsum(speeds * durations)


def _read_log(path: Path, warn: Warn) -> tuple[Array, Array, Array]:
    def warn_of_log(message: str) -> None:
        warn(f"in {path}, {message}")

    def parse(text: str) -> tuple[Array, Array, Array]:
        table = parse_table(text, lambda names: any(motor_columns(names)))
        if not table.names:
            raise InputError(
                "no header names the motor's columns; name them t, and motor_rpm or motor_angle"
            )
        timed = read_timed(table, [], None, warn_of_log)
        refuse_disorder(table, timed.times)
        kept = in_order(timed.times)
        times, rpms, angles = timed.times[kept], timed.rpms[kept], timed.angles[kept]
        if np.sum(np.isfinite(rpms) | np.isfinite(angles)) < 2:
            raise InputError(
                "it has under two readings of the motor; for one speed, use --schedule"
            )
        if len(kept) < len(timed.times):
            warn_of_log(
                f"dropped {len(timed.times) - len(kept):,} rows, whose time is out of order"
            )
        changes = abs(np.diff(rpms)) > 0.1 * np.nan_to_num(abs(rpms)).max()
        if np.isnan(angles).all() and (np.diff(times)[changes] > _LONGEST_WAIT_AT_A_CHANGE).any():
            raise InputError(
                f"its speed changes between rows over {_LONGEST_WAIT_AT_A_CHANGE:g} s apart, so "
                "when is unclear; log it more often, or give the speeds with --schedule"
            )
        return times, *whole_motor(times, rpms * RPM, angles, warn_of_log)

    return read_sheet(path, parse, None)
