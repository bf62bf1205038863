"""Paths as YAML or JSON. They are read as syntax trees, which keep each value's line."""

import difflib
import re
from dataclasses import replace
from functools import lru_cache

import yaml

from flagbot_ros.errors import InputError
from flagbot_ros.files.tables.columns import Columns
from flagbot_ros.files.tables.lines import Line
from flagbot_ros.files.tables.remarks import stated_columns
from flagbot_ros.files.tables.values import AXES, METRES_PER_UNIT, LineError, unit_named
from flagbot_ros.files.text_input import FAST_LOADER, refuse_repeated_keys, tidy_yaml
from flagbot_ros.paths.coordinates import (
    Coordinate,
    WrittenPoint,
    columns_of_path,
    find_axes,
    refuse_too_many,
)

FORMAT_VERSION = 1
_LIST_KEY = re.compile(r"(?:waypoints|points|path|poses)(?:[ _]*\(?(\w+)\)?)?")
_POINT_KEYS = ("pose", "position", "point")
_UNIT_KEY = re.compile(r"((length|distance|position|linear|coordinate)[ _-]?)?units?")
_REMARK_KEYS = ("columns", "fields", "format", "order", "description", "comment", "note")
_MOST_REMARKS = 50  # that are searched for the names of the columns
_COMMENT = re.compile(r"(?:^|\s)(?:#|//|/\*)(.*)")


def document_and_remarks(text: str) -> tuple[list[WrittenPoint], list[Line]]:
    """Return the points, and the comments and descriptions, which may give their unit."""
    comments = enumerate(map(_COMMENT.search, text.split("\n")), start=1)
    remarks = [Line(number, found[1], "comment") for number, found in comments if found]
    text = _as_yaml(text)
    _refuse_long_lists(text)
    roots = [root for root in yaml.compose_all(text, FAST_LOADER) if root.value]
    if len(roots) > 1:
        raise LineError(_line(roots[1]), "a second document begins here; keep one")
    if not roots:
        return [], remarks
    remarks = _descriptions(roots[0]) + remarks
    return [_by_name(point, remarks) for point in _points(roots[0], None)], remarks


def _descriptions(root: yaml.Node) -> list[Line]:
    """Return what keys such as `columns` say, at the top or in a section such as `metadata`."""
    if not isinstance(root, yaml.MappingNode):
        return []
    sections = [each for _, each in root.value if isinstance(each, yaml.MappingNode)]
    lines = []
    for key, node in (entry for section in (root, *sections) for entry in section.value):
        items = node.value if isinstance(node, yaml.SequenceNode) else [node]
        name = str(key.value).lower()
        if name in _REMARK_KEYS or _UNIT_KEY.fullmatch(name):
            said = ", ".join(item.value for item in items if isinstance(item, yaml.ScalarNode))
            lines.append(Line(_line(node), f"{name}: {said}" * bool(said)))
    return lines


class _Listed(list[Coordinate]):
    """A point that was written as a list, so that only a remark can tell which value is which."""


def _by_name(point: WrittenPoint, remarks: list[Line]) -> WrittenPoint:
    if not isinstance(point, _Listed):
        return point
    # A key counts wherever it stands, and a comment only for what follows.
    said = remarks[:_MOST_REMARKS]
    bearing = tuple(line for line in said if line.kind != "comment" or line.number <= point[0].line)
    if columns := _listed_columns(bearing, len(point)):
        placed = [columns[axis] for axis in AXES if axis in columns]
        padded = point + [replace(point[0], text="")] * max(index for index, _ in placed)
        return [replace(padded[at], unit=unit or padded[at].unit) for at, unit in placed]
    if len(point) > len(AXES):
        raise LineError(point[0].line, "write a waypoint as [x, y, z], with decimal points")
    return point + [replace(point[0], text="")] * (len(AXES) - len(point))


@lru_cache(maxsize=4)
def _listed_columns(remarks: tuple[Line, ...], width: int) -> Columns:
    stated = stated_columns(remarks, width)
    return columns_of_path(*stated) if stated else {}


def _refuse_long_lists(text: str) -> None:
    """Count while parsing, which stops at the limit; building the whole tree takes seconds."""
    counts = [0]
    for event in yaml.parse(text, FAST_LOADER):
        if isinstance(event, yaml.NodeEvent):
            counts[-1] += 1
            refuse_too_many(counts[-1])
        if isinstance(event, yaml.CollectionStartEvent):
            counts.append(0)
        elif isinstance(event, yaml.CollectionEndEvent):
            counts.pop()


def _as_yaml(text: str) -> str:
    """JSON is YAML already, but for comments, surrogate pairs and one value to a line."""
    text = re.sub(r"(?m)(^|(?<=[\s,]))//[^\"\n]*$", "", text)
    text = re.sub(r"(?ms)^[ \t]*/\*.*?\*/", lambda comment: "\n" * comment[0].count("\n"), text)
    text = re.sub(r"\\u[dD][89a-fA-F]\w\w", "?", text)
    lines = [line.strip() for line in text.split("\n")]
    if sum(map(bool, lines)) > 1 and all(re.fullmatch(r"(\{.*\}|\[.*\])?", row) for row in lines):
        text = "[" + "\n".join(f"{line}," if line else "" for line in lines) + "]"
    return tidy_yaml(text)


