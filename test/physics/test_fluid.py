"""The mobility against Stokes' sphere, measurements and a dense matrix."""

import pytest

from benchmarks.physics import kernels
from benchmarks.physics.validation import elasticity, fluid
from flagbot_ros.physics.simulator import Simulator
from flagbot_ros.robot.description import load_robot
from flagbot_ros.units import RPM

ROBOT = load_robot()


def test_the_head_is_stokes_sphere():
    assert max(fluid.sphere_errors(ROBOT).values()) < 1e-9


@pytest.mark.parametrize(("pitch", "measured"), fluid.RODENBORN.items())
def test_rodenborns_rigid_helices(pitch, measured):
    assert fluid.rigid_helix_loads(pitch) == pytest.approx(measured, rel=0.12)


def test_the_kernels_apply_lighthills_matrix():
    _, bent = elasticity.deformed(ROBOT, seed=0, size=0.05)
    assert fluid.difference_from_dense(ROBOT, bent.nodes) < 1e-4


@pytest.mark.parametrize("hand", ["right", "left"])
def test_a_free_robot_carries_no_net_force_or_torque(hand):
    assert max(fluid.net_loads(ROBOT.changed({"flagellum.handedness": hand}), seed=1)) < 1e-6


def test_the_mobility_is_symmetric_and_positive_definite_open_and_knotted():
    simulator = Simulator(ROBOT)
    for time in (0, 15, 24, 28, 32):
        simulator.advance_to(time, 30 * RPM)
        asymmetry, least_eigenvalue = fluid.asymmetry_and_least_eigenvalue(ROBOT, simulator.nodes)
        assert asymmetry < 1e-6
        assert least_eigenvalue > 0.01
    assert simulator.folded


@pytest.mark.parametrize(("edges_in_arm", "pitch"), [(1.5, 0.008), (3.5, 0.008), (3.5, 0.0326)])
def test_a_short_edge_across_the_arms_corner_does_no_harm(edges_in_arm, pitch):
    steps = []
    for edges in (edges_in_arm, edges_in_arm + 0.5):
        sizes = {
            "flagellum.helix_radius": edges * ROBOT.flagellum.edge_length,
            "flagellum.pitch": pitch,
            "flagellum.axial_length": 4 * pitch,
        }
        simulator = Simulator(ROBOT.changed(sizes))
        assert fluid.asymmetry_and_least_eigenvalue(simulator.robot, simulator.nodes)[1] > 0.05
        simulator.advance_to(20, 6 * RPM)
        steps.append(simulator.steps)
    assert steps[0] < 1.3 * steps[1]


def test_the_mobility_kernel_is_vectorised():
    assert kernels.vector_lanes() >= 4
