"""The elastic rod against its energy and against closed forms."""

import numpy as np
import pytest

from benchmarks.physics.validation import elasticity
from flagbot_ros.physics import rod
from flagbot_ros.robot.description import load_robot

SHORT = load_robot().changed({"flagellum.axial_length": 0.03, "flagellum.poisson_ratio": 0.3})


@pytest.mark.parametrize("hand", ["right", "left"])
def test_loads_are_the_gradient_of_bergous_energy(hand):
    errors = elasticity.gradient_errors(SHORT.changed({"flagellum.handedness": hand}), seed=1)
    assert max(errors.values()) < 1e-7


def test_strains_give_back_the_nodes_that_they_were_measured_on():
    rest, now = elasticity.deformed(SHORT, seed=2, size=0.2)
    shape = rod.empty_shape(len(rest.nodes) - 2)
    rod.build_shape(rod.make_rod(rest.nodes, 1e-3, 1e6, 0.5), now.strains(rest), shape)
    assert shape.nodes == pytest.approx(now.nodes, abs=1e-12)


def test_the_shipped_helix_is_right_handed_with_its_tail_along_minus_x():
    nodes = rod.rest_nodes(load_robot())
    assert len(nodes) == 126
    assert nodes[:3] == pytest.approx(
        np.array([[0, 0, 0], [-10, 0, 0], [-10, 1.6487, 0]]) / 1000, abs=1e-7
    )
    assert np.linalg.norm(nodes[5:, 1:], axis=1) == pytest.approx(0.00604)
    assert nodes[-1, 0] == pytest.approx(-0.14, abs=0.0011)
    assert np.linalg.det(np.diff(nodes[10:14], axis=0)) > 0


@pytest.mark.parametrize(("load", "deflection"), [(0.01, 0.01 / 3), (10, elasticity.elastica(10))])
def test_a_cantilever_converges_at_second_order(load, deflection):
    coarse, fine = (elasticity.cantilever(load, edges) / deflection - 1 for edges in (15, 30))
    assert abs(fine) < 0.002
    assert coarse / fine == pytest.approx(4, rel=0.15)


def test_a_twisted_rod():
    angle, closed_form = elasticity.twisted_rod(20)
    assert angle == pytest.approx(closed_form)


def test_a_helical_spring():
    compliance, closed_form = elasticity.helical_spring(load_robot(), 60)
    assert compliance == pytest.approx(closed_form, rel=0.005)
