"""A rod that hardly bends takes no more steps than a soft one, and swims as a rigid one."""

import numpy as np

from flagbot_ros.physics.simulator import DEFAULT_TOLERANCE, Simulator
from flagbot_ros.robot.description import load_robot
from flagbot_ros.units import RPM


def swum(modulus, rpm=6, settings=(), **options):
    robot = load_robot().changed({"flagellum.youngs_modulus": modulus}).with_settings(settings)
    simulator = Simulator(robot, **options)
    simulator.advance_to(120 / rpm, rpm * RPM)
    return simulator


def test_steel_is_the_limit_of_ever_stiffer_rods():
    # The bend goes as 1/E, so two moduli give the rigid rod's track.
    softer, stiffer, finely = (swum(each, tolerance=2e-8) for each in (1e8, 1e9, 2e11))
    rigid = (10 * stiffer.markers[0] - softer.markers[0]) / 9
    assert np.linalg.norm(finely.markers[0] - rigid) < 1.5e-4 * np.linalg.norm(rigid)
    # At the default tolerance rounding picks the steps, so try many sequences of them.
    steels = [swum(2e11, tolerance=DEFAULT_TOLERANCE * (1 + k / 1000)) for k in range(30)]
    errors = [np.linalg.norm(each.markers[0] - rigid) / np.linalg.norm(rigid) for each in steels]
    assert np.mean(errors) < 2e-4 and max(errors) < 5e-4
    assert steels[0].steps < 1.5 * swum(1e6).steps


def test_it_stays_rigid_far_above_its_pulse_speed():
    # Without inertia, a rigid robot's track depends on the motor's angle alone.
    slow, fast = swum(1e13).markers[0], swum(1e13, rpm=6000).markers[0]
    assert np.linalg.norm(fast - slow) < 5e-4 * np.linalg.norm(slow)
