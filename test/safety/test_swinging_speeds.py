"""The tracker on a robot whose speed swings all the time, and whose angle comes late, by radio."""

import numpy as np

from flagbot_ros import RPM, Simulator, load_robot
from flagbot_ros.hardware.tracking import Tracker
from flagbot_ros.hardware.tracking.mounting import Geometry, Mounting

ROBOT = load_robot("buildable").idealised()
RATE, LATE = 30, 6  # frames a second, and by how many frames an angle comes after its pose


def swim(seed, seconds):
    random, simulator, frames = np.random.default_rng(seed), Simulator(ROBOT), []
    for frame in range(seconds * RATE):
        if frame % 24 == 0:
            speed = max(1.6 + random.uniform(-1.6, 1.6), 0.3) * ROBOT.motor.cruise_rpm * RPM
        simulator.advance_to(frame / RATE, speed)
        frames.append((simulator.time, simulator.motor_angle, simulator.markers))
    assert not simulator.folded
    return frames


def first_alarm(frames, frozen_from=np.inf):
    tracker, random = Tracker(Geometry(Mounting(), ROBOT), 5, 60, 0.0), np.random.default_rng(0)
    for number, (time, _, markers) in enumerate(frames):
        if number >= LATE and number % 3 == 0:
            tracker.add_motor_angle(*frames[number - LATE][:2], time)
        if time < frozen_from:
            shown = markers
        for index, point in enumerate(random.normal(shown, 1e-4)):
            tracker.add_marker(index, time, point, time)
        if alarm := tracker.take_alarm():
            return time, alarm
    return None


def test_a_sound_robot_raises_no_alarm_and_a_frozen_pose_does():
    frames = swim(0, 24)  # at 17 s its head stands still for a moment
    assert first_alarm(frames) is None
    time, alarm = first_alarm(frames, frozen_from=15)
    assert 15 < time < 23 and "frozen" in alarm
