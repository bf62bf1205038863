"""From pictures to markers, and what is said when there are none."""

import math
from dataclasses import replace

import numpy as np
import pytest
from filming import LAYOUT, RIG, ROBOT, SIZE, hiding_tags, misses_mm, pulse, rms, watch

pytest.importorskip("cv2", reason="needs OpenCV")

import cv2

from benchmarks.hardware.cameras.stage import placed, swim, turn
from flagbot_ros.errors import InputError
from flagbot_ros.hardware.cameras.blobs import find_blobs
from flagbot_ros.hardware.cameras.layout import DOT_ANGLES, GREEN, Layout
from flagbot_ros.hardware.cameras.locator import ARM_HIDDEN, Locator
from flagbot_ros.hardware.cameras.stamps import StampOffset
from flagbot_ros.hardware.cameras.survey import survey_dots
from flagbot_ros.hardware.emulation.pictures import Painter
from flagbot_ros.hardware.health import Level


def complaints(locator, now):
    return " | ".join(each.message for each in locator.reports(now) if each.level)


def without_bands(image):
    hue, saturation, _ = cv2.split(cv2.cvtColor(image, cv2.COLOR_BGR2HSV))
    image[(saturation > 60) & (((hue > 14) & (hue < 45)) | ((hue > 134) & (hue < 168)))] = 35
    return image


@pytest.mark.parametrize("light", [0.4, 1.0])
def test_a_dot_is_placed_to_a_tenth_of_a_pixel(light):
    rows, columns = np.mgrid[:40, :40]
    for centre in np.random.default_rng(0).uniform(18, 22, (10, 2)):
        cover = np.clip(5.5 - np.hypot(columns - centre[0], rows - centre[1]), 0, 1)[..., None]
        blobs = find_blobs(np.uint8(light * (35 + cover * np.array([35, 165, 5]))))
        assert blobs.colours.tolist() == [GREEN]
        assert math.dist(blobs.pixels[0], centre) < 0.1


def test_markers_keep_their_identities_through_a_roll_seen_out_of_step():
    _, sightings = watch(pulse(), motor=True)
    misses = misses_mm(sightings, pulse())
    assert len(misses) == len(sightings) >= len(pulse()) // 2 - 2
    assert rms(misses) < 0.3 and misses.max() < 0.7


def test_a_band_that_peeps_out_behind_the_head_is_not_taken_for_one_in_front():
    moments = list(swim([(19.3, 9)], np.arange(4.3, 5.3, 0.04)))
    misses = misses_mm(watch(moments)[1], moments)
    assert len(misses) >= 9 and misses.max() < 0.7


def test_it_bears_mirror_images_bubbles_and_changing_light():
    moments = placed(pulse()[:30], np.eye(3), np.array([0.04, 0.075, 0.0]))
    painter, random = Painter(RIG, LAYOUT), np.random.default_rng(0)

    def spoil(camera, moment, image):
        # The wall that this camera looks along shows the robot too.
        axis = 1 - camera
        flip = np.diag(np.where(np.arange(3) == axis, -1.0, 1))
        shift = 2 * ROBOT.tank.corners[3 + axis] * np.eye(3)[axis]
        painter.draw(image, camera, moment.nodes @ flip + shift, flip @ moment.head)
        head = RIG.cameras[camera].project(moment.nodes[:1])[0]
        for place in head + random.uniform(-45, 45, (6, 2)):
            cv2.circle(image, place.astype(int).tolist(), 2, (230, 230, 230), 1, cv2.LINE_AA)
        return cv2.convertScaleAbs(image, alpha=random.uniform(0.5, 1.2))

    misses = misses_mm(watch(moments, spoil)[1], moments)
    assert len(misses) >= 12 and rms(misses) < 0.3


def test_hidden_bands_are_reported_and_no_roll_is_guessed():
    _, sightings = watch(pulse()[:8], lambda camera, moment, image: without_bands(image))
    assert sightings and all(each.fit and each.markers is None for each in sightings)
    assert {each.trouble for each in sightings} == {ARM_HIDDEN}


def test_the_motors_angle_carries_the_roll_while_the_bands_are_hidden():
    moments = pulse()[:50]
    since = moments[25].time

    def spoil(camera, moment, image):
        return without_bands(image) if moment.time > since else image

    late = [each for each in watch(moments, spoil, motor=True)[1] if each.time > since + 0.04]
    assert len(late) >= 9 and all(each.is_carried for each in late)
    assert misses_mm(late, moments).max() < 0.7


def test_a_late_motor_delays_only_the_moments_whose_bands_are_hidden():
    moments = placed(pulse()[:40], turn(0, 0, 45), np.zeros(3))  # the tail between the cameras
    painter, locator, sightings, ages = Painter(RIG, LAYOUT), Locator(RIG, ROBOT), [], []
    for number, moment in enumerate(moments):
        image, late = painter.picture(number % 2, *shape(moment)), moments[max(number - 9, 0)]
        new = locator.add_motor_angle(late.time, late.motor_angle)
        image = without_bands(image) if number > 23 else image
        new += locator.add_picture(number % 2, moment.time, image)
        sightings += new
        ages += [moment.time - each.time for each in new if not each.is_carried]
    assert len(ages) >= 8 and np.median(ages) < 0.03
    carried = [each for each in sightings if each.is_carried]
    assert len(carried) >= 3 and misses_mm(carried, moments).max() < 0.7


