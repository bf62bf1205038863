"""The tank's parts, wired to each other on a simulated computer as the nodes wire them."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from flagbot_ros import MM, Observation, Schedule, load_model, load_robot, make_controller
from flagbot_ros.hardware.emulation import radio
from flagbot_ros.hardware.emulation.board import EmulatedBoard
from flagbot_ros.hardware.emulation.computer import SimulatedComputer
from flagbot_ros.hardware.emulation.tank import Cameras, EmulatedTank
from flagbot_ros.hardware.motor import Wiring
from flagbot_ros.hardware.motor.driver import Driver
from flagbot_ros.hardware.motor.guards import MAX_PULSE_TURNS, Limits
from flagbot_ros.hardware.motor.shaft import MotorState
from flagbot_ros.hardware.tracking import Tracker
from flagbot_ros.hardware.tracking.lookout import Lookout
from flagbot_ros.hardware.tracking.mounting import Fix, Geometry, Mounting
from flagbot_ros.hardware.tracking.walls import Walls
from flagbot_ros.robot.description import Robot
from flagbot_ros.runs.controller_server import ControllerServer, Request
from flagbot_ros.units import Array

HORIZON, RATE = 0.8, 50.0  # as in config/tank.yaml
WALLS = (-0.3, -0.3, -0.3, 0.5, 0.3, 0.3)
_DELAY, _DROPOUTS, _RELAY_PERIOD = 0.03, 0.02, 0.02
_MAST, _ELBOW = (0.03, 0.01), 0.006


@dataclass(frozen=True)
class SetUp:
    source: str  # "x0, x1, x2", "mast and elbow" or "rigid body"
    noise_mm: float
    controller: str = "feedback"
    seed: int = 0
    skew: float = 0.0  # of the cameras' clock
    has_radio: bool = False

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
    """Which robot swims, and what its tank is told of it."""

    robot: Robot = field(default_factory=load_robot)
    plant: Robot | None = None  # the truth, if that differs
    model: Path | str | None = None
    walls: Sequence[float] = WALLS
    max_pulse_turns: float = MAX_PULSE_TURNS


class Tank:
    """A fault replaces `spoil` or `send`, or breaks one of the parts."""

    def __init__(
        self, set_up: SetUp, path: Array, rate: float = RATE, build: Build | None = None
    ) -> None:
        build = build or Build()
        self.set_up, self.robot, self._rate = set_up, build.robot, rate
        self.computer = computer = SimulatedComputer()
        self.random = np.random.default_rng(set_up.seed)
        wiring = Wiring("board", baud_rate=radio.BAUD_RATE) if set_up.has_radio else Wiring("board")
        self.board = EmulatedBoard(wiring, computer, set_up.seed if set_up.has_radio else None)
        self.cable = computer.plug(wiring.port, self.board)
        self.speed_changes: list[tuple[float, float]] = [(0.0, 0.0)]
        self.drives_robot = True
        cameras = Cameras(rate, delay=_DELAY, dropouts=_DROPOUTS, seed=set_up.seed)
        self._plant = EmulatedTank(build.plant or self.robot, self, cameras)  # type: ignore[arg-type]
        limits = Limits.of(self.robot, max_pulse_turns=build.max_pulse_turns)
        self.driver = Driver(wiring, limits, computer=computer).__enter__()
        self.driver_task = computer.tasks[-1]

        on_mast = {"axis_marker_offsets": _MAST, "arm_marker_radius": _ELBOW}
        mounting = Mounting(**on_mast) if set_up.source == "mast and elbow" else Mounting()
        self._tracker = Tracker(Geometry(mounting, self.robot), 5, 60, computer.time())
        walls = Walls(build.walls, 0.01, self.robot)
        self._lookout = Lookout(self._tracker, walls, None, self.driver.emergency_stop)
        model = _model(build.model)
        make = partial(make_controller, set_up.controller, model, self.robot.to_dict(), HORIZON)
        self.server = ControllerServer(make)
        self.server.set_longest_pulse(build.max_pulse_turns)
        self.server.request(Request(path))

        self.spoil: Callable[[Sample], Sample | None] = lambda sample: sample
        self.send: Callable[[Schedule], object] = self.driver.submit
        self.last_sample: Sample | None = None
        self.heads: list[Array] = []
        self.warnings: list[str] = []
        self.fixes: list[Fix] = []
        self.motor_states: list[MotorState] = []
        self._angles: deque[tuple[float, float]] = deque([(0.0, 0.0)], maxlen=64)
        computer.repeat(self._film)
        computer.repeat(self._relay)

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

    def seconds_turned(self, since: float) -> float:
        """By the computer's monotonic clock."""
        times, speeds = np.transpose([*self.speed_changes, (self.computer.monotonic(), 0.0)])
        return float(np.diff(np.maximum(times, since)) @ (speeds[:-1] != 0))

    def complaints(self) -> str:
        """All that `/diagnostics` would show of trouble."""
        reports = [*self.driver.reports(), *self._lookout.reports(self.computer.time())]
        status = [self.server.status.message] * (self.server.status.state.value == "failed")
        return " | ".join(
            [*(each.message for each in reports if each.level), *self.warnings, *status]
        )

    def noisy(self, sample: Sample) -> Sample:
        noise = self.set_up.noise_mm * MM
        wobble = Rotation.from_rotvec(self.random.normal(0, noise / self.robot.head.radius, 3))
        turn = wobble * Rotation.from_quat(sample.quaternion) if self.set_up.is_body else None
        points = sample.points + self.random.normal(0, noise, (3, 3))
        return Sample(sample.stamp, points, sample.quaternion if turn is None else turn.as_quat())

    def _film(self) -> float:
        for frame in self._plant.frames(self.computer.time()):
            if not (np.isfinite(frame.markers).all() and frame.markers.any()):
                continue
            self.heads.append(frame.markers[0])
            stamp = frame.time + self.set_up.skew
            self.last_sample = self.noisy(
                Sample(stamp, self._placed(frame.markers), frame.orientation)
            )
            if sample := self.spoil(self.last_sample):
                self._track(sample)
        return 1 / self._rate

    def _placed(self, markers: Array) -> Array:
        if self.set_up.source != "mast and elbow":
            return markers
        head, root, arm = markers
        on_mast = head + np.outer(_MAST, head - root) / self.robot.head.radius
        return np.vstack([on_mast, root + (arm - root) * _ELBOW / self.robot.flagellum.edge_length])

    def _track(self, sample: Sample) -> None:
        tracker, now = self._tracker, self.computer.time()
        if self.set_up.is_body:
            self._steer(tracker.add_body(sample.stamp, sample.points[0], sample.quaternion, now))
        else:
            for index, point in enumerate(sample.points):
                self._steer(tracker.add_marker(index, sample.stamp, point, now))

    def _relay(self) -> float:
        for state in self.driver.take_states():
            if state.time < self._angles[-1][0]:
                self._angles.clear()
            self._angles.append((state.time, state.angle))
            self.motor_states.append(state)
            self._lookout.add_motor_speed(state.time, state.speed)
            self._steer(
                self._tracker.add_motor_angle(state.time, state.angle, self.computer.time())
            )
        return _RELAY_PERIOD

    def _steer(self, fixes: list[Fix]) -> None:
        is_connecting = self.set_up.has_radio and not self.motor_states
        for fix in fixes:
            if self._lookout.passes(fix, self.computer.time()) and not is_connecting:
                self.fixes.append(fix)
                observation = Observation(fix.time, fix.markers, self._angle_at(fix.time))
                if answer := self.server.step(observation):
                    self.send(answer)
                self.warnings += self.server.take_warnings()

    def _angle_at(self, time: float) -> float | None:
        """Past the newest reading it is extrapolated, as in the controller's node."""
        if abs(ahead := time - self._angles[-1][0]) >= 0.6:
            return None
        speed = self.motor_states[-1].speed if self.motor_states else 0.0
        return float(np.interp(time, *np.transpose(self._angles))) + speed * max(ahead, 0)


_model = cache(load_model)
