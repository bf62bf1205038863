"""The reduced model against the simulator, and its slopes against differences."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from flagbot_ros import MM, Simulator, load_model, load_robot
from flagbot_ros.control.glide import motion
from flagbot_ros.control.glide.polynomial import evaluate, lay_out
from flagbot_ros.control.glide.reduced_model import SHAPES
from flagbot_ros.learning.sparse_fit import fit_sparsely, monomials

REDUCED = load_model().reduced
STRIDE = lay_out(REDUCED.stride_powers, REDUCED.stride_coefficients)


def stepped(state, throttle, loads, slopes=motion.NO_SLOPES):
    after = np.empty_like(state)
    motion.step(STRIDE, state, (throttle, 0.0), loads, 0.7, after, slopes)
    return after


def test_a_polynomial_has_the_values_and_derivatives_of_its_closed_form():
    polynomial = lay_out(np.array([[0, 0], [2, 1], [0, 3]]), np.array([[5.0], [2.0], [-1.0]]))
    x, y = 1.5, -0.4
    expected = [5 + 2 * x**2 * y - y**3, 4 * x * y, 2 * x**2 - 3 * y**2]
    assert evaluate(polynomial, np.array([x, y]), 2)[:, 0] == pytest.approx(expected)


def test_the_sparse_fit_finds_the_true_terms_among_many():
    inputs = np.random.default_rng(0).uniform(-1, 1, (500, 3))
    candidates = np.array(list(np.ndindex(3, 3, 3)))
    true, sizes = np.array([[0, 1, 1], [1, 0, 0], [1, 1, 0]]), np.array([[3.0], [-2.0], [0.5]])
    outputs = monomials(inputs, true) @ sizes
    powers, coefficients = fit_sparsely(inputs, outputs, np.ones(500), candidates, np.ones(1), 3)
    assert powers.tolist() == true.tolist()
    assert coefficients == pytest.approx(sizes, rel=1e-5)


def test_a_strides_slopes_are_its_differences():
    frame = Rotation.from_rotvec([0.3, -1.1, 0.5]).as_matrix()
    state = np.concatenate([np.zeros(motion.FRAME), frame.ravel()])
    loads, slopes = np.array([0.3, -0.1, 0.2, 0.1, -0.2]), np.empty((motion.ALL_SLOPES, 22))
    for _ in range(14):
        state = stepped(state, 0.5, loads)
    stepped(state, 0.3, loads, slopes)

    def moved(nudge):
        nudged = motion.corrected(state, nudge[: motion.ERROR_SIZE])
        return stepped(nudged, 0.3 + nudge[motion.BY_CONTROL], loads + nudge[motion.BY_LOAD :])

    for row, nudge in enumerate(1e-3 * np.eye(motion.ALL_SLOPES)):
        central = motion.difference(moved(nudge), moved(-nudge)) / 2e-3
        # The slopes of the pose leave out terms of the order of one stride's swing.
        assert central == pytest.approx(slopes[row], abs=0.02)


@pytest.mark.parametrize("name", [None, "buildable"])
def test_a_shipped_model_foresees_a_bend_that_the_simulator_grows(name):
    reduced, robot = load_model(name).reduced, load_robot(name).idealised()
    polynomial, scales = lay_out(reduced.stride_powers, reduced.stride_coefficients), reduced.scales
    simulator = Simulator(robot)
    start = simulator.markers[0]
    state = np.concatenate([np.zeros(SHAPES), start, simulator.rolling_frame.ravel()])
    for stride in range(200):
        throttle, before = 0.35 + 0.4 * math.cos(stride * math.pi / 2), state.copy()
        motion.step(polynomial, before, (throttle, 0.0), np.zeros(5), 0.0, state, motion.NO_SLOPES)
        speed = scales.speed(throttle)
        simulator.advance_to(simulator.time + scales.stride / speed, speed)
        if reduced.bend(state[:SHAPES]) > 0.25:
            break
    rod = robot.flagellum
    tip = simulator.nodes[-round(rod.turn_length / rod.edge_length) :].mean(axis=0)
    head = state[motion.POSITION : motion.FRAME]
    assert stride < 199 and math.dist(start, head) > 10 * MM
    assert math.dist(head, simulator.markers[0]) < 0.025 * math.dist(start, head)
    assert math.dist(head + motion.frame_of(state) @ reduced.tip_at(state[:SHAPES]), tip) < 6 * MM
