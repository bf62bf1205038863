"""Cruises and turns, measured from the three tracked points alone."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

from flagbot_ros.paths.geometry import angle_between, unit
from flagbot_ros.physics.simulator import Simulator
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import RPM, Array

CRUISE_SECONDS, SETTLING_SECONDS = 600.0, 400.0


def degrees_between(a: Array, b: Array) -> float:
    return math.degrees(angle_between(a, b))


def _frame(markers: Array) -> Array:
    forward = unit(markers[0] - markers[1])
    normal = unit(np.cross(forward, markers[2] - markers[1]))
    return np.column_stack([forward, normal, np.cross(forward, normal)])


@dataclass(frozen=True)
class Screw:
    """The rigid motion of the tracked points, which is constant in a steady cruise."""

    axis: Array  # a unit vector, forward
    point: Array  # on the axis, abreast of the head
    roll_rate: float
    speed: float
    wobble: float  # the head's distance from the axis

    @classmethod
    def between(cls, before: Array, after: Array, seconds: float) -> "Screw":
        turn = Rotation.from_matrix(_frame(after) @ _frame(before).T).as_rotvec()
        axis = unit(turn) * np.sign(turn @ (before[0] - before[1]))
        angle, travel = turn @ axis, after[0] - before[0]
        chord = travel - (travel @ axis) * axis
        inward = (chord + np.cross(axis, chord) / math.tan(angle / 2)) / 2
        wobble = float(np.linalg.norm(inward))
        return cls(axis, before[0] + inward, angle / seconds, travel @ axis / seconds, wobble)


def screw_of(simulator: Simulator, speed: float) -> Screw:
    """Return the motion over the next radian of drive; the simulator itself does not move."""
    ahead = simulator.copy()
    ahead.advance_to(simulator.time + 1 / speed, speed)
    return Screw.between(simulator.markers, ahead.markers, 1 / speed)


def track(simulator: Simulator, rpm: float, seconds: float, period: float) -> Array:
    """Advance, and return the markers after each period."""
    times = simulator.time + np.linspace(0, seconds, round(seconds / period) + 1)[1:]
    markers = []
    for time in times:
        simulator.advance_to(time, rpm * RPM)
        markers.append(simulator.markers)
    return np.array(markers)


@dataclass(frozen=True)
class Turn:
    alpha_degrees: float  # between the roll axes before and after
    beta_degrees: float
    corner_ahead: float  # the paper's l: to where the two axes come nearest
    tilt_degrees: float  # of edge 0, as the pulse ends
    recovery_seconds: float  # until the roll axis stays within 1° of its last direction


class Trunk:
    """A robot in steady cruise, to branch turns from. `options` are the simulator's."""

    def __init__(self, robot: Robot, cruise_seconds: float = CRUISE_SECONDS, **options: Any):
        self.motor, self.simulator = robot.motor, Simulator(robot, **options)
        self.simulator.advance_to(cruise_seconds, self.motor.cruise_rpm * RPM)
        self.cruise = screw_of(self.simulator, self.motor.cruise_rpm * RPM)

    def pulsed(self, seconds: float) -> Simulator:
        simulator = self.simulator.copy()
        simulator.advance_to(simulator.time + seconds, self.motor.pulse_rpm * RPM)
        return simulator

    def turn(self, pulse_seconds: float) -> Turn:
        simulator, before = self.pulsed(pulse_seconds), self.cruise
        x0, x1, _ = simulator.markers
        period = 1.0
        markers = track(simulator, self.motor.cruise_rpm, SETTLING_SECONDS, period)
        after = screw_of(simulator, self.motor.cruise_rpm * RPM)

        axes = [Screw.between(*pair, period).axis for pair in pairwise(markers)]
        astray = [i for i, axis in enumerate(axes) if degrees_between(axis, after.axis) > 1]

        start = self.simulator.markers
        normal = unit(np.cross(before.axis, start[1] - start[2]))
        beta = math.atan2(after.axis @ np.cross(before.axis, normal), after.axis @ normal)
        lines = np.column_stack([before.axis, -after.axis])
        corner_ahead = np.linalg.lstsq(lines, after.point - before.point, rcond=None)[0][0]
        return Turn(
            degrees_between(before.axis, after.axis),
            math.degrees(beta),
            float(corner_ahead),
            degrees_between(before.axis, x0 - x1),
            (astray[-1] + 2) * period if astray else 0.0,
        )

    def alpha_degrees(self, pulse_seconds: float) -> float:
        simulator, speed = self.pulsed(pulse_seconds), self.motor.cruise_rpm * RPM
        simulator.advance_to(simulator.time + SETTLING_SECONDS, speed)
        return degrees_between(self.cruise.axis, screw_of(simulator, speed).axis)

    def pulse_seconds(self, alpha_degrees: float, near: float) -> float:
        """Return the pulse, within 8% of `near`, that turns the robot so far."""
        bracket = 0.92 * near, 1.08 * near
        return brentq(lambda each: self.alpha_degrees(each) - alpha_degrees, *bracket, xtol=0.02)
