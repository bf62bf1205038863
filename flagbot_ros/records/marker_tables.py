"""Reading the three markers from a state table, or from a tracker's export."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flagbot_ros.errors import InputError
from flagbot_ros.files.tables.columns import Columns, markers_in, whole_markers
from flagbot_ros.files.tables.exports import parse_any
from flagbot_ros.files.tables.remarks import refuse_hinted_unit, stated_unit
from flagbot_ros.files.tables.table import Table
from flagbot_ros.files.tables.values import AXES, METRES_PER_UNIT, LineError, chosen_unit
from flagbot_ros.files.tables.workbooks import read_sheet
from flagbot_ros.records.recording import Warn
from flagbot_ros.records.timed_columns import read_timed, refuse_disorder
from flagbot_ros.units import Array

# For each axis that may point up, the rotation that makes it z: the world's axes, in the file's.
UP_AXES = {
    "z": [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
    "y": [[1, 0, 0], [0, 0, -1], [0, 1, 0]],
    "x": [[0, 0, -1], [0, 1, 0], [1, 0, 0]],
    "-z": [[1, 0, 0], [0, -1, 0], [0, 0, -1]],
    "-y": [[1, 0, 0], [0, 0, 1], [0, -1, 0]],
    "-x": [[0, 0, 1], [0, 1, 0], [-1, 0, 0]],
}
_OWN_MARKERS = ("0", "1", "2")
_LARGEST_HEAD = 0.2
_MOST_LISTED = 30


@dataclass(frozen=True)
class TableOptions:
    """What a table or a tracker's export may not say of itself."""

    markers: Sequence[str] | None = None  # the names of x0, x1 and x2
    units: str | None = None
    frame_rate: float | None = None
    up: str | None = None  # one of UP_AXES
    motor: Path | str | None = None  # a table of time, and the motor's speed or angle
    schedule: Sequence[tuple[float, float]] | None = None  # or each speed, in rad/s, and its time
    motor_start: float | None = None  # when either begins, in seconds after the table's first row


def read_rows(path: Path, options: TableOptions, warn: Warn, is_own: bool = False) -> Array:
    """Return rows laid out as a state table's, with NaN for each gap.

    A table that `is_own` was written by a run, which may have stopped or gone wrong at any point.
    """
    if options.up and options.up not in UP_AXES:
        raise InputError(f"up is {options.up!r}; choose one of {', '.join(UP_AXES)}")
    if options.frame_rate is not None and not 0 < options.frame_rate < np.inf:
        raise InputError(f"the frame rate is {options.frame_rate:g}; give one above zero")
    unit = chosen_unit(options.units)

    def parse(text: str) -> Array:
        if not text.strip() or (is_own and "\n" not in text):
            return np.empty((0, 12))
        table = parse_any(text, lambda names: bool(markers_in(names)) and len(names) > 2)
        markers = _chosen(table, options.markers)
        indices = [axes[axis][0] for axes in markers.values() for axis in AXES]
        # Anipose fills in a point that too few cameras saw.
        counts = [f"{label}_ncams" for label in markers]
        counted = [at for at, name in enumerate(counts) if name in table.names]
        indices += [table.names.index(counts[at]) for at in counted]
        timed = read_timed(table, indices, options.frame_rate, warn)
        points = timed.values[:, :9].reshape(-1, 3, 3)
        scales = _scales(table, markers, unit)
        if scales is not None:
            points = points * scales
        elif not is_own:
            _refuse_a_huge_head(points)
        for at, cameras in zip(counted, timed.values[:, 9:].T, strict=True):
            points[~(cameras >= 2), at] = np.nan
        if tuple(markers) != _OWN_MARKERS:
            points[~points.any(axis=2)] = np.nan  # as Qualisys and others write a gap
        if not is_own:
            refuse_disorder(table, timed.times)
        points = points @ np.transpose(UP_AXES[options.up or _usual_up(table, markers, warn)])
        return np.column_stack([timed.times, points.reshape(-1, 9), timed.rpms, timed.angles])

    return read_sheet(path, parse, None)


