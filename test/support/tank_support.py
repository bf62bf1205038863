"""Small helpers that the tank's tests share."""

import pytest

from flagbot_ros.control.schedule import Schedule
from flagbot_ros.hardware.computer import COMPUTER
from flagbot_ros.hardware.motor.driver import Driver
from flagbot_ros.hardware.motor.shaft import Wiring
from flagbot_ros.robot.description import load_robot
from flagbot_ros.robot.limits import RobotLimits
from flagbot_ros.units import RPM

ROBOT = load_robot()
LIMITS = RobotLimits.of(ROBOT)
CRUISE, PULSE = 6 * RPM, 21 * RPM


def connected(port, limits=LIMITS, **wiring):
    return Driver(Wiring(port, **wiring), limits, computer=COMPUTER).connect_now()


def hold(speed, seconds=60.0, start=None):
    return Schedule(COMPUTER.time() if start is None else start, (0.0, seconds), (speed, 0.0))


def wait_until(condition, timeout=20.0):
    deadline = COMPUTER.monotonic() + timeout
    while not (result := condition()):
        if COMPUTER.monotonic() > deadline:
            pytest.fail(f"still waiting after {timeout} s")
        COMPUTER.sleep(0.005)
    return result


def spin_up(driver, motor, speed=CRUISE):
    """Start a long schedule, and wait until the model motor follows it."""
    assert driver.submit(hold(speed)) is None
    wait_until(lambda: motor.speed / speed > 0.9)


def seconds_to_stop(uno, since, wait=wait_until):
    """On the board's own clock, which a busy computer cannot distort."""
    stopped = wait(lambda: [s for s in uno.samples(since) if s.speed == 0 and abs(s.duty) < 0.01])
    return stopped[0].board_time - uno.samples(since)[0].board_time


def stays_stopped(uno, seconds=0.3):
    since = COMPUTER.time()
    COMPUTER.sleep(seconds)
    return {sample.speed for sample in wait_until(lambda: uno.samples(since))} == {0}


def complaints(driver):
    return " | ".join(report.message for report in driver.reports() if report.level)
