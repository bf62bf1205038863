"""Reading the path file that a node's parameters name."""

import re

from flagbot_ros.errors import InputError
from flagbot_ros.paths.path_files import read_path
from flagbot_ros.units import Array

_FLAG = re.compile(r"(?<=[ (])--(units|z)\b(?: (mm|m|0)\b)?")


def waypoints_from(path: str, units: str, z: str) -> Array:
    """Like `read_path`, but its advice names the parameters, since a node takes no flags."""
    try:
        height = float(z) if z else None
    except ValueError:
        raise InputError(f"parameter path_z is {z!r}; give a height in metres, as 0") from None
    try:
        return read_path(path, units, height)
    except InputError as error:
        raise InputError(_FLAG.sub(_as_parameter, str(error))) from None


def _as_parameter(flag: re.Match[str]) -> str:
    return f"path_{flag[1]}" + f":={flag[2]}" * bool(flag[2])
