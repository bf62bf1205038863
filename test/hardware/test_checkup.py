"""What `flagbot check` makes of simulated robots whose faults are known."""

import re

import numpy as np
import pytest

from flagbot_ros import MM, RPM, Simulator, load_robot
from flagbot_ros.fitting.imbalance import with_loads
from flagbot_ros.fitting.trim_advice import Tolerance
from flagbot_ros.hardware import checkup
from flagbot_ros.hardware.checkup import Said, Watch
from flagbot_ros.hardware.shape_checkup import judge_shape
from flagbot_ros.hardware.trim_checkup import judge_trim

ROBOT = load_robot("buildable").idealised()
CRUISE = ROBOT.motor.cruise_rpm * RPM
TOLERANCE = Tolerance(6.3e-6, 126e-9)


def watched(plant=ROBOT, speed=0.0, gearing=1.0, seconds=9, rate=20, noise=0.2 * MM, age=0.03):
    simulator, random, watch = Simulator(plant), np.random.default_rng(0), Watch(seconds)
    for time in 4 + np.arange(0, seconds, 1 / rate):
        simulator.advance_to(time, gearing * speed)
        watch.poses.append((time, time + age, random.normal(simulator.markers, noise)))
        watch.angles.append((time, time + 0.01, speed * time))
    return watch


@pytest.mark.parametrize(
    ("changes", "gearing", "remedy"),
    [
        ({}, 1, None),
        ({}, -1, "change the sign of direction"),
        ({"flagellum.handedness": "left"}, -1, "check flagellum.handedness"),
        ({}, 0.5, "check gear_ratio"),
    ],
)
def test_direction(changes, gearing, remedy):
    finding = checkup.judge_direction(watched(ROBOT.changed(changes), CRUISE, gearing), ROBOT, [])
    assert finding.verdict == ("MEND" if remedy else "ok")
    assert finding.words.count(";") == bool(remedy) and (remedy or "") in finding.words


@pytest.mark.parametrize(
    ("mg", "mg_mm", "verdict"), [(0, 0, "ok"), (-30, 0, "MEND"), (0, 1500, "MEND")]
)
def test_trim_is_estimated_from_a_rest(mg, mg_mm, verdict):
    plant = with_loads(ROBOT, np.array([mg * 1e-6, 0, 0, mg_mm * 1e-9, 0, 0]))
    finding = judge_trim(watched(plant, seconds=30, noise=0.05 * MM), ROBOT, TOLERANCE)
    assert finding.verdict == verdict
    weight, moment = map(float, re.findall(r"(\S+) ±", finding.words))
    weight *= -1 if "mg light" in finding.words else 1
    moment *= -1 if "tail-heavy" in finding.words else 1
    assert (weight, moment / 20) == pytest.approx((mg, mg_mm / 20), rel=0.25, abs=5)


def test_trim_is_not_judged_on_too_little():
    assert "more --seconds" in judge_trim(watched(seconds=2), ROBOT, TOLERANCE).words
    assert judge_trim(watched(speed=CRUISE, seconds=1), ROBOT, TOLERANCE).verdict == "not checked"


def test_tracking_clocks_and_port():
    good, poor = watched(), watched(rate=8, noise=0.5 * MM, age=0.2)
    assert checkup.judge_tracking(good, Said(), ROBOT)[1:] == (
        "ok",
        "20.0 poses a second, with 0.20 mm of noise",
    )
    assert re.search("needs 15.*under 0.3 mm", checkup.judge_tracking(poor, Said(), ROBOT).words)
    verdicts = [checkup.judge_clocks(poor, Said(), radio).verdict for radio in (False, True)]
    assert verdicts == ["ok", "MEND"]
    assert checkup.judge_clocks(watched(seconds=1, age=-0.1), Said(), False).verdict == "MEND"
    assert "plug it in" in checkup.judge_port(Watch(1), Said({"link": "plug it in"})).words
    assert checkup.judge_port(good, None).verdict == "MEND"


def test_a_bumped_camera_is_named():
    bumped = Said({"camera x_min": "camera x_min has moved"})
    assert checkup.judge_cameras(bumped) == [("cameras", "MEND", "camera x_min has moved")]
    assert [each.verdict for each in checkup.judge_cameras(Said())] == ["ok"]
    assert checkup.judge_cameras(None) == []


@pytest.mark.parametrize(
    ("changes", "verdict"),
    [
        ({}, "ok"),
        ({"flagellum.youngs_modulus": 3e6, "markers.x0_y": 0.5 * MM}, "ok"),
        ({"fluid.density": 1260, "head.density": 1264, "head.mass_offset_x": 6e-5}, "ok"),
        ({"flagellum.tilt_z": 0.05}, "MEND"),
        ({"head.radius": 0.0188}, "MEND"),
    ],
    ids=["as drawn", "soft", "out of trim", "crooked", "a larger head"],
)
def test_the_shape_is_judged_apart_from_the_trim_and_the_fluid(changes, verdict):
    plant = ROBOT.changed(changes)
    cruise, turns_before = watched(plant, CRUISE), 4 * CRUISE / (2 * np.pi)
    finding = judge_shape(cruise, ROBOT, turns_before)
    assert (finding.verdict, "flagbot identify" in finding.words) == (verdict, verdict == "MEND")
    assert judge_shape(cruise, plant, turns_before).verdict == "ok"
    assert judge_shape(watched(plant, CRUISE, seconds=3), ROBOT, 1).verdict == "not checked"