def _chosen(table: Table, wanted: Sequence[str] | None) -> dict[str, Columns]:
    found, whole = markers_in(table.names), whole_markers(table.names)
    columns = [table.names[index] for axes in found.values() for index, _ in axes.values()]
    counts = Counter(table.names)
    twice = [name for name in columns if counts[name] > 1]
    if twice and (len(whole) < 3 or wanted is None):
        raise LineError(table.header_line, _named_twice(twice[0]))
    if wanted is None and any(label in found for label in _OWN_MARKERS):
        wanted = _OWN_MARKERS
        for label in wanted:
            if lacking := [axis for axis in AXES if axis not in found.get(label, {})]:
                raise LineError(
                    table.header_line,
                    f"there is no column {lacking[0]}{label}; name the markers' columns x0, y0, z0 "
                    "to z2, or choose other markers with --markers",
                )
    if len(whole) < 3:
        flat = sum(axes.keys() == {"x", "y"} for axes in found.values())
        raise LineError(
            table.header_line,
            f"the header names {len(whole)} marker{'s' * (len(whole) != 1)} with x, y and z"
            + f", and {flat} without z" * bool(flat)
            + "; give a run folder, a bag, a 3D export of three markers, or a table with the "
            "columns t,x0,y0,z0,x1,y1,z1,x2,y2,z2,motor_rpm",
        )
    listed = ", ".join(list(whole)[:_MOST_LISTED]) + ", ..." * (len(whole) > _MOST_LISTED)
    if wanted is None or len(wanted) != 3:
        raise InputError(
            f"its markers are {listed}; name three with --markers A,B,C: the head's centre, where "
            "the flagellum leaves the head, and a point on its arm"
        )
    labels = [_label(name.strip(), list(whole), listed) for name in wanted]
    if len(set(labels)) < 3:
        raise InputError("--markers names one marker twice; name three different ones")
    for label in labels:
        if (name := table.names[whole[label]["x"][0]]) in twice:
            raise LineError(table.header_line, _named_twice(name))
    return {label: whole[label] for label in labels}


def _named_twice(name: str) -> str:
    return f"several columns are called {name!r}; give each marker a name of its own"


def _label(name: str, labels: list[str], listed: str) -> str:
    """Case may differ, and the subject in Vicon's or Motive's "subject:marker" may be left out."""
    lower = name.lower()
    like = [each for each in labels if lower in (each.lower(), each.lower().rpartition(":")[2])]
    if name in labels or len(like) == 1:
        return name if name in labels else like[0]
    if like:
        raise InputError(f"{name!r} could be {' or '.join(like)}; give --markers the whole name")
    raise InputError(f"it has no marker {name!r}; give --markers three of: {listed}")


def _scales(table: Table, markers: dict[str, Columns], option: str | None) -> Array | None:
    """Return the metres in the unit of each coordinate, or None if metres are only assumed."""
    named = [axes[axis][1] for axes in markers.values() for axis in AXES]
    units = set(filter(None, named))
    stated = (stated_unit(table.remarks) or (table.unit, 0))[0]
    if stated and units and stated not in units:
        raise InputError(f"a remark says {stated}, but the columns say {min(units)}; keep one")
    if option and (other := (units | {stated}) - {option, None}):
        raise InputError(f"it gives the markers in {other.pop()}, not {option}; leave out --units")
    shared = stated or option or (min(units) if len(units) == 1 else None)
    if not shared and None in named:
        if tuple(markers) != _OWN_MARKERS:
            raise InputError("it does not say its unit of length; give --units, as --units mm")
        refuse_hinted_unit(table.remarks)
        if not units:
            return None
    return np.array([float(METRES_PER_UNIT[unit or shared or "m"]) for unit in named]).reshape(3, 3)


def _refuse_a_huge_head(points: Array) -> None:
    radii = np.linalg.norm(points[:, 1] - points[:, 0], axis=1)
    radii = radii[np.isfinite(radii)]
    if len(radii) and (radius := np.median(radii)) > _LARGEST_HEAD:
        raise InputError(
            f"x1 is {radius:.3g} m from x0, which is no head's radius; name the unit of length, "
            "as x0_mm, or give --units"
        )


def _usual_up(table: Table, markers: dict[str, Columns], warn: Warn) -> str:
    if table.program == "Motive":
        warn("y is taken to be up, as is usual in Motive; if it is not, give --up")
        return "y"
    if table.program not in ("Qualisys", "Vicon Nexus") and tuple(markers) != _OWN_MARKERS:
        warn("z is taken to be up; if it is not, give --up")
    return "z"