def _line(node: yaml.Node) -> int:
    return int(node.start_mark.line) + 1


def _entries(node: yaml.MappingNode) -> dict[str, yaml.Node]:
    refuse_repeated_keys(node)
    return {str(key.value).strip(): value for key, value in node.value}


def _points(node: yaml.Node, unit: str | None, is_list: bool = False) -> list[WrittenPoint]:
    if isinstance(node, yaml.MappingNode):
        return _points_of_mapping(node, unit, is_list)
    if isinstance(node, yaml.SequenceNode):
        if node.value and all(isinstance(item, yaml.ScalarNode) for item in node.value):
            return [_point(node, unit)]
        return [_point(item, unit) for item in node.value]
    if node.value in ("", "null", "~"):
        return []
    raise LineError(_line(node), "expected a list of waypoints, each written as [x, y, z]")


def _points_of_mapping(
    node: yaml.MappingNode, unit: str | None, is_list: bool
) -> list[WrittenPoint]:
    entries = {key.lower(): value for key, value in _entries(node).items()}
    version = entries.get("format_version")
    if version and version.value not in (f"{FORMAT_VERSION}", f"{FORMAT_VERSION}.0"):
        raise LineError(
            _line(version), f"this release reads format_version {FORMAT_VERSION}; upgrade it"
        )
    unit = _stated_unit(entries) or unit
    lists = [match for key in entries if (match := _LIST_KEY.fullmatch(key))]
    lists = [match for match in lists if not match[1] or unit_named(match[1])]
    if lists:
        # "path" may be the path's name, beside its "waypoints".
        key = min(lists, key=lambda match: isinstance(entries[match[0]], yaml.ScalarNode))
        return _points(entries[key[0]], unit_named(key[1] or "") or unit, is_list=True)
    axes = find_axes(list(entries), _line(node))
    if not axes and is_list:
        named = {key: item for key, item in entries.items() if not _UNIT_KEY.fullmatch(key)}
        if named.keys() & set(_POINT_KEYS):
            return [_point(node, unit)]
        return [_point(named[key], unit) for key in _in_order(list(named))]
    if not axes:
        keys = ", ".join(key[:20] for key in list(entries)[:6])
        raise InputError(
            f"it has no 'waypoints:' key at its top, only {keys}; list the points under that key, "
            "as [x, y, z]"
        )
    values = list(entries.values())
    columns = [(values[axes[axis][0]], axes[axis][1] or unit) for axis in AXES if axis in axes]
    if not {"x", "y"} <= axes.keys() or not all(
        isinstance(c, yaml.SequenceNode) for c, _ in columns
    ):
        return [_point(node, unit)]
    shortest = min((column for column, _ in columns), key=lambda column: len(column.value))
    if any(len(column.value) != len(shortest.value) for column, _ in columns):
        raise LineError(_line(shortest), "a coordinate is missing; make x, y and z equally long")
    return [
        [_coordinate(column.value[row], column_unit) for column, column_unit in columns]
        for row in range(len(shortest.value))
    ]


def _in_order(names: list[str]) -> list[str]:
    """Nav2 numbers its waypoints, and sorted keys put waypoint10 before waypoint2."""
    numbered = [re.fullmatch(r"(\D*)(\d{1,9})", name) for name in names]
    if not all(numbered) or len({each[1] for each in numbered if each}) > 1:
        return names
    return [each[0] for each in sorted(filter(None, numbered), key=lambda each: int(each[2]))]


def _stated_unit(entries: dict[str, yaml.Node]) -> str | None:
    for key, node in entries.items():
        if _UNIT_KEY.fullmatch(key.lower()):
            if isinstance(node, yaml.ScalarNode) and (unit := unit_named(node.value)):
                return unit
            raise LineError(_line(node), f"unknown unit; use one of {', '.join(METRES_PER_UNIT)}")
        is_unit = isinstance(node, yaml.ScalarNode) and unit_named(node.value)
        if is_unit and difflib.get_close_matches(key.lower(), ["units"], cutoff=0.5):
            raise LineError(_line(node), f"unknown key {key!r}; did you mean 'units'?")
    return None


def _point(node: yaml.Node, unit: str | None) -> WrittenPoint:
    for key in _POINT_KEYS:
        if isinstance(node, yaml.MappingNode):
            entries = _entries(node)
            unit = _stated_unit(entries) or unit
            node = entries.get(key, node)
    missing = Coordinate("", unit, _line(node))
    if isinstance(node, yaml.MappingNode):
        entries = _entries(node)
        axes, values = find_axes(list(entries), _line(node)), list(entries.values())
        return [
            _coordinate(values[axes[axis][0]], axes[axis][1] or unit) if axis in axes else missing
            for axis in AXES
        ]
    if not isinstance(node, yaml.SequenceNode):
        raise LineError(_line(node), "write a waypoint as [x, y, z], with decimal points")
    return _Listed([_coordinate(item, unit) for item in node.value] or [missing])


def _coordinate(node: yaml.Node, unit: str | None) -> Coordinate:
    if not isinstance(node, yaml.ScalarNode):
        raise LineError(_line(node), "expected one number for each of x, y and z")
    return Coordinate("" if node.value in ("null", "~") else node.value, unit, _line(node))
