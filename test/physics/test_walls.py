"""The tank's walls: through the fluid, in a thin film, and in contact."""

import math
import pickle

import numpy as np
import pytest

from benchmarks.physics.validation import walls
from flagbot_ros.cli.main import main
from flagbot_ros.errors import InputError
from flagbot_ros.physics.rod import rest_nodes
from flagbot_ros.physics.simulator import Simulator
from flagbot_ros.robot.checks import robot_warnings
from flagbot_ros.robot.description import load_robot
from flagbot_ros.units import MM, RPM

ROBOT = load_robot()
BOX = walls.in_tank(ROBOT, [-0.2, -0.15, -0.1, 0.3, 0.15, 0.1], free_top=True)


@pytest.mark.parametrize(("height", "exact"), walls.SPHERE.items())
def test_a_sphere_near_one_wall(height, exact):
    assert walls.sphere_loads(ROBOT, height) == pytest.approx(exact, rel=0.03)


@pytest.mark.parametrize("height", [1.5, 3])
def test_a_sphere_under_a_free_top(height):
    ours, exact = walls.under_a_free_top(ROBOT, height)
    assert ours == pytest.approx(exact, rel=0.03)


@pytest.mark.parametrize(("half_sizes", "published"), walls.VESSELS.values())
def test_the_walls_act_as_one_vessel(half_sizes, published):
    limit = 0.02 if half_sizes == (1, 1, 1) else 0.04
    assert walls.vessel_coefficient(ROBOT, half_sizes) == pytest.approx(published, rel=limit)


def test_a_free_top_is_a_mirror():
    """A force along the surface acts as twice that force would in a tank twice as deep."""
    head, depth = walls.lone_head(ROBOT), 0.02
    nodes = rest_nodes(head)
    open_tank = walls.in_tank(head, [-0.5, -0.5, depth - 0.5, 0.5, 0.5, depth], free_top=True)
    alone = head.changed({"tank.z_max": depth, "tank.free_top": True})
    vessel = walls.wall_mobility(open_tank, nodes) - walls.wall_mobility(alone, nodes)
    stokes = 1 / (6 * math.pi * head.fluid.viscosity)
    assert vessel[0, 0] == pytest.approx(-2 * 1.9433 / 0.5 * stokes, rel=0.02)


def test_a_rigid_robot_near_a_floor_is_as_in_a_multiblob_code():
    assert walls.loads_near_a_floor(ROBOT, 20 * MM) == pytest.approx(walls.MULTIBLOB[20], rel=0.04)


@pytest.mark.parametrize("seed", [2, 5, 7, 8])
def test_the_mobility_stays_positive_definite_in_edges_and_corners(seed):
    asymmetry, least = walls.asymmetry_and_least_share(
        *walls.cramped(ROBOT, rest_nodes(ROBOT), seed)
    )
    assert asymmetry < 1e-9
    assert least > 0.02


def test_a_far_field_holds_across_its_box():
    nodes = rest_nodes(ROBOT)
    moved = nodes + np.array([15, 10, -10]) * MM
    fresh, stale = walls.wall_mobility(BOX, moved), walls.wall_mobility(BOX, moved, nodes)
    assert np.linalg.norm(stale - fresh) < 0.01 * np.linalg.norm(fresh)


def test_a_wall_stops_the_robot_and_lets_it_back_off():
    simulator = Simulator(ROBOT.changed({"tank.x_max": 15 * MM}))
    simulator.advance_to(10, 6 * RPM)
    assert not simulator.touched_wall
    simulator.advance_to(200, 6 * RPM)
    assert simulator.touched_wall and not simulator.folded
    assert 4.5 * MM < simulator.markers[0, 0] < 5 * MM
    simulator.advance_to(400, -6 * RPM)
    assert simulator.markers[0, 0] < 0


@pytest.mark.parametrize(("density", "wall"), [(1300, "z_min=-.02"), (1220, "z_max=.02")])
def test_the_robot_comes_to_rest_on_the_floor_or_under_the_surface(density, wall):
    settings = f"fluid.density=1260 head.density={density} flagellum.density={density} tank.{wall}"
    robot = ROBOT.with_settings([*settings.split(), f"tank.free_top={density < 1260}"])
    simulator = Simulator(robot)
    simulator.advance_to(1500, 0)
    heights = 20 * MM - abs(simulator.nodes[:, 2])
    assert simulator.touched_wall
    assert 10 * MM < heights[0] < 10.5 * MM
    assert 1 * MM < heights[2:].min() < 1.5 * MM


def test_a_swim_in_a_box_is_the_same_however_it_is_stepped_or_looked_at():
    steps = [(100, 6), *((100.5 + i / 2, 4 + i % 3 * 4) for i in range(60))]
    plain, looked, fine, free = (
        Simulator(BOX),
        Simulator(BOX),
        Simulator(BOX, tolerance=2e-8),
        Simulator(ROBOT),
    )
    for index, (end, rpm) in enumerate(steps):
        looked.advance_to((looked.time + end) / 2, rpm * RPM)
        looked = looked if index % 20 else pickle.loads(pickle.dumps(looked))
        for simulator in (plain, looked, fine, free):
            simulator.advance_to(end, rpm * RPM)
    assert np.array_equal(plain.nodes, looked.nodes)
    assert plain.nodes == pytest.approx(fine.nodes, abs=0.01 * MM)
    # A swimmer carries no net force, so distant walls barely change its speed.
    assert 0.001 < abs(plain.markers[0, 0] / free.markers[0, 0] - 1) < 0.02


@pytest.mark.parametrize("wall", ["x_min=-0.1", "x_max=0.009", "y_min=0.01", "z_max=0.005"])
def test_a_start_outside_the_tank_is_refused(wall):
    with pytest.raises(InputError, match=f"starts outside the tank.*tank.{wall[:5]}"):
        Simulator(ROBOT.with_settings([f"tank.{wall}"]))


def test_a_start_elsewhere_may_be_inside():
    start = np.array([0.3, 0, 0])
    simulator = Simulator(ROBOT.changed({"tank.x_min": 0.1}), position=start)
    assert simulator.markers[0] == pytest.approx(start)


def test_a_tank_too_narrow_to_resolve_draws_a_warning():
    assert robot_warnings(BOX) == []
    (warning,) = robot_warnings(BOX.changed({"tank.y_min": -0.02, "tank.y_max": 0.02}))
    assert "at least 0.05 m" in warning


def test_the_command_warns_of_a_wall_and_of_inertia(tmp_path, capsys):
    words = f"simulate --schedule 6:60 --out {tmp_path}/run.csv --set tank.x_max=0.012"
    assert main([*words.split(), "motor.pulse_rpm=500"]) == 0
    warnings = capsys.readouterr().err
    assert "touched a wall" in warnings and "Reynolds number" in warnings
