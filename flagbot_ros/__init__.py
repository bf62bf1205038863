"""Simulate, train and steer a soft robot that turns by buckling its flagellum.

Each name below is loaded when it is first used, since numba and onnxruntime are slow to import.
"""

import importlib
import os
import sys
from typing import TYPE_CHECKING, Any

from flagbot_ros._moves import MovedModules
from flagbot_ros._version import __version__ as __version__

# onnxruntime would report to its maker, and complain if the home folder is read-only.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

if TYPE_CHECKING:
    from flagbot_ros.control.factory import make_controller as make_controller
    from flagbot_ros.control.interface import Controller as Controller
    from flagbot_ros.control.interface import Observation as Observation
    from flagbot_ros.control.interface import State as State
    from flagbot_ros.control.interface import Status as Status
    from flagbot_ros.control.model import load_model as load_model
    from flagbot_ros.control.schedule import Schedule as Schedule
    from flagbot_ros.errors import InputError as InputError
    from flagbot_ros.errors import RunError as RunError
    from flagbot_ros.learning.sweep import sweep as sweep
    from flagbot_ros.paths.limits import PathLimits as PathLimits
    from flagbot_ros.paths.path_files import read_path as read_path
    from flagbot_ros.physics.simulator import Simulator as Simulator
    from flagbot_ros.records.sources import load_run as load_run
    from flagbot_ros.robot.description import Robot as Robot
    from flagbot_ros.robot.description import load_robot as load_robot
    from flagbot_ros.runs.loop import follow_path as follow_path
    from flagbot_ros.runs.sensor import Sensor as Sensor
    from flagbot_ros.units import MM as MM
    from flagbot_ros.units import RPM as RPM

_HOMES = {
    "Controller": "control.interface",
    "Observation": "control.interface",
    "PathLimits": "paths.limits",
    "State": "control.interface",
    "Status": "control.interface",
    "Schedule": "control.schedule",
    "make_controller": "control.factory",
    "load_model": "control.model",
    "InputError": "errors",
    "RunError": "errors",
    "sweep": "learning.sweep",
    "read_path": "paths.path_files",
    "Robot": "robot.description",
    "load_robot": "robot.description",
    "Simulator": "physics.simulator",
    "load_run": "records.sources",
    "follow_path": "runs.loop",
    "Sensor": "runs.sensor",
    "MM": "units",
    "RPM": "units",
}
__all__ = sorted(_HOMES)

# First, so that a file which an upgrade left behind at an old path is never loaded.
sys.meta_path.insert(0, MovedModules())


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*globals(), *_HOMES]
