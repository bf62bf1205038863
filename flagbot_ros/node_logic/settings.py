"""A node's parameters, stated once as a dataclass: described, read from text and range-checked."""

import difflib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import Field, field, fields
from typing import Any, TypeVar

from flagbot_ros.errors import InputError
from flagbot_ros.node_logic.parameter_files import Written

Settings = TypeVar("Settings")
Value = TypeVar("Value")

SIM_TIME = "use_sim_time"

_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
# These may be given to all nodes at once, under `/**`; a node with no use for one ignores it.
_SHARED = ("robot", "model", "path", "path_units", "path_z", "port", "walls", "world_frame")


def parameter(
    default: Value,
    description: str,
    *,
    within: tuple[float, float] | None = None,
    choices: Sequence[str] = (),
    live: bool = False,
    derived: Callable[[dict[str, Any]], Value] | None = None,
) -> Value:
    """Make a dataclass field whose type is the default's: bool, int, float, str or a tuple.

    A tuple holds texts if its default does, else numbers. `within` includes both ends.
    A `live` one can be set while the node runs; see `follow_changes`. Unless it is given, a
    `derived` one is worked out from the others, and `default` is what their defaults give.
    """
    rules = {"description": description, "within": within, "choices": choices, "live": live}
    return field(default=default, metadata=rules | {"derived": derived})


def read_settings(settings: type[Settings], given: Mapping[str, Written]) -> Settings:
    """Return the dataclass with the values that were given, checked, and defaults for the rest."""
    known = {entry.name: entry for entry in fields(settings)}  # type: ignore[arg-type]
    for name in given:
        if name not in (*known, *_SHARED, SIM_TIME):
            nearest = difflib.get_close_matches(name, [*known, SIM_TIME], n=1, cutoff=0)[0]
            raise InputError(f"unknown parameter {name!r}; did you mean {nearest!r}?")
    values = {
        name: checked_value(entry, given[name]) if name in given else entry.default
        for name, entry in known.items()
    }
    for name, entry in known.items():
        if name not in given and (derive := entry.metadata["derived"]):
            values[name] = derive(values)
    return settings(**values)


def checked_value(entry: Field[Any], text: Written) -> Any:
    value = read_value(entry.name, text, entry.default)
    _check(entry.name, value, entry.metadata["within"], entry.metadata["choices"])
    return value


def read_value(name: str, text: Written, default: Any) -> Any:
    """Return the text as a value of the default's type."""
    if isinstance(default, tuple):
        if isinstance(text, str):
            raise InputError(f"parameter {name} is {text!r}; give a list, in [ and ]")
        return tuple(read_value(name, item, default[0] if default else 0.0) for item in text)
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
