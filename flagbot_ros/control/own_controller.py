"""A user's own controller: loading its class by name, and hosting it like one of ours."""

import importlib
import inspect
import math
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from flagbot_ros.control.hosted import HostedController
from flagbot_ros.control.interface import (
    Controller,
    Observation,
    State,
    Status,
    Telemetry,
    telemetry_of,
)
from flagbot_ros.control.schedule import Schedule
from flagbot_ros.errors import InputError, name_of
from flagbot_ros.robot.limits import RobotLimits
from flagbot_ros.units import Array

_MEMBERS = ("status", "limits", "set_path", "step", "take_warnings")
_IDLE = Status(State.IDLE, "waiting for a path", 0)


def load_class(name: str, offered: Mapping[str, Any]) -> Callable[[], Controller]:
    """Return a maker of the `package.module:Class`, which gets those `offered` that it names."""
    module, _, attribute = name.partition(":")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())  # last, so that no file there hides an installed package
    try:
        kind = getattr(importlib.import_module(module), attribute)
        wanted = inspect.signature(kind).parameters
    except Exception as error:
        raise InputError(
            f"cannot load the controller {name}: {name_of(error)}; give it as "
            "package.module:Class, installed or in the present folder"
        ) from None

    def make() -> Any:
        try:
            controller = kind(**{key: offered[key] for key in offered if key in wanted})
            lacking = [member for member in _MEMBERS if not hasattr(controller, member)]
        except Exception as error:
            raise InputError(
                f"cannot make the controller {name}: {name_of(error)}; its constructor may take "
                f"any of {', '.join(offered)}"
            ) from None
        if lacking:
            raise InputError(
                f"the controller {name} lacks {' and '.join(lacking)}; see "
                "examples/own_controller.py"
            )
        return controller

    return make


class OwnController(HostedController):
    """The user's object is stepped only while it has a path, as `follow_path` steps it.

    A stop or an exception replaces it with a new one, so it need not handle either.
    """

    def __init__(self, make: Callable[[], Controller]) -> None:
        self._make, self._own = make, make()
        self.status, self.limits = _IDLE, self._own.limits
        self._new_path: Array | None = None
        self._skipped = 0  # waypoints of a resumed path
        self._settings: dict[str, tuple[Any, ...]] = {}
        self._warnings: list[str] = []

    @property
    def is_deciding(self) -> bool:
        return self._new_path is not None

    @property
    def telemetry(self) -> Telemetry | None:
        return telemetry_of(self._own)

    def run_in_real_time(self) -> None:
        self._pass_on("run_in_real_time")

    def set_walls(self, corners: tuple[float, ...], margin: float) -> None:
        super().set_walls(corners, margin)
        self._pass_on("set_walls", corners, margin)

    def set_robot_limits(self, limits: RobotLimits) -> None:
        self._pass_on("set_robot_limits", limits)

    def set_path(self, waypoints: Array) -> None:
        self.resume_path(waypoints, 0)

    def resume_path(self, waypoints: Array, ahead: int) -> None:
        path = np.reshape(waypoints, (-1, 3))
        try:
            self._refuse_unless_in_the_tank(path)
        except InputError as refusal:
            self._refuse(f"path refused: {refusal}", ahead)
            return
        self._new_path, self._skipped, self.refusal = path, ahead, None
        with self._failing_safely():
            if len(self._new_path):
                self._own.set_path(self._new_path[ahead:])
            else:
                self._replace(_IDLE)

    def step(self, observation: Observation) -> Schedule:
        if self._has_a_path:
            with self._failing_safely():
                return self._step(observation)
        return Schedule(observation.time)

    def take_warnings(self) -> list[str]:
        warnings, self._warnings = self._warnings, []
        return warnings

    @property
    def _has_a_path(self) -> bool:
        return self.is_deciding or not (self.status is _IDLE or self.status.state.is_final)

    def _refuse(self, refusal: str, waypoint: int) -> None:
        self.refusal = refusal
        if self._has_a_path:
            self._warnings.append(f"{refusal}. The present path goes on")
        else:
            self.status = Status(State.REFUSED, refusal, waypoint)

    def _step(self, observation: Observation) -> Schedule:
        schedule, status = self._own.step(observation), self._own.status
        if not isinstance(schedule, Schedule) or not isinstance(status, Status):
            raise TypeError("step must return a Schedule, and status must be a Status")
        numbers = (schedule.start, *schedule.offsets, *schedule.speeds)
        if len(schedule.offsets) != len(schedule.speeds) or not all(map(math.isfinite, numbers)):
            raise ValueError("a schedule needs finite numbers, and one speed for each offset")
        self._warnings += self._own.take_warnings()
        self.status = replace(status, waypoint=status.waypoint + self._skipped)
        if status.state is not State.IDLE:
            self._new_path = None
        if status.state is State.REFUSED:
            self.refusal = status.message
        return schedule

    def _pass_on(self, method: str, *arguments: Any) -> None:
        self._settings[method] = arguments
        with self._failing_safely():
            getattr(self._own, method, lambda *_: None)(*arguments)

    def _replace(self, status: Status) -> None:
        self._own, self._new_path, self.status = self._make(), None, status
        for method, arguments in self._settings.items():
            getattr(self._own, method, lambda *_: None)(*arguments)

    @contextmanager
    def _failing_safely(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            message = f"{type(self._own).__name__} failed with {name_of(error)}"
            self._replace(Status(State.FAILED, message, self.status.waypoint))
