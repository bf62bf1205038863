"""Legs fitted to a curve keep within the limits, and stray as far as they say."""

import numpy as np
import pytest
from scipy.spatial import cKDTree

from flagbot_ros.control.factory import CONTROLLERS, make_controller
from flagbot_ros.control.interface import Observation
from flagbot_ros.control.model import load_model
from flagbot_ros.errors import InputError
from flagbot_ros.paths.curves import clean_curve, fit_legs
from flagbot_ros.paths.limits import PathLimits
from flagbot_ros.paths.polylines import distance_in_order, distances_to, lengths, resample
from flagbot_ros.physics.rod import rest_nodes
from flagbot_ros.robot.description import load_robot
from flagbot_ros.units import MM

LIMITS = PathLimits(shortest_leg=0.1, sharpest_turn=np.radians(60))
S = np.linspace(0, 1, 400)
CURVES = {
    "helix": np.column_stack([0.25 * np.sin(4 * S), 0.25 - 0.25 * np.cos(4 * S), 0.15 * S]),
    "crossing": np.column_stack([0.3 * np.sin(7 * S) + 0.4 * S, 0.3 - 0.3 * np.cos(7 * S), 0 * S]),
    "too tight": np.column_stack([0.5 * S, 0.05 * np.sin(20 * S), 0 * S]),
    "dead astern": np.outer(S, [-0.5, 0, 0]),
    "elsewhere": np.outer(S, [0, 0.3, 0]) + np.array([-0.05, 0.11, 0]),
    "too short": np.outer(S, [0.02, 0, 0]),
}


def assert_within_limits(waypoints, start=(0, 0, 0), heading=(1, 0, 0)):
    legs = np.diff(np.vstack([start, waypoints]), axis=0)
    lengths = np.linalg.norm(legs, axis=1)
    directions = np.vstack([heading, legs / lengths[:, None]])
    assert directions[1] == pytest.approx(heading)
    assert lengths.min() >= LIMITS.shortest_leg
    assert np.sum(directions[1:] * directions[:-1], axis=1).min() >= np.cos(LIMITS.sharpest_turn)


@pytest.mark.parametrize("name", CURVES)
def test_legs_are_allowed_and_the_stray_is_true(name):
    fit = fit_legs(CURVES[name], LIMITS)
    assert_within_limits(fit.waypoints)
    legs = resample(np.vstack([np.zeros(3), fit.waypoints])[fit.lead_in :], 0.1 * MM)
    curve = resample(CURVES[name], 0.1 * MM)
    from_curve, from_legs = cKDTree(curve).query(legs)[0], cKDTree(legs).query(curve)[0]
    assert fit.worst_stray == pytest.approx(max(from_curve.max(), from_legs.max()), abs=0.3 * MM)
    assert fit.mean_stray == pytest.approx(from_curve.mean(), rel=0.05, abs=0.1 * MM)


def test_an_arc_is_fitted_closer_than_by_the_shortest_chords():
    radius = 0.25
    arc = radius * np.column_stack([1 + np.sin(5 * S), 1 - np.cos(5 * S), 0 * S])
    fit = fit_legs(arc, LIMITS)
    assert fit.worst_stray < LIMITS.shortest_leg**2 / (8 * radius)
    assert np.linalg.norm(fit.waypoints[-1] - arc[-1]) < MM


@pytest.mark.parametrize("controller", CONTROLLERS)
@pytest.mark.parametrize("name", CURVES)
def test_the_controllers_accept_what_is_fitted_to_their_limits(name, controller):
    steering = make_controller(controller, load_model(None), load_robot().to_dict())
    steering.set_path(fit_legs(CURVES[name], steering.limits).waypoints)
    steering.step(Observation(0.0, rest_nodes(load_robot())[:3], 0.0))
    assert not steering.status.state.is_final, steering.status.message


def test_a_sampled_polyline_gives_back_its_corners():
    corners = np.array([[0, 0, 0], [0.333, 0, 0], [0.6, 0.2, 0.1], [1.5, 0.2, 0.1]])
    fit = fit_legs(resample(corners, MM), LIMITS)
    assert fit.waypoints == pytest.approx(corners[1:], abs=MM)


