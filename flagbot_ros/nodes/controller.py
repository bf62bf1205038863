"""The `controller` node: answers each observation with a motor schedule."""

import math
import time
from dataclasses import dataclass
from functools import partial

import numpy as np
from nav_msgs.msg import Path
from trajectory_msgs.msg import JointTrajectory

from flagbot_ros.control.factory import CONTROLLERS, best_controller, make_controller
from flagbot_ros.control.interface import Observation
from flagbot_ros.control.model import load_model
from flagbot_ros.control.schedule import Schedule
from flagbot_ros.files.shipped_files import model_for
from flagbot_ros.hardware.tracking.walls import Walls
from flagbot_ros.node_logic.path_parameters import waypoints_from
from flagbot_ros.robot.description import load_robot
from flagbot_ros.ros import topics
from flagbot_ros.ros.diagnostics import OK, WARN
from flagbot_ros.ros.node import FlagbotNode, run_node
from flagbot_ros.ros.parameters import parameter
from flagbot_ros.ros.streams.observations import (
    Entry,
    ObservationStream,
    follow_diagnostics,
    report_status,
)
from flagbot_ros.ros.streams.paths import PathTopic
from flagbot_ros.ros.streams.telemetry import TelemetryPublisher
from flagbot_ros.runs.controller_server import ControllerServer, Request, Verdict
from flagbot_ros.runs.loop import HORIZON
from flagbot_ros.units import Array

_MOST_WARNINGS_SHOWN = 10
_OWN_CURVE, _AUTO = "curve", "auto"
_SAME_CLOCK = 24 * 3600  # s; a simulator counts from zero


@dataclass(frozen=True)
class Settings:
    path: str = parameter("", "path file or shipped name; empty or none waits for `waypoints`")
    path_units: str = parameter("", "of a path file that states none; empty is metres")
    fit_curve: bool = parameter(False, "take the file as a dense curve, and follow that")
    robot: str = parameter("", "robot file; empty is the shipped robot")
    model: str = parameter("", "model folder; empty is the shipped robot's")
    controller: str = parameter(
        "algorithm1", "which one steers; auto is glide if it can", choices=(*CONTROLLERS, _AUTO)
    )
    horizon: float = parameter(
        HORIZON, "how far each schedule reaches past its observation, s", within=(0.01, 60)
    )
    observation_timeout: float = parameter(
        5.0, "silence after which observations are reported lost, wall s", within=(0.1, 3600)
    )
    resume: bool = parameter(False, "take the first path up at the waypoint ahead of the robot")
    path_z: str = parameter("", "height of a path file that has only x and y, m")


