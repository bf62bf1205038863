"""A node's parameters, stated once as a dataclass: declared, described and range-checked."""

import difflib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import field, fields
from typing import Any, TypeVar

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from flagbot_ros.errors import InputError
from flagbot_ros.node_logic.parameter_files import Written

Settings = TypeVar("Settings")
Value = TypeVar("Value")

_SIM_TIME = "use_sim_time"
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
# These may be given to all nodes at once, under `/**`; a node with no use for one ignores it.
_SHARED = ("robot", "path", "path_units", "path_z", "port", "walls", "world_frame")


def parameter(
    default: Value,
    description: str,
    *,
    within: tuple[float, float] | None = None,
    choices: Sequence[str] = (),
    live: bool = False,
) -> Value:
    """Make a dataclass field whose type is the default's: bool, int, float, str or a tuple.

    A tuple holds texts if its default does, else numbers. `within` includes both ends.
    A `live` one can be set while the node runs; see `follow_changes`.
    """
    rules = {"description": description, "within": within, "choices": choices, "live": live}
    return field(default=default, metadata=rules)


def declare(node: Node, settings: type[Settings], given: Mapping[str, Written]) -> Settings:
    """Declare the fields as parameters, with the values given or their defaults."""
    known = {entry.name: entry for entry in fields(settings)}  # type: ignore[arg-type]
    for name in given:
        if name not in (*known, *_SHARED, _SIM_TIME):
            nearest = difflib.get_close_matches(name, [*known, _SIM_TIME], n=1, cutoff=0)[0]
            raise InputError(f"unknown parameter {name!r}; did you mean {nearest!r}?")
    if _SIM_TIME in given:
        node.set_parameters([Parameter(_SIM_TIME, value=_read(_SIM_TIME, given[_SIM_TIME], False))])
    values = {}
    for name, entry in known.items():
        rules, value = entry.metadata, entry.default
        if name in given:
            value = _read(name, given[name], value)
            _check(name, value, rules["within"], rules["choices"])
        # rclpy cannot tell the type of an empty list.
        declared = Parameter.Type.DOUBLE_ARRAY if value == () else value
        node.declare_parameter(name, declared, _descriptor(value, **rules))
        values[name] = value
    return settings(**values)


def follow_changes(node: Node, settings: type, callback: Callable[[dict[str, Any]], None]) -> None:
    """Check new values of the live parameters as at the start, and pass on those that pass."""
    live = {entry.name: entry for entry in fields(settings) if entry.metadata["live"]}

    def on_change(changes: list[Parameter]) -> SetParametersResult:
        values = {}
        try:
            for change in (each for each in changes if each.name in live):
                name, rules = change.name, live[change.name].metadata
                values[name] = _read(name, str(change.value), live[name].default)
                _check(name, values[name], rules["within"], rules["choices"])
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        callback(values)
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_change)


def _read(name: str, text: Written, default: Any) -> Any:
    """Return the text as a value of the default's type."""
    if isinstance(default, tuple):
        if isinstance(text, str):
            raise InputError(f"parameter {name} is {text!r}; give a list, in [ and ]")
        return tuple(_read(name, item, default[0] if default else 0.0) for item in text)
    if not isinstance(text, str):
        raise InputError(f"parameter {name} is a list; give one value")
    if isinstance(default, str):
        return text
    if isinstance(default, bool):
        if text.lower() not in _BOOLEANS:
            raise InputError(f"parameter {name} is {text!r}; write true or false")
        return _BOOLEANS[text.lower()]
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"parameter {name} is {text!r}; give a plain number, such as 2.5 or 1e6")
    if isinstance(default, int) and not number.is_integer():
        raise InputError(f"parameter {name} is {text!r}; give a whole number")
    return type(default)(number)


def _check(
    name: str, value: Any, within: tuple[float, float] | None, choices: Sequence[str]
) -> None:
    for item in value if isinstance(value, tuple) else (value,):
        if within and not within[0] <= item <= within[1]:
            raise InputError(
                f"parameter {name} is {item:g}; give a value from {within[0]:g} to {within[1]:g}"
            )
        if choices and item not in choices:
            raise InputError(f"parameter {name} is {item!r}; write one of {', '.join(choices)}")


def _descriptor(
    value: Any,
    description: str,
    within: tuple[float, float] | None,
    choices: Sequence[str],
    live: bool,
) -> ParameterDescriptor:
    # `ros2 param set` sends 10 as an integer, which a fixed type would refuse.
    descriptor = ParameterDescriptor(
        description=description, read_only=not live, dynamic_typing=live
    )
    if choices:
        descriptor.additional_constraints = f"one of {', '.join(choices)}"
    if within and isinstance(value, float):
        low, high = map(float, within)
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    elif within and isinstance(value, int):
        descriptor.integer_range = [IntegerRange(from_value=within[0], to_value=within[1])]
    return descriptor