def test_a_curve_elsewhere_is_reached_first_from_any_start():
    start, heading = np.array([0.3, -0.2, 0.1]), np.array([0.0, 0.0, -1.0])
    fit = fit_legs(CURVES["elsewhere"], LIMITS, start, heading)
    assert_within_limits(fit.waypoints, start, heading)
    assert fit.lead_in > 0 and fit.worst_stray < MM
    assert f"after {fit.lead_in} to reach its start" in fit.describe()


def test_a_curve_that_leads_backward_is_joined_by_turning_round():
    fit = fit_legs(CURVES["dead astern"], LIMITS)
    assert fit.lead_in > 0 and fit.worst_stray < MM


def test_the_way_to_a_curve_just_ahead_is_no_stray():
    fit = fit_legs(np.outer(0.2 + S, [0.3, 0, 0]), LIMITS)
    assert fit.lead_in == 0 and fit.worst_stray < 0.1 * MM


def test_a_point_and_an_endless_curve_are_refused():
    with pytest.raises(InputError, match="two different points"):
        fit_legs(np.ones((3, 3)), LIMITS)
    with pytest.raises(InputError, match="limit is 51 m"):
        fit_legs(np.outer(S, [100, 0, 0]), LIMITS)


def noisy(curve, noise):
    return np.random.default_rng(1).normal(curve, noise)


def test_a_return_trip_is_swum_to_its_end_with_a_warning():
    curve = np.array([[0, 0, 0], [0.5, 0, 0], [0.05, 0, 0]])
    fit = fit_legs(curve, LIMITS)
    assert_within_limits(fit.waypoints)
    assert np.linalg.norm(fit.waypoints[-1] - curve[-1]) < 10 * MM
    assert fit.waypoints[:, 0].max() >= 0.5 - fit.worst_stray
    assert (
        f"Warning: the robot will leave the curve by {fit.worst_stray / MM:.0f}" in fit.describe()
    )


def test_a_step_back_that_is_left_out_counts_as_stray():
    fit = fit_legs(np.outer([0, 0.3, 0.22, 0.6], [1, 0, 0]), LIMITS)
    assert fit.worst_stray == pytest.approx(40 * MM, abs=10 * MM) and fit.warning


def test_the_distance_in_order_is_half_a_step_back():
    line, hesitant = np.outer([0, 1], [1, 0, 0]), np.outer([0, 0.7, 0.3, 1], [1, 0, 0])
    assert distance_in_order(resample(line, 0.01), resample(hesitant, 0.01)) == pytest.approx(0.2)


def test_a_dense_noisy_line_is_fitted_straight():
    fit = fit_legs(noisy(np.outer(np.linspace(0, 0.7, 10_000), [1, 0, 0]), 0.2 * MM), LIMITS)
    assert fit.waypoints[-1] == pytest.approx([0.7, 0, 0], abs=MM)
    assert abs(fit.waypoints[:, 1:]).max() < 0.5 * MM and not fit.warning


@pytest.mark.parametrize(("step", "noise"), [(0.1, 0.2), (0.1, 2), (1, 0.2), (10, 0.2)])
def test_smoothing_finds_the_curve_at_any_density(step, noise):
    true = CURVES["helix"]
    smooth = resample(clean_curve(noisy(resample(true, step * MM), noise * MM)), 5 * MM)
    assert distances_to(true, smooth[1:-1]).max() < 3 * noise * MM
    assert lengths(smooth).sum() == pytest.approx(lengths(true).sum(), rel=0.01)
    assert lengths(smooth) == pytest.approx(5 * MM, rel=0.01)


def test_smoothing_keeps_a_long_straight_between_dense_arcs():
    arc = 0.1 * np.column_stack([np.sin(S), 1 - np.cos(S), 0 * S])
    true = np.vstack([arc, arc + np.array([0.5, 0, 0.2])])
    assert distances_to(true, resample(clean_curve(true.round(4)), MM)).max() < MM


def test_smoothing_leaves_typed_corners_alone():
    zigzag = np.column_stack([0.1 * np.arange(30), 0.05 * (np.arange(30) % 2), np.zeros(30)])
    assert np.array_equal(resample(clean_curve(zigzag), MM), resample(zigzag, MM))
