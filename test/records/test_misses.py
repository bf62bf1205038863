"""Misses and tracking errors, on tracks whose answers are known by construction."""

from itertools import combinations_with_replacement

import numpy as np
import pytest

from flagbot_ros.paths.path_files import read_path
from flagbot_ros.paths.polylines import distances_to, resample
from flagbot_ros.records.misses import closest_approaches
from flagbot_ros.units import MM

LAP = np.array([[200, 0, 0], [200, 200, 0], [0, 200, 0], [0, 0, 0]]) * MM
UP = np.array([0, 0, MM])


def approaches(corners, waypoints, step=None):
    heads = np.vstack([np.zeros(3), corners])
    heads = resample(heads, step) if step else heads
    return closest_approaches(np.arange(len(heads), dtype=float), heads, np.array(waypoints))


def test_the_closest_point_may_lie_between_samples():
    result = approaches([[0.2, 0, 0]], [[0.05, 0.003, 0.004]])
    assert (result.misses[0], result.times[0], result.reached) == pytest.approx((0.005, 0.25, 1))


@pytest.mark.parametrize(("first_mm", "second_mm"), [(5, 1), (1, 5)])
def test_each_lap_keeps_its_own_misses(first_mm, second_mm):
    result = approaches([*(LAP + first_mm * UP), *(LAP + second_mm * UP)], [*LAP, *LAP])
    assert result.misses / MM == pytest.approx([first_mm] * 4 + [second_mm] * 4, abs=0.01)
    assert result.reached == 8


def test_crossing_a_waypoint_before_its_turn_does_not_count():
    waypoints = np.array([[200, 0, 0], [100, 100, 0], [100, 0, 0]]) * MM
    result = approaches([*waypoints[:2], waypoints[2] + 7 * UP], waypoints)
    assert result.misses / MM == pytest.approx([0, 0, 7], abs=0.02)


def test_crossing_a_waypoint_after_its_turn_does_not_count():
    waypoints = np.array([[100, 0, 0], [200, 0, 0], [100, 100, 0], [100, -100, 0]]) * MM
    result = approaches([waypoints[0] + 6 * UP, *waypoints[1:]], waypoints)
    assert result.misses / MM == pytest.approx([6, 0, 0, 0], abs=0.02)


@pytest.mark.parametrize("count", range(1, 11))
def test_ending_early_spoils_no_miss_of_a_waypoint_that_was_reached(count):
    helix = read_path("helix")
    halfway = (helix[count - 1] + helix[count]) / 2
    result = approaches([*helix[:count], halfway], helix, step=0.5 * MM)
    assert result.reached == count
    assert result.misses[:count].max() < 0.2 * MM
    assert result.misses[count] == pytest.approx(np.linalg.norm(helix[count] - halfway))
    assert result.misses[count:].min() > 70 * MM


def test_one_lap_of_two_reaches_half_the_waypoints():
    result = approaches(LAP, [*LAP, *LAP], step=MM)
    assert result.reached == 4
    assert result.misses[:5] == pytest.approx([0, 0, 0, 0, 0.2], abs=1e-9)


def test_a_wide_miss_midway_leaves_the_later_waypoints_reached():
    result = approaches([LAP[0], LAP[1] + 100 * UP, *LAP[2:]], LAP)
    assert result.reached == 4
    assert result.misses[1] == pytest.approx(0.2 * 0.1 / np.hypot(0.2, 0.1))


def test_repeats_and_a_waypoint_at_the_start():
    result = approaches([[0.2, 0, 0]], [[0, 0, 0], [0.1, 0.002, 0], [0.1, 0.002, 0]])
    assert result.misses == pytest.approx([0, 0.002, 0.002])
    assert result.reached == 3


def test_a_robot_that_never_moved():
    result = approaches(np.empty((0, 3)), LAP[:2])
    assert result.misses == pytest.approx([0.2, 0.2 * 2**0.5])
    assert result.reached == 0


@pytest.mark.parametrize("seed", range(5))
def test_no_other_ordered_choice_of_samples_misses_by_less(seed):
    random = np.random.default_rng(seed)
    corners = random.uniform(-0.2, 0.2, (3, 3))
    waypoints = corners + random.normal(0, 0.005, (3, 3))
    heads = resample(np.vstack([np.zeros(3), corners]), 0.015)
    table = np.linalg.norm(heads[:, None] - waypoints, axis=2)
    choices = np.array(list(combinations_with_replacement(range(len(heads)), 3)))
    least = table[choices, [0, 1, 2]].sum(axis=1).min()
    result = closest_approaches(np.arange(len(heads), dtype=float), heads, waypoints)
    assert least - 3 * 0.015 / 2 <= result.misses.sum() <= least + 1e-12
    assert (np.diff(result.times) >= 0).all()


def test_distance_from_a_finely_drawn_circle_matches_the_closed_form():
    angles = np.linspace(0, 2 * np.pi, 3000)
    circle = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    points = np.cumsum(np.random.default_rng(0).normal(0, 0.03, (1000, 3)), axis=0)
    exact = np.hypot(np.hypot(points[:, 0], points[:, 1]) - 1, points[:, 2])
    assert distances_to(circle, points) == pytest.approx(exact, abs=1e-6)
