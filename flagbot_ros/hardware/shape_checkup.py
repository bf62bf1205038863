"""A first look at whether a robot is what its file says, from how it rolls and wobbles."""

import math
from dataclasses import replace

import numpy as np

from flagbot_ros.hardware.checkup import FEWEST_SAMPLES, Finding, Watch, judged, slope
from flagbot_ros.paths.geometry import Frame
from flagbot_ros.physics.simulator import Simulator
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import RPM, Array

_MOST_ROLL = 0.015  # a share of its rate; a modulus that is 30% off gives nearly that
_MOST_WOBBLE = math.radians(0.4)  # of the axis; a flagellum that is 1° crooked gives nearly that
_STANDARD_ERRORS = 2
_FEWEST_TURNS = 2.5


def judge_shape(cruise: Watch, robot: Robot, turns_before: float) -> Finding:
    """Compare a cruise, which began so many turns before the watch, with the simulator's."""
    if min(len(cruise.poses), len(cruise.angles)) < FEWEST_SAMPLES:
        return Finding("shape", "not checked", "it needs a cruise that is tracked")
    stamps, _, angles = np.transpose(cruise.angles)
    if np.ptp(angles) < _FEWEST_TURNS * math.tau:
        return Finding("shape", "not checked", "it needs a longer cruise")
    turned = slope(stamps - stamps[0], angles)[0] * cruise.times
    roll, wobble, errors = _signature(cruise.markers, turned)
    stated_roll, stated_wobble, _ = _signature(_simulated(robot, turned, turns_before), turned)
    faster, wobbling = roll / stated_roll - 1, abs(wobble - stated_wobble)
    margins = _STANDARD_ERRORS * errors / [abs(stated_roll), 1]
    facts = (
        f"it rolls {faster:+.1%} ± {margins[0]:.1%} faster than its file says, and its wobble "
        f"differs by {math.degrees(wobbling):.1f}° ± {math.degrees(margins[1]):.1f}°"
    )
    is_off = abs(faster) - margins[0] > _MOST_ROLL or wobbling - margins[1] > _MOST_WOBBLE
    remedy = (
        "other sizes or a crooked flagellum keep its model from fitting; run `flagbot identify`"
    )
    return judged("shape", facts, bool(is_off) and remedy)


def _simulated(robot: Robot, turned: Array, turns_before: float) -> Array:
    # Walls and weight change neither figure much, and would need the robot's place.
    simulator = Simulator(replace(robot.idealised(), markers=robot.markers))
    speed, markers = robot.motor.cruise_rpm * RPM, []
    for angle in np.maximum.accumulate(turned) + turns_before * math.tau:
        simulator.advance_to(angle / speed, speed)
        markers.append(simulator.markers)
    return np.array(markers)


def _signature(markers: Array, turned: Array) -> tuple[float, complex, Array]:
    """Return the roll for each radian of the motor, the wobble, and their standard errors.

    The wobble is the part of the axis's tilt that goes round with the arm.
    """
    axes, arms = markers[:, 0] - markers[:, 1], markers[:, 2] - markers[:, 1]
    frame = Frame.along(np.zeros(3), axes.mean(axis=0) / np.linalg.norm(axes.mean(axis=0)), arms[0])
    rolls = np.unwrap(np.angle(arms @ frame.across))
    (rate, first), covariance = np.polyfit(turned, rolls, 1, cov=True)
    # Markers that are out of place on the head go round with it, the other way.
    waves = np.exp(1j * (rate * turned + first)), np.exp(1j * (rate - np.sign(rate)) * turned)
    basis = np.column_stack([*waves, np.ones(len(turned)), turned])
    tilts = axes @ frame.across / np.linalg.norm(axes, axis=1)
    (wobble, *_), (squares,), *_ = np.linalg.lstsq(basis, tilts, rcond=None)
    variance = squares / len(turned) * np.linalg.inv(basis.conj().T @ basis)[0, 0].real
    return float(rate), complex(wobble), np.sqrt([covariance[0, 0], variance])
