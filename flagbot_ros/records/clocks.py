"""Checking a recording's time, its motor's speed and its motor's angle against each other."""

import math

import numpy as np

from flagbot_ros.records.recording import Recording
from flagbot_ros.units import Array

# Ratios of angle to speed. A loaded motor may well turn somewhat slower than it is told to.
NOTABLE_RATIO, WRONG_RATIO = 1.05, 1.5

_STRETCHES = 20
_CAUSES = {
    1e-3: "t is in milliseconds; name its column t_ms",
    1e-6: "t is in microseconds; name its column t_us",
    1e-9: "t is in nanoseconds; name its column t_ns",
    60.0: "t is in minutes, or the speed in Hz; name its column t_min, or motor_speed_hz",
    math.degrees(1): "the angle is in degrees; name its column motor_angle_deg",
    1 / math.tau: "the angle is in turns; name its column motor_angle_turns",
    60 / math.tau: "the speed is in rad/s; name its column motor_speed_rad_s",
    -1.0: "one of them counts the other way; both must be positive when the robot swims forward",
}


def disagreement(recording: Recording, allowed_ratio: float) -> str:
    """Say how the angle departs from the speed over time, if it does by more than this ratio."""
    by_speed = recording.motor_speeds[1:] * np.diff(recording.times)
    by_angle = np.diff(recording.motor_angles)
    if max(abs(by_speed).sum(), abs(by_angle).sum()) < math.tau:
        return ""
    by_speed, by_angle = in_stretches(by_speed), in_stretches(by_angle)
    if not by_speed.any():
        return "the motor's angle turns while its speed is 0; fix the speed, or leave it out"
    # The median passes over a stall or a long dropout.
    moving = abs(by_speed) > 0.1 * abs(by_speed).mean()
    ratio = float(np.median(by_angle[moving] / by_speed[moving]))
    if 1 / allowed_ratio <= ratio <= allowed_ratio:
        return ""
    likely = [cause for size, cause in _CAUSES.items() if abs(ratio / size - 1) < 0.02]
    advice = (
        f"it looks as if {likely[0]}"
        if likely
        else "check that t is in s, the speed in rpm and the angle in rad, both at the flagellum's "
        "shaft, and that the motor kept up"
    )
    return f"the motor's angle turns {ratio:.3g} times as far as its speed and t say; {advice}"


def in_stretches(steps: Array) -> Array:
    """Sum steps over a few stretches, in which the noise of each sample cancels."""
    return np.array([part.sum() for part in np.array_split(steps, _STRETCHES)])
