"""The nodes' own logic, with the shipped parameter files, on a simulated computer.

Only the topics between them are left out: where a node would publish, it calls the next.
"""

import math
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from flagbot_ros import MM, Observation, Robot, Schedule, State, load_robot
from flagbot_ros.files.shipped_files import shipped
from flagbot_ros.hardware.emulation import radio
from flagbot_ros.hardware.emulation.board import EmulatedBoard
from flagbot_ros.hardware.emulation.computer import SimulatedComputer
from flagbot_ros.hardware.emulation.tank import Cameras, EmulatedTank
from flagbot_ros.hardware.health import Level
from flagbot_ros.hardware.motor.driver import Driver
from flagbot_ros.hardware.motor.shaft import MotorState
from flagbot_ros.hardware.tracking.mounting import Fix
from flagbot_ros.node_logic import controller, motor_driver, tracker
from flagbot_ros.node_logic.pairing import Pairing
from flagbot_ros.node_logic.parameter_files import split_arguments, values_for
from flagbot_ros.node_logic.settings import Settings, read_settings
from flagbot_ros.ros.launching.processes import node_command
from flagbot_ros.runs.controller_server import Request
from flagbot_ros.units import Array

_DROPOUTS, _RELAY_PERIOD, _REPORT_PERIOD = 0.02, 0.02, 0.1
_LONGEST_RUN = 3600.0
_MAST, _ELBOW = (0.03, 0.01), 0.006
_SOURCES: dict[str, dict[str, object]] = {
    "x0, x1, x2": {},
    "mast and elbow": {"axis_marker_offsets": _MAST, "arm_marker_radius": _ELBOW},
    "rigid body": {"source": "rigid_body"},
}


@dataclass(frozen=True)
class SetUp:
    source: str  # "x0, x1, x2", "mast and elbow" or "rigid body"
    noise_mm: float
    controller: str = "feedback"
    seed: int = 0
    skew: float = 0.0  # of the cameras' clock
    delay: float = 0.03  # of their frames
    rate: float = 50.0

    def __str__(self) -> str:
        lateness = f"; {self.delay:g} s late" if self.delay > SetUp.delay else ""
        return f"{self.source}; {self.noise_mm:g} mm{lateness}"

    @property
    def is_body(self) -> bool:
        return self.source == "rigid body"


@dataclass(frozen=True)
class Sample:
    """What the cameras send: three markers, or a body's position as the first and its turn."""

    stamp: float
    points: Array
    quaternion: Array


@dataclass(frozen=True)
class Build:
    """Which robot swims, and what its nodes are told of it."""

    robot: Path | str = ""
    model: Path | str = ""
    files: tuple[str, ...] = ("tank.yaml",)
    walls: tuple[float, ...] = (-0.3, -0.3, -0.3, 0.5, 0.3, 0.3)
    plant: Robot | None = None  # the truth, if that differs
    start: Mapping[str, Any] = field(default_factory=dict)  # its position and rotation


RECOMMENDED = Build("buildable", files=("tank.yaml", "tank_buildable.yaml"), walls=(0.0,) * 6)


