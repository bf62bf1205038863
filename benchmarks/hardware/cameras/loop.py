"""Pictures, markers, controller, serial bytes and physics in one loop, on a simulated computer."""

from collections import Counter, deque
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.hardware.cameras.stage import ROBOT
from flagbot_ros import MM, Observation, load_model, make_controller, read_path
from flagbot_ros.hardware.cameras.locator import Locator, Sighting
from flagbot_ros.hardware.cameras.rig import Rig, ideal_rig
from flagbot_ros.hardware.emulation.board import EmulatedBoard
from flagbot_ros.hardware.emulation.computer import SimulatedComputer
from flagbot_ros.hardware.emulation.pictures import FilmedTank
from flagbot_ros.hardware.emulation.radio import BAUD_RATE
from flagbot_ros.hardware.emulation.tank import Cameras
from flagbot_ros.hardware.motor import Wiring
from flagbot_ros.hardware.motor.driver import Driver
from flagbot_ros.hardware.tracking import Tracker
from flagbot_ros.hardware.tracking.mounting import Fix, Geometry, Mounting
from flagbot_ros.hardware.tracking.safety_monitor import SafetyMonitor
from flagbot_ros.robot.description import Robot
from flagbot_ros.robot.limits import RobotLimits
from flagbot_ros.runs.controller_server import ControllerServer, Request
from flagbot_ros.safety.wall_guard import WallGuard
from flagbot_ros.units import Array

_HORIZON, _DELAY = 0.8, 0.04


class FilmedLoop:
    """The parts, wired as the nodes are. A quick loop has no radio, and no drag from the walls."""

    def __init__(
        self, rig: Rig, path: Array, rate: float, robot: Robot = ROBOT, is_quick: bool = False
    ) -> None:
        self.computer = computer = SimulatedComputer()
        wiring, self._rate = Wiring("board", gear_ratio=100), rate
        if not is_quick:
            wiring = replace(wiring, baud_rate=BAUD_RATE)
        board = EmulatedBoard(wiring, computer, None if is_quick else 0)
        plant = robot.idealised() if is_quick else robot
        computer.plug(wiring.port, board)
        self.tank = FilmedTank(plant, board, Cameras(rate, delay=_DELAY, dropouts=0.01), rig)
        self.driver = Driver(wiring, RobotLimits.of(robot), computer=computer).__enter__()
        self.locator = Locator(rig, robot, computer.time())
        self._tracker = Tracker(Geometry(Mounting(), robot), 5, 60, computer.time())
        walls = WallGuard(robot.tank.corners, 0.01, robot)
        self._lookout = SafetyMonitor(self._tracker, walls, None, self.driver.emergency_stop)
        model = load_model("buildable")
        self.server = ControllerServer(
            partial(make_controller, "feedback", model, robot.to_dict(), _HORIZON)
        )
        self.server.request(Request(path))
        self.heads: list[Array] = []  # the true ones
        self.moments = Counter[str]()
        self.speed = self.top_speed = 0.0
        self._angles: deque[tuple[float, float]] = deque(maxlen=64)
        computer.repeat(self._step)

    def run(self, patience: float) -> None:
        while not self.server.status.state.is_final and self.computer.monotonic() < patience:
            self.computer.sleep(1)

    def misses(self, path: Array) -> Array:
        return np.linalg.norm(np.array(self.heads)[:, None] - path, axis=2).min(axis=0)

    def _step(self) -> float:
        now = self.computer.time()
        for state in self.driver.take_states():
            self.speed, self.top_speed = state.speed, max(self.top_speed, state.speed)
            self._angles.append((state.time, state.angle))
            self._lookout.add_motor_speed(state.time, state.speed)
            self._tracker.add_motor_angle(state.time, state.angle, now)
            self._pass_on(self.locator.add_motor_angle(state.time, state.angle), now)
        for picture in self.tank.pictures(now):
            self.heads.append(picture.markers[0])
            self._pass_on(
                self.locator.add_picture(picture.camera, picture.time, picture.image), now
            )
        return 0.5 / self._rate

    def _pass_on(self, sightings: list[Sighting], now: float) -> None:
        for seen in sightings:
            self.moments["lost" if seen.trouble else "carried" if seen.is_carried else "seen"] += 1
            for index, point in enumerate(() if seen.markers is None else seen.markers):
                for fix in self._tracker.add_marker(index, seen.time, point, now):
                    self._steer(fix, now)

    def _steer(self, fix: Fix, now: float) -> None:
        if not (self._angles and self._lookout.passes(fix, now)):
            return
        angle = float(np.interp(fix.time, *np.transpose(self._angles)))
        angle += self.speed * max(fix.time - self._angles[-1][0], 0)
        if schedule := self.server.step(Observation(fix.time, fix.markers, angle)):
            self.driver.submit(schedule)


def whole_path() -> str:
    """The cameras stand where the robot swims toward, so that the head often hides the bands."""
    path = read_path("buildable")
    loop = FilmedLoop(ideal_rig(ROBOT, ("x_max", "y_max")), path, 15)
    loop.run(1200)
    if loop.server.status.state.value != "done":
        raise SystemExit(f"the path was not finished: {loop.server.status.message}")
    misses = ", ".join(f"{each / MM:.1f}" for each in loop.misses(path))
    seen, carried, lost = (
        loop.moments[each] / loop.moments.total() for each in ("seen", "carried", "lost")
    )
    return (
        f"The path is done after {loop.computer.monotonic() / 60:.1f} "
        f"minutes, and the true head misses its waypoints by {misses} mm.\nThe bands give the roll "
        f"at {seen:.0%} of the moments and the motor at {carried:.0%}; {lost:.1%} have no markers."
    )
