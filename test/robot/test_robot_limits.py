"""The one object that holds a robot's limits, and those that read it."""

import math
from pathlib import Path

import pytest

from flagbot_ros import RPM, Simulator, load_robot
from flagbot_ros.node_logic import motor_driver
from flagbot_ros.node_logic.parameter_files import split_arguments, values_for
from flagbot_ros.node_logic.settings import read_settings
from flagbot_ros.robot.limits import RobotLimits

OLD_MODEL = Path(__file__).parents[1] / "released" / "version_2" / "model"


@pytest.mark.parametrize("name", [None, "buildable"])
def test_the_longest_pulse_is_the_one_that_folds_the_robot(name):
    robot = load_robot(name)
    simulator, speed = Simulator(robot.idealised()), robot.motor.pulse_rpm * RPM
    while not simulator.folded:
        simulator.advance_to(simulator.time + 0.05 * math.tau / speed, speed)
    turns = simulator.motor_angle / math.tau
    assert RobotLimits.of(robot).max_pulse_turns == pytest.approx(turns, rel=0.04)


def test_a_model_from_before_that_was_measured_gives_nearly_the_same():
    robot = load_robot().changed({"head.radius": 0.0101})
    old, new = RobotLimits.of(robot, model=OLD_MODEL), RobotLimits.of(robot)
    assert old.max_pulse_turns == pytest.approx(new.max_pulse_turns, rel=0.1)


def test_each_override_replaces_only_its_own_limit():
    robot = load_robot("buildable")
    own, given = RobotLimits.of(robot), RobotLimits.of(robot, max_rpm=70, max_pulse_turns=5)
    assert (given.max_speed, given.max_pulse_turns) == (pytest.approx(70 * RPM), 5)
    assert given.buckling_speed == own.buckling_speed
    assert given.top_speed < given.max_speed and own.top_speed < own.max_speed


def test_the_driver_guards_by_the_robots_own_limits():
    _, given = split_arguments(["--ros-args", "-p", "robot:=buildable"])
    settings = read_settings(motor_driver.Settings, values_for("/motor_driver", given))
    assert motor_driver.limits_of(settings) == RobotLimits.of(load_robot("buildable"))