class Tank:
    """A fault replaces `spoil` or `send`, or breaks one of the parts."""

    def __init__(self, set_up: SetUp, path: Array, build: Build | None = None) -> None:
        self.set_up, self._build = set_up, build or Build()
        self.computer = computer = SimulatedComputer()
        self.random = np.random.default_rng(set_up.seed)

        driving = self._settings("motor_driver", motor_driver.Settings, port="board")
        wiring, limits = motor_driver.wiring_of(driving), motor_driver.limits_of(driving)
        has_radio = wiring.baud_rate == radio.BAUD_RATE
        self.board = EmulatedBoard(wiring, computer, set_up.seed if has_radio else None)
        self.cable = computer.plug(wiring.port, self.board)
        self.driver = Driver(wiring, limits, computer=computer).__enter__()
        self.driver_task = computer.tasks[-1]

        tracking = self._settings("tracker", tracker.Settings, **_SOURCES[set_up.source])
        self._tracking = tracker.TrackerLogic(tracking, self._stop_motor, lambda: True, computer)
        self._tracker, self.robot = self._tracking.tracker, self._tracking.robot

        steering = self._settings("controller", controller.Settings, controller=set_up.controller)
        self.steering = controller.ControllerLogic(steering, computer)
        self.steering.set_walls(self.robot.tank.corners, tracking.wall_margin)
        self.steering.set_limits(vars(limits))
        self.server = self.steering.server
        self.server.request(Request(path))
        self.pairing = Pairing(self._answer, lambda: True, computer=computer)

        self.speed_changes: list[tuple[float, float]] = [(0.0, 0.0)]
        self.drives_robot = self.answers_stops = True
        cameras = Cameras(set_up.rate, 0.0, set_up.delay, _DROPOUTS, set_up.seed, set_up.is_body)
        # The walls of the `walls` parameter are only guarded: the robot does not feel them.
        plant = self._build.plant or load_robot(self._build.robot)
        self.plant = EmulatedTank(plant, self, cameras, **self._build.start)  # type: ignore[arg-type]
        self.spoil: Callable[[Sample], Sample | None] = lambda sample: sample
        self.send: Callable[[Schedule], object] = self.driver.submit
        self.last_sample: Sample | None = None
        self.heads: list[Array] = []
        self.warnings: list[str] = []
        self.fixes: list[Fix] = []
        self.motor_states: list[MotorState] = []
        computer.repeat(self._film)
        computer.repeat(self._relay)
        computer.repeat(lambda: self._tracking.reports() and _REPORT_PERIOD)

    def take_speed_changes(self, until: float) -> list[tuple[float, float]]:
        """Stand between the board and the robot, as the shaft's coupling does."""
        changes = self.board.take_speed_changes(math.inf)
        now = self.computer.time()
        self.speed_changes += [
            (self.computer.monotonic() + min(time - now, 0), speed) for time, speed in changes
        ]
        changes = [(min(time, until), speed) for time, speed in changes]
        return changes if self.drives_robot else [(until, 0.0)]

    @property
    def is_turning(self) -> bool:
        return self.speed_changes[-1][1] != 0

    @property
    def motor_start(self) -> float:
        """When the motor first turned, or infinity."""
        return self.speed_changes[1][0] if len(self.speed_changes) > 1 else math.inf

    def swim_to_the_end(self) -> str:
        """Go on until the path is done or there is an alarm, and return any alarm."""
        while self.computer.monotonic() < _LONGEST_RUN:
            self.computer.sleep(_REPORT_PERIOD)
            has_ended = self.server.status.state.is_final
            # Until the driver has connected, it reports that as an error.
            if has_ended or (self.motor_start < math.inf and self.alarms()):
                return self.alarms()
        return f"the run did not end: {self.complaints()}"

    def seconds_turned(self, since: float) -> float:
        """By the computer's monotonic clock."""
        times, speeds = np.transpose([*self.speed_changes, (self.computer.monotonic(), 0.0)])
        return float(np.diff(np.maximum(times, since)) @ (speeds[:-1] != 0))

    def complaints(self) -> str:
        """All that `/diagnostics` would show of trouble."""
        return " | ".join([*self._trouble(Level.WARN), *self.warnings])

    def alarms(self) -> str:
        """Those complaints that stop the motor or end the run."""
        return " | ".join(self._trouble(Level.ERROR))

    def _trouble(self, least: Level) -> list[str]:
        reports, status = [*self.driver.reports(), *self._tracking.reports()], self.server.status
        has_failed = status.state in (State.FAILED, State.REFUSED)
        messages = [each.message for each in reports if each.level >= least]
        return messages + [status.message] * has_failed

    def noisy(self, sample: Sample) -> Sample:
        noise = self.set_up.noise_mm * MM
        wobble, turn = self.random.normal(0, noise / self.robot.head.radius, 3), sample.quaternion
        if self.set_up.is_body:
            turn = (Rotation.from_rotvec(wobble) * Rotation.from_quat(turn)).as_quat()
        points = sample.points + self.random.normal(0, noise, (3, 3))
        return Sample(sample.stamp, points, turn)

    def _film(self) -> float:
        for frame in self.plant.frames(self.computer.time()):
            if not (np.isfinite(frame.markers).all() and frame.markers.any()):
                continue
            self.heads.append(frame.markers[0])
            stamp = frame.time + self.set_up.skew
            self.last_sample = self.noisy(
                Sample(stamp, self._placed(frame.markers), frame.orientation)
            )
            if sample := self.spoil(self.last_sample):
                self._track(sample)
        return 1 / self.set_up.rate

    def _placed(self, markers: Array) -> Array:
        if self.set_up.source != "mast and elbow":
            return markers
        head, root, arm = markers
        on_mast = head + np.outer(_MAST, head - root) / self.robot.head.radius
        return np.vstack([on_mast, root + (arm - root) * _ELBOW / self.robot.flagellum.edge_length])

    def _track(self, sample: Sample) -> None:
        tracker, now = self._tracker, self.computer.time()
        if self.set_up.is_body:
            self._pass_on(tracker.add_body(sample.stamp, sample.points[0], sample.quaternion, now))
        else:
            for index, point in enumerate(sample.points):
                self._pass_on(tracker.add_marker(index, sample.stamp, point, now))

    def _relay(self) -> float:
        for state in self.driver.take_states():
            self.motor_states.append(state)
            self.pairing.add_joint_state(state.time, state.angle, state.speed)
            self._pass_on(self._tracking.add_joint_state(state.time, state.angle, state.speed))
        return _RELAY_PERIOD

    def _pass_on(self, fixes: list[Fix]) -> None:
        for fix in filter(self._tracking.passes, fixes):
            self.fixes.append(fix)
            self.pairing.add_markers(fix.time, fix.markers)

    def _answer(self, observation: Observation, _speed: float) -> None:
        if answer := self.steering.step(observation):
            self.send(answer)
        self.warnings += self.server.take_warnings()
        # Simulated time would run ahead of the planner, and a fork would lose its thread.
        for thread in threading.enumerate():
            if thread.name == "glide planner":
                thread.join()

    def _stop_motor(self) -> Future[None]:
        call: Future[None] = Future()
        if self.driver_task.is_alive() and self.answers_stops:
            call.set_result(self.driver.emergency_stop())
        return call

    def _settings(self, node: str, kind: type[Settings], **parameters: object) -> Settings:
        """Read them from the command line that would start the node."""
        build = self._build
        parameters |= {"robot": build.robot, "model": build.model, "walls": build.walls}
        command = node_command(node, parameters, map(shipped, build.files))
        return read_settings(kind, values_for(f"/{node}", split_arguments(command)[1]))