def test_a_head_that_hides_its_bands_for_part_of_each_roll_never_gives_a_wrong_arm():
    moments = placed(pulse(), turn(0, 0, -135), np.array([-0.08, -0.04, 0]))  # nose to the cameras
    sightings = watch(moments)[1]
    assert all(each.fit for each in sightings)
    assert 0 < sum(each.trouble == ARM_HIDDEN for each in sightings) < len(sightings)
    assert misses_mm(sightings, moments).max() < 1.2


def test_a_camera_whose_stamps_are_late_is_brought_into_step():
    locator, sightings = watch(pulse(), lag=0.04)
    assert locator.streams[1].lag == pytest.approx(0.04, abs=0.01)
    assert rms(misses_mm(sightings[-10:], pulse())) < 0.3


@pytest.mark.parametrize(
    ("spoilt", "cause"),
    [
        (lambda image: np.roll(image, 3, axis=1), "y_min or the tank has moved"),
        (lambda image: image // 20, "dots are not seen by y_min"),
        (lambda image: None, "fewer than two cameras"),
    ],
)
def test_a_bumped_dark_or_silent_camera_ends_the_markers_and_is_named(spoilt, cause):
    moments = [replace(each, time=10 + 0.05 * n) for n, each in enumerate(pulse()[:30])]

    def spoil(camera, moment, image):
        return spoilt(image) if camera and moment.time > 10.3 else image

    locator, sightings = watch(moments, spoil)
    assert sightings[0].markers is not None
    assert all(each.markers is None for each in sightings if each.time > 10.7)
    assert cause in complaints(locator, moments[-1].time)


@pytest.mark.parametrize(
    ("flip", "cause"), [(1, "are mirrored"), (0, "are mirrored"), (-1, "are upside down")]
)
def test_a_flipped_camera_is_named_and_gives_no_markers(flip, cause):
    moments = pulse()[:12]
    locator, sightings = watch(
        moments, lambda camera, moment, image: cv2.flip(image, flip) if camera else image
    )
    assert f"y_min {cause}" in complaints(locator, moments[-1].time)
    assert sightings and all(each.markers is None for each in sightings)


def test_a_camera_whose_tags_were_never_seen_is_not_said_to_be_in_place():
    moments = pulse()[:12]
    locator, sightings = watch(moments, hiding_tags)
    x_min, y_min, _ = locator.reports(moments[-1].time)
    assert x_min.message == "in place"
    assert y_min.level == Level.WARN and "sees no tag" in y_min.message
    assert sightings[-1].markers is not None


def test_with_hidden_tags_rays_that_do_not_meet_end_the_markers():
    def nudged(camera, moment, image):
        return np.roll(hiding_tags(camera, moment, image), 3 * camera, axis=0)

    locator, sightings = watch(pulse()[:40], nudged)
    assert "cameras disagree by 2 mm" in complaints(locator, pulse()[39].time)
    assert sightings and all(each.markers is None for each in sightings)


@pytest.mark.parametrize("yaw", [0, 135])
@pytest.mark.parametrize(
    "spoilt",
    [lambda image: cv2.flip(image, 1), lambda image: np.roll(image, 30, axis=1)],
    ids=["mirrored", "turned in the cameras' plane"],
)
def test_with_hidden_tags_not_even_the_first_moments_are_far_off(spoilt, yaw):
    def spoil(camera, moment, image):
        return spoilt(hiding_tags(camera, moment, image)) if camera else image

    moments = placed(pulse()[:60], turn(0, 0, yaw), np.array([-0.02, 0.01, 0]))
    sightings = watch(moments, spoil)[1]
    assert sightings and all(each.markers is None for each in sightings)


def test_a_bump_behind_tags_that_were_just_covered_ends_the_markers():
    moments = [replace(each, time=0.05 * n) for n, each in enumerate(pulse()[:60])]

    def spoil(camera, moment, image):
        image = hiding_tags(camera, moment, image) if moment.time > 0.5 else image
        return np.roll(image, 4 * camera * (moment.time > 2), axis=0)

    sightings = watch(moments, spoil, motor=True)[1]
    assert any(each.markers is not None for each in sightings if 1.6 < each.time < 2)
    late = [each for each in sightings if each.time > 2.4]
    assert late and all("cameras disagree" in each.trouble for each in late)


@pytest.mark.parametrize("early", [(0.33, 0.0), (0.06, 0.9), (0.5, 0.05), (0.0, 0.06)])
def test_a_moving_robot_is_followed_though_each_driver_stamps_early(early):
    moments, painter = pulse(), Painter(RIG, LAYOUT)
    locator, offsets, found = Locator(RIG, ROBOT), (StampOffset(), StampOffset()), []
    for number, moment in enumerate(moments):
        camera = number % 2
        stamp = offsets[camera].corrected(moment.time - early[camera], moment.time + 0.035)
        if stamp is not None:
            found += locator.add_picture(camera, stamp, painter.picture(camera, *shape(moment)))
    late = found[-15:]
    assert len(found) >= 30 and all(each.fit for each in late)
    # What is left of the first camera's offset shifts all times alike.
    shift = offsets[0].seconds - early[0]
    assert abs(shift) < 0.07
    for seen in late:
        truth = min(moments, key=lambda each: abs(each.time + shift - seen.time))
        assert np.abs(seen.fit.pose.rotation - truth.head).max() < 0.02
        assert math.dist(seen.fit.pose.centre, truth.nodes[0]) < 3e-4


def test_a_fitted_radius_does_not_change_the_ruler():
    less = 0.04 * ROBOT.head.radius
    fitted = {"head.radius": ROBOT.head.radius - less, "markers.x1_x": -less}
    assert Locator(RIG, ROBOT.changed(fitted)).layout.dots == pytest.approx(LAYOUT.dots)


@pytest.mark.parametrize(("scale", "cause"), [(1, ""), (0.96, "too large"), (1.04, "too small")])
def test_the_heads_size_shows_a_rig_of_the_wrong_scale(scale, cause):
    def scaled(camera):
        wall = replace(camera.wall, offset=scale * camera.wall.offset)
        return replace(camera, position=scale * camera.position, wall=wall)

    # The pictures are of a world that is `scale` times as large as the rig has it.
    painter = Painter(replace(RIG, cameras=tuple(map(scaled, RIG.cameras))), LAYOUT)
    moments = pulse()[:40]
    locator, _ = watch(moments, lambda camera, moment, _: painter.picture(camera, *shape(moment)))
    complaint = complaints(locator, moments[-1].time)
    assert cause in complaint and bool(complaint) == bool(cause)


@pytest.mark.parametrize("gains", [(0.55, 0.85, 1.15), (0.45, 1, 1), (1.2, 0.9, 0.65)])
def test_warm_yellow_or_cold_light_loses_no_moment(gains):
    moments = pulse()[:20]
    usual = misses_mm(watch(moments)[1], moments)
    tinted = watch(moments, lambda camera, moment, image: cv2.transform(image, np.diag(gains)))[1]
    misses = misses_mm(tinted, moments)
    assert len(misses) >= len(usual) > 5 and rms(misses) < 0.3


@pytest.mark.parametrize("seed", range(3))
def test_dots_that_are_all_2_mm_astray_are_followed_and_the_survey_is_advised(seed):
    ways = np.cross(LAYOUT.normals, np.random.default_rng(seed).normal(size=LAYOUT.normals.shape))
    ways *= 0.002 / LAYOUT.radius / np.linalg.norm(ways, axis=1, keepdims=True)
    x, y, z = (LAYOUT.normals + ways).T
    angles = np.degrees([np.arctan2(np.hypot(y, z), x), np.arctan2(z, y)]).T
    painter, moments = Painter(RIG, Layout.of(ROBOT, angles)), pulse()[:40]
    locator, seen = watch(
        moments, lambda camera, moment, _: painter.picture(camera, *shape(moment))
    )
    assert all(each.fit for each in seen)
    assert misses_mm(seen, moments)[:, 0].max() < 0.5
    assert "flagbot cameras dots" in locator.consistency.paint_advice


def test_swapped_cameras_and_pictures_of_another_size_are_named():
    locator, painter, moment = Locator(RIG, ROBOT), Painter(RIG, LAYOUT), pulse()[0]
    locator.add_picture(0, 10, painter.picture(1, moment.nodes, moment.head))
    assert "x_min sees another wall's tags" in complaints(locator, 10)
    with pytest.raises(InputError, match=f"calibrated at {SIZE[0]}×{SIZE[1]}"):
        locator.add_picture(1, 10, np.zeros((48, 64, 3), np.uint8))


def test_dots_that_were_painted_askew_are_measured():
    askew = DOT_ANGLES + np.random.default_rng(0).normal(0, 1.5, DOT_ANGLES.shape)
    painted, fits = Layout.of(ROBOT, askew), []
    painter, random = Painter(RIG, painted), np.random.default_rng(1)
    for _ in range(14):
        (moment,) = placed(pulse()[:1], turn(*random.uniform(-150, 150, 3)), np.zeros(3))
        locator, images = Locator(RIG, ROBOT), [painter.picture(n, *shape(moment)) for n in (0, 1)]
        for time, camera in ((0, 0), (0, 1), (0.03, 0), (0.03, 1)):
            fits += [each.fit for each in locator.add_picture(camera, time, images[camera])]
    measured = Layout.of(ROBOT, survey_dots(LAYOUT, filter(None, fits)).dot_angles)
    assert rms(measured.dots - painted.dots) < rms(LAYOUT.dots - painted.dots) / 2


def shape(moment):
    return moment.nodes, moment.head
