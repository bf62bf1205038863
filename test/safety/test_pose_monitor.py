"""Poses that look healthy and are wrong, and true ones that must never be doubted."""

import functools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from flagbot_ros import MM, RPM, Simulator, load_model, load_robot
from flagbot_ros.hardware.tracking import Tracker
from flagbot_ros.hardware.tracking.mounting import Geometry, Mounting
from flagbot_ros.robot.cruise import rough_cruise

ROBOT = load_robot()
RATE = 30
# Starts, rests, a move backward, a pulse for 90°, and then a new speed every two seconds.
SWIM = [(0, 2), (6, 12), (0, 5), (-6, 3), (0, 5), (21, 38), (3.8, 20), (0, 4)]
SWIM += [(rpm, 2) for rpm in np.random.default_rng(0).uniform(2, 16, 15)]


@functools.cache
def film(handedness="right"):
    simulator, frames = Simulator(ROBOT.changed({"flagellum.handedness": handedness})), []
    for rpm, seconds in SWIM:
        for _ in range(seconds * RATE):
            simulator.advance_to((len(frames) + 1) / RATE, rpm * RPM)
            pose = simulator.markers + 0.1, simulator.head_orientation
            frames.append((simulator.time, simulator.motor_angle, *pose))
    return frames


def first_complaint(frames, source, noise_mm, spoil=lambda *pose: pose, **mounting):
    """Return when a tracker first raises an alarm or drops samples in a row, and its words."""
    tracker = Tracker(Geometry(Mounting(**mounting), ROBOT), 5, 60, 0.0)
    random, last_fix = np.random.default_rng(1), 0.0
    for time, angle, markers, orientation in frames:
        markers = markers + random.normal(0, noise_mm * MM, (3, 3))
        wobble = Rotation.from_rotvec(random.normal(0, noise_mm / 10, 3))
        markers, quaternion = spoil(markers, (wobble * Rotation.from_quat(orientation)).as_quat())
        tracker.add_motor_angle(time, angle, time)
        if source == "rigid_body":
            fixes = tracker.add_body(time, markers[0], quaternion, time)
        else:
            fixes = [fix for i in range(3) for fix in tracker.add_marker(i, time, markers[i], time)]
        last_fix = time if fixes else last_fix
        if (alarm := tracker.take_alarm()) or time - last_fix > 0.6:
            return time, alarm or " | ".join(report.message for report in tracker.reports(time))
    return None


def test_the_rough_swim_is_near_the_simulated_one():
    swim, gait = rough_cruise(ROBOT), load_model().dynamics.gait
    assert (swim.travel, swim.sense * swim.arm_share) == pytest.approx(
        (gait.travel, gait.roll), rel=0.1
    )


@pytest.mark.parametrize("source", ["markers", "rigid_body"])
@pytest.mark.parametrize("noise_mm", [0.001, 0.05, 0.3])
def test_a_true_swim_is_never_doubted(source, noise_mm):
    assert first_complaint(film(), source, noise_mm) is None


@pytest.mark.parametrize(
    ("source", "frames", "mounting"),
    [("markers", "left", {}), ("rigid_body", "right", {"body_rpy_deg": (0, 0, 180)})],
    ids=["mirrored", "body stated backward"],
)
def test_a_set_up_that_is_wrong_from_the_start_is_stopped(source, frames, mounting):
    time, words = first_complaint(film(frames), source, 0.1, **mounting)
    assert 2 < time < 6
    assert "rolls the wrong way" in words


def test_x1_and_x2_swapped_from_the_start_are_refused_at_rest():
    frames = [(index / RATE, *film()[0][1:]) for index in range(1, 300)]
    time, words = first_complaint(frames, "markers", 0.1, lambda m, q: (m[[0, 2, 1]], q))
    assert time < 3
    assert "second and third markers are swapped" in words


def test_a_glitch_of_a_few_frames_costs_only_those():
    count = iter(range(10**6))

    def swap_briefly(markers, quaternion):
        return markers[[0, 2, 1]] if 200 <= next(count) < 205 else markers, quaternion

    assert first_complaint(film()[:400], "markers", 0.05, swap_briefly) is None
