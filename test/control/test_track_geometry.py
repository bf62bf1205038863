"""The fits and the geometry, against tracks written down in closed form."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from flagbot_ros.control.cruise import Gait, fit_track
from flagbot_ros.control.motor_plan import MotorPlan
from flagbot_ros.control.schedule import Schedule
from flagbot_ros.learning.turns import parameterise
from flagbot_ros.paths.geometry import Frame, angle_between, beta_of

GAIT = Gait(travel=4e-4, roll=0.5, bend_decay=-0.025 - 0.006j, tilt_per_bend=0.7 - 0.6j)
ANGLES = np.arange(0, 4 * GAIT.roll_period, 0.3)
HEADINGS = [sign * axis for axis in np.eye(3) for sign in (1, -1)]
seeded = settings(derandomize=True, max_examples=50, deadline=None)


def screw(bend=0j, roll=0.5):
    """Markers along +x, whose arm points to +y at the end."""
    clock = ANGLES - ANGLES[-1]
    spin, bends = np.exp(1j * roll * clock), bend * np.exp(GAIT.bend_decay * clock)

    def place(ahead, sideways):
        return np.column_stack([ahead, sideways.real, sideways.imag])

    aside = -bends * GAIT.travel / GAIT.bend_decay + 3e-4j * spin
    tilt = GAIT.tilt_per_bend * bends + 0.03 * spin
    heads = place(GAIT.travel * clock, aside)
    roots = heads - 0.01 * place(np.ones_like(clock), tilt)
    return np.stack([heads, roots, roots + 0.0016 * place(0 * clock, spin)], axis=1)


@pytest.mark.parametrize("heading", HEADINGS)
def test_a_wobbling_track_gives_its_axis_along_any_heading(heading):
    rotation = Rotation.align_vectors([heading, np.roll(heading, 1)], np.eye(3)[:2])[0].as_matrix()
    track = fit_track(ANGLES, screw(roll=0.52) @ rotation.T + 1.0, GAIT)
    assert angle_between(track.line.axis, heading) < 2e-5
    assert track.line.origin == pytest.approx(np.ones(3), abs=2e-6)
    assert track.line.across.real == pytest.approx(rotation[:, 1], abs=1e-3)
    assert (track.travel, track.roll) == pytest.approx((GAIT.travel, 0.52), rel=1e-3)
    assert track.crookedness < 1e-6


def test_a_fading_bend_is_measured_and_does_not_tilt_the_final_heading():
    markers, bend = screw(bend=0.02 + 0.01j), 0.02 + 0.01j
    track = fit_track(ANGLES, markers, GAIT, bend_bound=0.1)
    assert track.bend == pytest.approx(bend, abs=1e-3)
    assert angle_between(track.line.axis, np.eye(3)[0]) < 1e-3
    assert fit_track(ANGLES, markers, GAIT).crookedness > 5e-5


def test_the_stated_heading_error_is_the_scatter_under_noise():
    random = np.random.default_rng(1)
    noisy = [screw() + random.normal(0, 2e-4, (len(ANGLES), 3, 3)) for _ in range(150)]
    tracks = [fit_track(ANGLES, markers, GAIT) for markers in noisy]
    scatter = np.std([track.line.axis[1:] for track in tracks])
    assert np.mean([track.heading_error for track in tracks]) == pytest.approx(scatter, rel=0.2)


@seeded
@given(st.integers(0, 10**6))
def test_beta_is_the_papers_in_all_four_quadrants(seed):
    v, x1, x2, leg = np.random.default_rng(seed).normal(size=(4, 3))
    v /= np.linalg.norm(v)
    n = np.cross(v, x1 - x2)
    expected = math.atan2(leg @ np.cross(v, n), leg @ n)
    assert beta_of(Frame.along(x1, v, x2 - x1), leg) == pytest.approx(expected)


@seeded
@given(st.floats(0.02, 1.7), st.floats(-3.1, 3.1), st.floats(-0.03, 0.03))
def test_appendix_a_recovers_a_straight_second_leg(alpha, beta, corner_ahead):
    v, arm = np.eye(3)[2], np.eye(3)[0]
    n = np.cross(v, -arm)
    side = math.cos(beta) * n + math.sin(beta) * np.cross(v, n)
    leg = math.cos(alpha) * v + math.sin(alpha) * side
    track = corner_ahead * v + np.outer(np.linspace(0.02, 0.15, 40), leg)
    found = parameterise(Frame.along(np.zeros(3), v, arm), track, np.ones(40))
    assert found == pytest.approx((0.15, alpha, beta, corner_ahead), abs=1e-8)


def test_a_schedule_holds_each_speed_and_is_off_outside():
    schedule = Schedule(10.0, (0.0, 1.0, 3.0), (2.0, 5.0, 9.0))
    assert [schedule.speed_at(time) for time in (9.9, 10, 11, 12.9, 13)] == [0, 2, 5, 5, 0]
    assert list(schedule.segments(10.5, 14)) == [(11, 2), (13, 5), (14, 0)]


@seeded
@given(st.lists(st.floats(0.01, 3), min_size=1, max_size=20))
def test_a_plans_angle_is_what_its_schedules_turn_even_when_they_run_out(gaps):
    plan, turned, time = MotorPlan(), 0.0, 0.0
    plan.replace((0.5, 1.0), (4.0, 3.0), (9.0, -1.0))
    for gap in gaps:
        schedule = plan.schedule(time, 2.0, 1.0)
        for end, speed in schedule.segments(time, time + gap):
            turned, time = turned + speed * (end - time), end
        plan.advance(time, schedule.end)
    assert plan.angle == pytest.approx(turned, abs=2e-3)
