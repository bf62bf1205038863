"""Weight, current, a drifting temperature and a real motor, in the simulator."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.physics.validation import drive, weight
from flagbot_ros.physics.simulator import Simulator
from flagbot_ros.robot.description import load_robot
from flagbot_ros.units import MM, RPM

ROBOT = load_robot()


def swum(robot, seconds, rpm, **options):
    simulator = Simulator(robot, **options)
    simulator.advance_to(seconds, rpm * RPM)
    return simulator


def test_stokes_settling():
    for ours, expected in weight.settling_speeds(ROBOT).values():
        assert ours == pytest.approx(expected, rel=0.002)


@pytest.mark.parametrize(("case", "figures"), weight.PROTOTYPE.items())
def test_a_robot_out_of_trim_drifts_as_the_prototype(case, figures):
    assert weight.drift(ROBOT, *case) == pytest.approx(figures, rel=0.02, abs=0.45)


def test_the_centre_of_mass_turns_with_the_head_and_hangs_below_its_centre():
    offset = np.array([0, 3e-4, 4e-4])
    keys = {f"head.mass_offset_{axis}": value for axis, value in zip("xyz", offset, strict=True)}
    robot = ROBOT.changed({"fluid.density": 1260, **keys})
    simulator = swum(robot, 3, 6)
    simulator.advance_to(200, 0)
    hanging = Rotation.from_quat(simulator.head_orientation).apply(offset)
    assert hanging == pytest.approx([0, 0, -5e-4], abs=1e-6)


def test_ballast_at_the_tip_raises_the_nose():
    moved = swum(ROBOT.changed({"flagellum.tip_ballast": 1e-6}), 100, 0).nodes
    rises = (moved - Simulator(ROBOT).nodes)[:, 2]
    assert rises[0] > rises[1]
    assert rises[-1] < -1 * MM


def test_a_current_carries_the_robot_and_changes_nothing_else():
    current = {"fluid.current_x": -1e-4, "fluid.current_y": 2e-4, "fluid.current_z": 5e-5}
    carried = swum(ROBOT.changed(current), 100, 6).nodes - swum(ROBOT, 100, 6).nodes
    assert abs(carried - 100 * np.array(list(current.values()))).max() < 0.002 * MM


def test_a_drifted_temperature_is_the_warmer_fluid():
    cold = ROBOT.changed({"fluid.glycerin_fraction": 1, "fluid.temperature_c": 13})
    drifting = cold.changed({"fluid.temperature_drift": 2, "fluid.temperature_drift_time": 0.01})
    warm = swum(cold.changed({"fluid.temperature_c": 15}), 100, 6).nodes
    assert warm[0, 2] < -5 * MM
    assert swum(drifting, 100, 6).nodes == pytest.approx(warm, abs=0.01 * MM)


def test_halfway_through_a_drift_the_robot_sinks_as_at_that_temperature():
    cold = ROBOT.changed({"fluid.glycerin_fraction": 1, "fluid.temperature_c": 13})
    cold = cold.changed({"flagellum.youngs_modulus": 1e9})
    speeds = []
    for change in ({"fluid.temperature_c": 14}, {"fluid.temperature_drift": 4}):
        simulator = swum(cold.changed(change | {"fluid.temperature_drift_time": 40}), 9.5, 0)
        height = simulator.markers[0, 2]
        simulator.advance_to(10.5, 0)
        speeds.append(simulator.markers[0, 2] - height)
    assert speeds[1] == pytest.approx(speeds[0], rel=0.005)


def test_the_motor_keeps_to_its_datasheet():
    for ours, expected in drive.motor_figures(ROBOT).values():
        assert ours == pytest.approx(expected, rel=0.002)


@pytest.mark.parametrize("hand", ["right", "left"])
def test_the_motors_torque_is_about_that_which_turns_the_head_back(hand):
    simulator = swum(ROBOT.changed({"flagellum.handedness": hand}), 200, 6)
    before = Rotation.from_quat(simulator.head_orientation)
    simulator.advance_to(201, 6 * RPM)
    rate = (before.inv() * Rotation.from_quat(simulator.head_orientation)).magnitude()
    stokes = 8 * math.pi * ROBOT.fluid.viscosity * ROBOT.head.radius**3 * rate
    assert simulator.motor_torque == pytest.approx(stokes, rel=0.15)


def test_the_deformation_holds_the_motors_first_work():
    simulator = Simulator(ROBOT)
    assert not simulator.deformation.any()
    work = 0.0
    for time in np.linspace(0, 1, 51)[1:]:
        simulator.advance_to(time, 6 * RPM)
        work += simulator.motor_torque * 6 * RPM * 0.02
    assert 0.2 * work < simulator.deformation @ simulator.deformation / 2 < work
    x0, x1, _ = simulator.markers
    assert simulator.rolling_frame[:, 0] == pytest.approx((x0 - x1) / ROBOT.head.radius)
