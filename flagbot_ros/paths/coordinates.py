"""What every path format shares: the names of the axes, and coordinates as they are written."""

import re
from dataclasses import dataclass

from flagbot_ros.errors import InputError
from flagbot_ros.files.tables.columns import Columns, markers_in
from flagbot_ros.files.tables.values import (
    AXES,
    LineError,
    unit_named,
)

MOST_WAYPOINTS = 10_000

_POSITION_WORDS = re.compile(
    r"pos|pose|position|coord|coordinate|axis|point|waypoint|wp|target|head|field|p|0"
)
# These name a position only where nothing else does: beside x, px is a momentum.
_OTHER_POSITION_WORDS = re.compile(r"(?i)[tp]|pt1|(.*[._])?(trans|translation|loc|location)")


@dataclass(frozen=True)
class Coordinate:
    """One coordinate as the file spells it."""

    text: str
    unit: str | None
    line: int


WrittenPoint = list[Coordinate]  # without the third, if the file has no z


def axis_named(name: str) -> tuple[str, str | None] | None:
    """Return the axis and unit of a name such as `x`, `X (mm)`, `posX` or `position.x_mm`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    spaced = re.sub(r"\bin\b(?= +\w)", " ", spaced)
    spaced = re.sub(r"^([xyz])([cm]m)$", r"\1 \2", spaced)
    words = [w for w in re.findall(r"[^\W\d_]+|\d+", spaced) if not _POSITION_WORDS.fullmatch(w)]
    axes = [word for word in words if word in AXES]
    units = [unit_named(word) for word in words if word not in AXES]
    if len(axes) != 1 or len(units) > 1 or None in units:
        return None
    return axes[0], units[0] if units else None


def find_axes(names: list[str], line: int) -> Columns:
    """Return the position and unit of each axis that these column names or keys include."""
    found: Columns = {}
    for index, name in enumerate(names):
        if named := axis_named(name):
            axis, unit = named
            if axis in found:
                first = names[found[axis][0]]
                raise LineError(line, f"both {first!r} and {name!r} give {axis}; rename one")
            found[axis] = index, unit
    if found:
        return found
    others = [
        axes for key, axes in markers_in(names).items() if _OTHER_POSITION_WORDS.fullmatch(key)
    ]
    return others[0] if len(others) == 1 else {}


def columns_of_path(names: list[str], line: int) -> Columns:
    """Return the columns of x, y and, unless the path is flat, z; refuse names without them."""
    columns = find_axes(names, line)
    if missing := [axis for axis in AXES[:2] if axis not in columns]:
        listed = ", ".join(name[:20] for name in names[:12] if name)
        raise LineError(
            line,
            f"the header has no {missing[0]} column, among {listed}; name the columns x, y and z, "
            "with a unit if it is not the metre, as in x_mm",
        )
    return columns


def refuse_too_many(count: int) -> None:
    if count > MOST_WAYPOINTS:
        raise InputError(
            f"it holds more than the limit of {MOST_WAYPOINTS:,} waypoints; "
            "sample the path less densely, or split it"
        )
