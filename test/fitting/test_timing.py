"""A recording on a wrong clock is refused, whichever of its columns can show it."""

from dataclasses import replace

import numpy as np
import pytest

from flagbot_ros.errors import InputError
from flagbot_ros.fitting.calibration import calibrate
from flagbot_ros.fitting.timing import refuse_a_wrong_clock
from flagbot_ros.fitting.trim import fit_drift
from flagbot_ros.records.recording import Recording
from flagbot_ros.robot.description import load_robot
from flagbot_ros.units import MM, RPM

ROBOT = load_robot()


def cruise(clock=1.0, speed=True, angle=True, period=0.5):
    """Ten minutes at 6 rpm, of which the flagellum takes 45%, with t scaled by `clock`."""
    times = np.arange(0, 600, period)
    angles = 6 * RPM * times
    markers = np.zeros((len(times), 3, 3))
    markers[:, 1:, 0] = -10 * MM
    markers[:, 2, 1:] = 1.65 * MM * np.column_stack([np.cos(0.45 * angles), np.sin(0.45 * angles)])
    markers = np.random.default_rng(0).normal(markers, 0.2 * MM).reshape(-1, 9)
    motor = np.column_stack([6 + 0 * times, angles]) * np.where([speed, angle], 1, np.nan)
    return Recording.from_rows(np.column_stack([clock * times, markers, motor]))


@pytest.mark.parametrize("fit", [calibrate, fit_drift])
@pytest.mark.parametrize(
    ("recording", "message"),
    [
        (cruise(1000), "t is in milliseconds"),
        (cruise(1000, speed=False), "up to 0.006 rpm, and the robot file's speeds are 6 and 21"),
        (cruise(1 / 60, speed=False), "up to 360 rpm"),
        (cruise(1000, angle=False), "50 turns from one sample to the next"),
        (cruise(1 / 60, angle=False), "x2 goes round 27 times while the motor makes 0.999 turns"),
        (
            cruise(30, angle=False, period=1 / 30),
            "round 27.1 times while the motor makes 1.8e",
        ),
    ],
)
def test_a_wrong_clock(fit, recording, message):
    with pytest.raises(InputError, match=message):
        fit(recording, ROBOT)


def test_a_right_clock_passes_though_the_motor_lags_its_command():
    recording = cruise(period=0.02)
    lagging = replace(recording, motor_speeds=1.2 * recording.motor_speeds)
    assert refuse_a_wrong_clock(lagging, ROBOT) is None
