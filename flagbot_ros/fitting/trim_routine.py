"""The rests and cruises that show a robot's imbalance, and driving a robot through them."""

import math
from collections import deque
from collections.abc import Callable
from itertools import count

import numpy as np
from scipy.spatial.transform import Rotation

from flagbot_ros.control.interface import Observation
from flagbot_ros.control.schedule import Schedule
from flagbot_ros.fitting.drift import nearest_wall
from flagbot_ros.physics.simulator import Simulator
from flagbot_ros.records.recording import Recording
from flagbot_ros.records.run_writer import RunWriter
from flagbot_ros.robot.description import Robot
from flagbot_ros.runs.loop import observe, play
from flagbot_ros.runs.sensor import Sensor
from flagbot_ros.units import RPM

HORIZON = 0.8

_USUAL_TURNS, _LEAST_SECONDS = 60, 240
# Shares of the whole time. A rest shows the weight, and a cruise turns a tilt into a distance.
_FIRST_REST, _CRUISE, _MIDDLE_REST, _LAST_REST = 1 / 6, 0.215, 0.12, 0.155
_PERIOD, _OBSERVATIONS_PER_TURN = 0.2, 20  # as the slowest tracker that the tank accepts
_SECONDS_TO_STOP = 3.0

Steps = list[tuple[float, float]]  # rpm and seconds


def routine_steps(robot: Robot, seconds: float | None = None) -> Steps:
    """A rest shows only the level part of a sideways moment, so one is split by a quarter roll."""
    rpm = robot.motor.cruise_rpm
    seconds = seconds or max(_USUAL_TURNS * 60 / rpm, _LEAST_SECONDS)
    first, cruise, middle, last = (
        float(f"{share * seconds:.2g}")
        for share in (_FIRST_REST, _CRUISE, _MIDDLE_REST, _LAST_REST)
    )
    quarter_roll = float(f"{_quarter_roll_time(robot):.2g}")
    durations = first, cruise, middle, quarter_roll, middle, cruise, last
    return [(index % 2 * rpm, duration) for index, duration in enumerate(durations)]


def _quarter_roll_time(robot: Robot) -> float:
    """Return how long the motor must cruise to roll the head by a quarter turn."""
    simulator, speed = Simulator(robot.idealised()), robot.motor.cruise_rpm * RPM
    # At first the head takes more than its share, while the rod winds up.
    simulator.advance_to(2 * math.pi / speed, speed)
    before = Rotation.from_quat(simulator.head_orientation)
    simulator.advance_to(3 * math.pi / speed, speed)
    roll = (Rotation.from_quat(simulator.head_orientation) * before.inv()).magnitude()
    return float(math.pi / speed * (math.pi / 2) / roll)


class Routine:
    """Answers each observation with a schedule that soon runs out, so any fault stops the motor.

    It begins with the first observation, and ends early if the robot comes to a wall.
    """

    def __init__(self, robot: Robot, steps: Steps) -> None:
        self._robot = robot
        self._speeds = (*(rpm * RPM for rpm, _ in steps), 0.0)
        self._offsets = tuple(np.cumsum([0, *(seconds for _, seconds in steps)]).tolist())
        self._start = self._end = math.inf
        self.duration = self._offsets[-1]
        self.elapsed = 0.0
        self.wall = ""  # the key of the wall that ended it

    @property
    def is_done(self) -> bool:
        return self.elapsed >= min(self._end, self.duration)

    def step(self, observation: Observation) -> Schedule:
        now = observation.time
        self._start = min(self._start, now)
        self.elapsed = now - self._start
        room, wall = nearest_wall(self._robot, observation.markers)
        if room < 0 and not self.wall:
            # The recording goes on a little, to show where the arm comes to rest.
            self.wall, self._end = wall, self.elapsed + _SECONDS_TO_STOP
        if self.is_done:
            return Schedule(now)
        if self.wall:
            return Schedule(now, (0.0, HORIZON), (0.0, 0.0))
        return self._schedule(observation)

    def _schedule(self, observation: Observation) -> Schedule:
        now, whole = observation.time, Schedule(self._start, self._offsets, self._speeds)
        ends, speeds = zip(*whole.segments(now, now + HORIZON), strict=True)
        return Schedule(now, (0.0, *(end - now for end in ends[:-1]), HORIZON), (*speeds, 0.0))


def rehearse(
    simulator: Simulator,
    routine: Routine,
    sensor: Sensor,
    writer: RunWriter | None = None,
    period: float | None = None,
    progress: Callable[[float], object] = lambda seconds: None,
) -> Recording:
    """Drive a simulated robot through a routine, and return what the sensor saw."""
    turn_time = 60 / simulator.robot.motor.cruise_rpm
    period = period or min(_PERIOD, turn_time / _OBSERVATIONS_PER_TURN)
    start, see, rows = simulator.time, sensor.start(), []
    schedule = Schedule(start)
    in_transit: deque[tuple[float, Schedule]] = deque()  # each with the time when it arrives
    for index in count(1):
        truth, speed = observe(simulator), simulator.motor_speed
        if writer:
            nodes = simulator.nodes if writer.wants_shape(truth.time) else None
            writer.add_state(truth.time, truth.markers, speed, truth.motor_angle, nodes)
        if seen := see(truth):
            in_transit.append((seen.time + sensor.delay, routine.step(seen)))
            rows.append([seen.time, *seen.markers.ravel(), speed / RPM, seen.motor_angle])
            if writer and sensor.distorts:
                writer.add_observation(seen, speed)
        progress(routine.elapsed)
        if routine.is_done:
            break
        while in_transit and in_transit[0][0] < start + index * period:
            play(simulator, schedule, max(in_transit[0][0], simulator.time))
            schedule = in_transit.popleft()[1]
        play(simulator, schedule, start + index * period)
    return Recording.from_rows(np.array(rows))
