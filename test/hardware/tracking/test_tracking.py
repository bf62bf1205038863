"""From motion capture to x0, x1 and x2, and the walls."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from tank_support import CRUISE, ROBOT

from flagbot_ros.errors import InputError
from flagbot_ros.hardware.health import Level
from flagbot_ros.hardware.tracking.mounting import Geometry, Mounting
from flagbot_ros.hardware.tracking.tracker import Tracker
from flagbot_ros.physics.simulator import Simulator
from flagbot_ros.safety.wall_guard import WallGuard

EDGE = 0.001 * math.sqrt(math.e)
AT_REST = np.array([[0, 0, 0], [-0.01, 0, 0], [-0.01, EDGE, 0]])
PLACED = AT_REST + np.array([0.012, 0.005, 0.003])
UPRIGHT = np.array([0.0, 0.0, 0.0, 1.0])


def tracker_with(robot=ROBOT, **mounting):
    return Tracker(Geometry(Mounting(**mounting), robot), min_rate=5, max_rate=60, now=-10)


def see(tracker, time, markers):
    return [fix for i in (2, 0, 1) for fix in tracker.add_marker(i, time, markers[i], time)]


def see_body(tracker, time, position, quaternion=UPRIGHT):
    tracker.add_motor_angle(time, 0.0, time)
    return tracker.add_body(time, np.array(position, float), np.array(quaternion, float), time)


def said(tracker, time):
    return " | ".join(report.message for report in tracker.reports(time) if report.level)


def degrees_between(first, second):
    return math.degrees((Rotation.from_quat(first).inv() * Rotation.from_quat(second)).magnitude())


@pytest.mark.parametrize("handedness", ["right", "left"])
def test_both_sources_recover_the_simulators_own_state(handedness):
    robot = ROBOT.changed({"flagellum.handedness": handedness})
    simulator = Simulator(robot, rotation=Rotation.from_rotvec([1, 2, 3]).as_matrix())
    simulator.advance_to(11.5, CRUISE)
    truth, orientation, angle = (
        simulator.markers,
        simulator.head_orientation,
        simulator.motor_angle,
    )
    markers, body = tracker_with(robot), tracker_with(robot)
    markers.add_motor_angle(1.0, angle, 1.0)
    body.add_motor_angle(0.9, angle - 0.3, 0.9)
    assert not body.add_body(1.0, truth[0], orientation, 1.0)  # it waits for the angle
    (from_body,) = body.add_motor_angle(1.1, angle + 0.3, 1.1)
    (from_markers,) = see(markers, 1.0, truth)
    assert from_markers.markers == pytest.approx(truth, abs=1e-12)
    # The arm lags by 6° under load, which the head's pose cannot show; the wrong sense gives 108°.
    assert degrees_between(from_markers.orientation, orientation) < 7
    assert from_body.markers == pytest.approx(truth, abs=0.0002)
    assert degrees_between(from_body.orientation, orientation) < 1e-6


def test_units_frame_and_marker_geometry():
    # A source in mm with +y up and its origin at (1, 2, 3); markers on a mast and on the elbow.
    tracker = tracker_with(
        units="mm",
        frame_offset=(1.0, 2.0, 3.0),
        frame_rpy_deg=(90.0, 0.0, 0.0),
        axis_marker_offsets=(0.03, 0.01),
        arm_marker_radius=0.006,
    )
    (fix,) = see(tracker, 0.0, np.array([[130, 50, 20], [110, 50, 20], [90, 50, 14.0]]))
    assert fix.markers == pytest.approx(AT_REST + np.array([1.1, 1.98, 3.05]))


def test_a_rigid_body_mounted_off_centre_and_askew():
    tracker = tracker_with(body_offset=(0.02, 0, 0), body_rpy_deg=(0, 0, 90), arm_angle_deg=90)
    (fix,) = see_body(tracker, 0.0, [0.1, 0, 0], [0, 0, math.sqrt(0.5), math.sqrt(0.5)])
    expected = [[0.1, 0.02, 0], [0.11, 0.02, 0], [0.11, 0.02, EDGE]]
    assert fix.markers == pytest.approx(np.array(expected))


@pytest.mark.parametrize("value", [math.nan, math.inf, 0.0])
@pytest.mark.parametrize("index", range(3))
def test_an_occluded_marker_costs_one_sample_and_no_complaint(index, value):
    tracker = tracker_with()
    near_origin = AT_REST + 0.0005  # so near that a zero would pass for the head's position
    occluded = near_origin.copy()
    occluded[index] = value
    assert see(tracker, 0.0, near_origin)
    assert not see(tracker, 0.1, occluded)
    assert see(tracker, 0.2, near_origin)
    assert (tracker.dropped, said(tracker, 0.2)) == (1, "")


def test_a_marker_may_truly_start_at_the_origin():
    assert see(tracker_with(), 0.0, AT_REST)
    assert not see(tracker_with(), 0.0, np.zeros((3, 3)))


@pytest.mark.parametrize(
    ("position", "quaternion"),
    [
        ([math.nan, 0, 0], UPRIGHT),
        ([0, 0, 0], UPRIGHT),
        ([0.01, 0, 0], [0, 0, 0, 0]),
        ([0.01, 0, 0], [0, 0, math.nan, 1]),
        ([0.2, 0, 0], UPRIGHT),
    ],
    ids=["nan", "origin", "zero quaternion", "nan quaternion", "reflection"],
)
def test_an_occluded_body_is_dropped(position, quaternion):
    tracker = tracker_with()
    assert see_body(tracker, 0.0, [0.01, 0, 0])
    assert not see_body(tracker, 0.1, position, quaternion)
    assert see_body(tracker, 0.2, [0.01, 0, 0])


def test_a_robot_moved_by_hand_is_found_again():
    tracker = tracker_with()
    see(tracker, 0.0, PLACED)
    assert [bool(see(tracker, time, PLACED + 0.2)) for time in (0.3, 0.6)] == [False, True]


@pytest.mark.parametrize(
    ("mounting", "markers", "advice"),
    [
        ({}, 1000 * PLACED, "sends millimetres, not metres; set units to mm"),
        ({"units": "mm"}, PLACED, "sends metres, not millimetres; set units to m"),
        ({}, PLACED[[1, 0, 2]], "check the order of marker_topics"),
        ({}, 2 * PLACED, "not 10 mm apart"),
    ],
)
def test_markers_that_cannot_be_the_robot_get_advice(mounting, markers, advice):
    tracker = tracker_with(**mounting)
    assert not see(tracker, 0.0, markers)
    assert advice in said(tracker, 0.0)


@pytest.mark.parametrize("index", range(3))
def test_a_marker_that_falls_behind_is_named_as_frozen_and_the_set_up_is_not_blamed(index):
    tracker = tracker_with()
    for frame in range(60):
        markers = PLACED + np.array([0.0001 * frame, 0, 0])
        markers[index] = PLACED[index]
        see(tracker, 0.02 * frame, markers)
    assert "frozen or loose" in said(tracker, 1.2) and "order" not in said(tracker, 1.2)


def test_a_body_in_millimetres_gets_advice():
    tracker = tracker_with()
    assert not see_body(tracker, 0.0, [120, 40, 5])
    assert "set units to mm" in said(tracker, 0.0)


def test_markers_are_paired_by_stamp_though_one_topic_lags_or_skips():
    tracker, fixes = tracker_with(), []
    for index, frames in enumerate([(1, 2, 3), (1, 3), (1, 2, 3)]):
        for frame in frames:
            position = PLACED[index] + 0.001 * frame
            fixes += tracker.add_marker(index, frame / 10 + 0.001 * index, position, 0.4)
    assert [fix.time for fix in fixes] == [0.1, 0.3]
    assert fixes[1].markers == pytest.approx(PLACED + 0.003)


def test_a_fast_source_is_thinned_and_old_samples_are_dropped():
    tracker = tracker_with()
    assert sum(len(see(tracker, frame / 240, PLACED)) for frame in range(240)) == 60
    assert not see(tracker, 0.9, PLACED)


def test_a_silent_slow_lost_or_mistimed_source_is_reported():
    tracker = tracker_with()
    assert "no fix yet: the source is silent" in said(tracker, 0)
    for time in np.arange(0, 3, 0.1):
        see(tracker, time, PLACED)
        assert said(tracker, time) == ""
    for time in np.arange(3, 6, 0.4):
        see(tracker, time, PLACED)
    assert "slow" in said(tracker, 6)
    for time in np.arange(6, 7, 0.1):
        see(tracker, time, PLACED * math.nan)
    assert "lost: no sample is whole" in said(tracker, 7)
    assert tracker.reports(8)[0].level == Level.ERROR
    tracker.add_marker(0, 1234.0, PLACED[0], now=9)
    assert "use_source_stamps" in said(tracker, 9)


def test_a_body_without_the_motors_angle_is_reported():
    tracker = tracker_with()
    for time in np.arange(0, 1, 0.01):
        assert not tracker.add_body(time, PLACED[0], UPRIGHT, time)
    assert "needs the motor's angle" in said(tracker, 1)


def box():
    return WallGuard([-0.2, -0.1, -0.2, 0.5, 0.3, 0.2], 0.01, ROBOT)


def test_a_path_is_checked_for_head_and_tail():
    box().check_path(np.array([[0.2, 0, 0], [0.2, 0, 0], [0.479, 0.1, 0]]))
    with pytest.raises(InputError, match=r"waypoint 2 is beyond the wall at x = 0\.5 m .* 20 mm"):
        box().check_path(np.array([[0.2, 0, 0], [0.481, 0.1, 0]]))
    with pytest.raises(InputError, match=r"waypoint 1 swings the tail into the wall at y = -0\.1"):
        box().check_path(np.array([[0.2, 0, 0], [0.25, 0.2, 0]]))
    WallGuard(6 * [0.0], 0.01, ROBOT).check_path(np.array([[9.0, 9, 9]]))


def test_head_and_tail_are_watched_but_a_pulses_tilt_is_no_alarm():
    assert "head is about to touch the wall at z = 0.2" in box().danger(0, AT_REST + 0.181)
    assert "tail is about to touch the wall at x = -0.2" in box().danger(0, AT_REST - 0.05)
    walls, tilted = box(), Rotation.from_euler("z", 49, degrees=True).apply(AT_REST)
    assert [walls.danger(0, AT_REST), walls.danger(20, tilted)] == [None, None]
    assert "tail" in walls.danger(400, tilted)
    assert walls.danger(401, AT_REST) is None


@pytest.mark.parametrize("corners", [[0, 0, 0, 1, 1], [0, 0, 0, 1, -1, 1]])
def test_impossible_walls_are_refused(corners):
    with pytest.raises(InputError, match="parameter walls"):
        WallGuard(corners, 0.01, ROBOT)
