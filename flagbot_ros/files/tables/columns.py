"""What the name of a column means: a marker's coordinate, or a quantity, in some unit."""

import re
from collections.abc import Mapping

from flagbot_ros.files.tables.values import AXES, unit_named

# For each axis, the index of its column and the unit that its name gives.
Columns = dict[str, tuple[int, str | None]]

_AXIS_LAST = re.compile(r"(.*?)(?:^|[\s_.:/-]+|(?<=\d)|(?<=[a-z])(?=[XYZ])|(?<=^[tp]))([xyzXYZ])")
_AXIS_FIRST = re.compile(r"([xyzXYZ])(?:[\s_.-]+|(?=\d))([^()\[\]]+)")


def markers_in(names: list[str]) -> dict[str, Columns]:
    """Group names such as `x0`, `head_x`, `pt1_X` or `Tail X (mm)` by their marker.

    The first column of each name counts; a marker may lack an axis.
    """
    markers: dict[str, Columns] = {}
    for index, name in enumerate(names):
        stem, unit = _without_unit(name.strip())
        if last := _AXIS_LAST.fullmatch(stem):
            label, axis = last.groups()
        elif first := _AXIS_FIRST.fullmatch(stem):
            axis, label = first.groups()
        else:
            continue
        markers.setdefault(label, {}).setdefault(axis.lower(), (index, unit))
    return markers


def whole_markers(names: list[str]) -> dict[str, Columns]:
    return {label: axes for label, axes in markers_in(names).items() if len(axes) == len(AXES)}


def _without_unit(name: str) -> tuple[str, str | None]:
    for start in re.finditer(r"\s*[(\[]| in |[\s_/]", name):
        if start.start() and (unit := unit_named(name[start.end() :])):
            return name[: start.start()], unit
    return name, None


def find_quantity(
    names: list[str], stems: str, units: Mapping[str, float]
) -> list[tuple[int, float | None]]:
    """Return the columns whose name is one of `stems`, each with the size of any unit in it.

    `stems` and the keys of `units` are regular expressions, for lower-case words and spaces.
    """
    found: list[tuple[int, float | None]] = []
    for index, name in enumerate(names):
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
        words = " ".join(re.findall(r"[^\W_]+|°", spaced))
        if re.fullmatch(stems, words):
            found.append((index, None))
        for unit, size in units.items():
            if re.fullmatch(rf"(?:{stems}) (?:in )?(?:{unit})", words):
                found.append((index, size))
    return found