class ControllerNode(FlagbotNode[Settings]):
    def __init__(self) -> None:
        super().__init__("controller", Settings)
        settings = self.settings
        waypoints = None
        if settings.path not in ("", "none"):
            waypoints = waypoints_from(settings.path, settings.path_units, settings.path_z)
        self._robot = robot = load_robot(settings.robot)
        model = load_model(model_for(settings.model, settings.robot))
        self._walls = Walls(robot.tank.corners, 0.0, robot)
        if (name := settings.controller) == _AUTO:
            name = best_controller(model, robot.to_dict())
            self.get_logger().info(f"steering with {name}")
        self._server = ControllerServer(
            partial(make_controller, name, model, robot.to_dict(), settings.horizon),
            lambda path: self._walls.check_path(path),
            settings.resume,
        )
        self._telemetry = TelemetryPublisher(self, lambda: self._server.telemetry)
        self._last_heard, self._time = math.inf, 0.0
        self._warnings = 0
        self._verdicts = {"accepted": "", "refused": "", "refusal": ""}
        self._commands = self.create_publisher(
            JointTrajectory, topics.MOTOR_COMMAND, topics.PUBLISHED
        )
        self._active = self.create_publisher(Path, topics.ACTIVE_PATH, topics.LATCHED)
        self._active.publish(topics.path_message(0.0, np.empty((0, 3))))
        self._path = PathTopic(self, self._on_path)
        if waypoints is not None and settings.fit_curve:
            self._server.request(Request(waypoints, _OWN_CURVE, is_curve=True))
        elif waypoints is not None:
            self._path.publish(waypoints)
        follow_diagnostics(self, self._on_diagnostics)
        ObservationStream(self, self._on_observation, topics.RECENT)
        self.create_wall_timer(settings.observation_timeout / 4, self._check_for_silence)
        self._report()

    def close(self) -> None:
        if answer := self._server.answer:
            self._commands.publish(topics.schedule_message(Schedule(answer.start)))
            self._commands.wait_for_all_acked(topics.FAREWELL)

    def _on_path(self, waypoints: Array) -> None:
        self._server.request(Request(waypoints, str(self._path.stamp)))
        if not len(waypoints):
            self._commands.publish(topics.schedule_message(Schedule(self._time)))
            self._report()

    def _on_diagnostics(self, entries: list[Entry]) -> None:
        """Keep to the tracker's own walls and the driver's own limit, since they stop the motor."""
        for entry in entries:
            if entry.values.keys() == {"max_pulse_turns"}:
                self._server.set_longest_pulse(float(entry.values["max_pulse_turns"]))
            elif entry.values.keys() == {"corners", "margin"}:
                corners = [float(each) for each in entry.values["corners"].split()]
                margin = float(entry.values["margin"])
                self._walls = Walls(corners, margin, self._robot)
                if self._walls.exist:
                    self._server.set_walls(tuple(corners), margin)

    def _on_observation(self, observation: Observation, _speed: float) -> None:
        # A simulator in lock step can wait for a late plan, and so repeat its runs. A tank cannot.
        if abs(observation.time - time.time()) < _SAME_CLOCK:
            self._server.run_in_real_time()
        answer = self._server.step(observation)
        if answer is None:
            message = "a stamp went back in time; check that only one source is publishing"
            self.diagnostics.report("observations", WARN, message)
            return
        self._last_heard, self._time = time.monotonic(), observation.time
        self.diagnostics.clear("observations")
        self._report()
        self._commands.publish(topics.schedule_message(answer))
        self._telemetry.update(observation.time)

    def _check_for_silence(self) -> None:
        # Sending a stop from here would let the wall clock into a lock-step run. None is needed:
        # the last schedule runs out by itself.
        if time.monotonic() - self._last_heard > self.settings.observation_timeout:
            message = "observations have stopped, so the motor stops; check simulator or tracker"
            self.diagnostics.report("observations", WARN, message)

    def _report(self) -> None:
        for note in self._server.take_notes():
            self.get_logger().info(note)
        for warning in self._server.take_warnings():
            slot = self._warnings % _MOST_WARNINGS_SHOWN + 1
            self.diagnostics.report(f"warning {slot}", WARN, warning)
            self._warnings += 1
        # Whoever sees a path accepted takes the state beside it for that path's, and whoever sees
        # the state refused may send the next path at once. Hence this order.
        verdicts = self._server.take_verdicts()
        for verdict in (each for each in verdicts if each.refusal):
            self._announce(verdict)
        report_status(self, self._server.status, self._time)
        for verdict in (each for each in verdicts if not each.refusal):
            self._announce(verdict)

    def _announce(self, verdict: Verdict) -> None:
        request = verdict.request
        if verdict.refusal:
            self._verdicts.update(refused=request.name, refusal=verdict.refusal)
        else:
            self._verdicts.update(accepted=request.name)
            self._active.publish(topics.path_message(self._time, request.waypoints))
            if request.name == _OWN_CURVE:
                self._path.offer(request.waypoints)
        self.diagnostics.report("path", OK, "the last verdicts, by stamp", **self._verdicts)
        self.diagnostics.publish()


def main() -> int:
    return run_node(ControllerNode)
