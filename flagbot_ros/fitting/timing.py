"""Refusing a recording whose clock is wrong: the viscosity would take up all of the error."""

import math

import numpy as np

from flagbot_ros.errors import InputError
from flagbot_ros.learning.threshold import rough_relaxation_rate
from flagbot_ros.records.clocks import WRONG_RATIO, disagreement, in_stretches
from flagbot_ros.records.recording import Recording
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import RPM, Array

_CHECK_THE_CLOCK = "check that t is in seconds, or else name its unit, as t_ms"

_FURTHEST_FROM_THE_FILES_SPEEDS = 10
_ROUGH_BUCKLING_RPM = 200  # for a relaxation rate of 1/s
_LONGEST_STEP = 2.5  # rad of the motor; the markers cannot tell a roll of over half a turn
_MOST_ROLL, _LEAST_OF_THE_ROUGH_ROLL = 1.5, 0.25


def refuse_a_wrong_clock(recording: Recording, robot: Robot) -> None:
    """Hold the motor's angle against its speed, the robot file's speeds, and the markers' roll."""
    by_motor = np.diff(recording.motor_angles)
    if not by_motor.any():
        return
    if problem := disagreement(recording, WRONG_RATIO):
        raise InputError(problem)
    _refuse_speeds_far_from_the_files(recording, robot)
    is_short = abs(by_motor) < _LONGEST_STEP
    if is_short.mean() < 0.1:
        raise InputError(
            f"the motor makes {np.median(abs(by_motor)) / math.tau:.3g} turns from one sample to "
            f"the next; record several samples a turn, and {_CHECK_THE_CLOCK}"
        )
    rolled = abs(in_stretches(_roll_steps(recording) * is_short)).sum() / math.tau
    turned = abs(in_stretches(by_motor * is_short)).sum() / math.tau
    least = _LEAST_OF_THE_ROUGH_ROLL * _rough_share_of_the_flagellum(robot)
    if rolled > _MOST_ROLL * turned + 2 or rolled < least * (turned - 2):
        raise InputError(
            f"x2 goes round {rolled:.3g} times while the motor makes {turned:.3g} turns; "
            f"{_CHECK_THE_CLOCK}, and check any --frame-rate, and that x2 is on the flagellum's arm"
        )


def _refuse_speeds_far_from_the_files(recording: Recording, robot: Robot) -> None:
    """With the angle alone, nothing in the recording itself can show a wrong unit of time."""
    turned = abs(in_stretches(np.diff(recording.motor_angles)))
    durations = in_stretches(np.diff(recording.times))
    top_rpm = np.max(turned / np.maximum(durations, 1e-300)) / RPM
    motor, far = robot.motor, _FURTHEST_FROM_THE_FILES_SPEEDS
    if turned.sum() < math.tau or motor.cruise_rpm / far < top_rpm < motor.pulse_rpm * far:
        return
    # The file's speeds may never have been set; its fluid and rod say what they should be.
    if 1 / far < top_rpm / (_ROUGH_BUCKLING_RPM * rough_relaxation_rate(robot)) < 2 * far:
        return
    raise InputError(
        f"the motor turns at up to {top_rpm:.3g} rpm, and the robot file's speeds are "
        f"{motor.cruise_rpm:g} and {motor.pulse_rpm:g} rpm; {_CHECK_THE_CLOCK}, or give --robot a "
        "file with the speeds that were used"
    )


def _roll_steps(recording: Recording) -> Array:
    """Return how far the arm turns about the head's axis, from each sample to the next."""
    axes, arms = np.moveaxis(np.diff(recording.markers, axis=1), 1, 0)
    axes = axes / np.maximum(np.linalg.norm(axes, axis=1, keepdims=True), 1e-300)
    arms = arms - np.sum(arms * axes, axis=1, keepdims=True) * axes
    sines = np.sum(np.cross(arms[:-1], arms[1:]) * (axes[:-1] + axes[1:]) / 2, axis=1)
    return np.arctan2(sines, np.sum(arms[:-1] * arms[1:], axis=1))


def _rough_share_of_the_flagellum(robot: Robot) -> float:
    """Head and flagellum share the motor's speed, each in proportion to the other's drag."""
    rod = robot.flagellum
    head_drag = 8 * math.pi * robot.head.radius**3
    helix_drag = 4 * math.pi * rod.helix_radius**2 * rod.contour_length
    return head_drag / (head_drag + helix_drag)
