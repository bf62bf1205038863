"""The guard against folding, judged by the simulated flagellum."""

import math

import pytest

from benchmarks.safety.fold_guard import ROBOTS, gliding, steady, swim
from flagbot_ros import RPM, load_robot
from flagbot_ros.files.shipped_files import shipped
from flagbot_ros.learning.threshold import buckling_rpm
from flagbot_ros.robot.limits import RobotLimits
from flagbot_ros.safety.fold_guard import PulseMeter

BUILDABLE, MOST_TURNS = ROBOTS["buildable"]


def test_a_held_bend_passes_and_a_steady_overspeed_is_stopped_before_it_folds():
    glide = swim(BUILDABLE, MOST_TURNS, gliding(BUILDABLE, 35, swings=True), 60)
    assert glide.bend > 20 and glide.stopped == glide.folded == math.inf
    overspeed = swim(BUILDABLE, MOST_TURNS, steady(BUILDABLE, 1.5), 60)
    assert MOST_TURNS < overspeed.stopped < overspeed.folded < 20


def test_the_buckling_speed_follows_the_fluid_and_can_be_given():
    thicker = BUILDABLE.changed({"fluid.viscosity": 8.0})
    for robot in (thicker, load_robot(shipped("tank_fast_robot.yaml"))):
        assert RobotLimits.of(robot).buckling_speed / RPM == pytest.approx(
            buckling_rpm(robot), rel=0.01
        )
    other = BUILDABLE.changed({"flagellum.pitch": 0.033})
    assert RobotLimits.of(other).buckling_speed / RPM == pytest.approx(buckling_rpm(other), rel=0.1)
    assert RobotLimits.of(other, buckling_rpm=41).buckling_speed == 41 * RPM


def test_limits_without_a_buckling_speed_count_only_pulses():
    meter = PulseMeter(RobotLimits(10.0, 1.0, 2.0, 1.0))
    meter.add(0.9, 1e4)
    assert not meter.forbids(2.0)
    meter.add(2.0, 2.1 * math.pi)
    assert meter.forbids(2.0) and not meter.forbids(0.9)
