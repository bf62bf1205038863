"""The tracker on a robot whose speed swings all the time, and whose angle comes late, by radio."""

import numpy as np

from flagbot_ros import RPM, Simulator, load_robot
from flagbot_ros.hardware.tracking import Tracker
from flagbot_ros.hardware.tracking.mounting import Geometry, Mounting
from flagbot_ros.robot.cruise import rough_cruise
from flagbot_ros.safety.pose_monitor import MotorTurn, PoseMonitor, Tracked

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


def test_an_angle_that_lags_a_sharp_speeding_up_is_no_wrong_roll():
    """By radio, the newest angle is carried forward at a speed that is out of date."""
    simulator = Simulator(ROBOT)
    monitor = PoseMonitor(rough_cruise(ROBOT), Tracked.markers("abc", 0.002))
    for frame in range(1, 120):
        speed, measured = (1.0, 1.0) if frame < 100 else (6.6, 4.5)
        simulator.advance_to(frame / RATE, speed)
        turn = MotorTurn(measured / RATE, measured / RATE, speed / RATE)
        assert monitor.check(simulator.time, simulator.markers, turn) is None
