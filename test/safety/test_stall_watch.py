"""A stall seen by the cameras alone, on the simulated robot."""

import functools
import math

import numpy as np
import pytest
from tank_support import CRUISE, PULSE, ROBOT

from flagbot_ros.hardware.tracking.mounting import Geometry, Mounting
from flagbot_ros.physics.simulator import Simulator
from flagbot_ros.safety.stall import StallCheck

RATE = 50
# Seconds and speed: starts, rests, and the largest changes that a controller makes.
SWIM = [(8, CRUISE), (15, 1.4 * PULSE), (14, 0.7 * CRUISE), (2, 0.0), (12, CRUISE)]
STALL_TIME = sum(seconds for seconds, _ in SWIM)


@functools.cache
def film():
    """After the swim the shaft stands still, while the driver goes on reporting cruise."""
    simulator, geometry, frames, angle = Simulator(ROBOT), Geometry(Mounting(), ROBOT), [], 0.0
    for seconds, speed in [*SWIM, (12, CRUISE)]:
        for _ in range(seconds * RATE):
            time, angle = (len(frames) + 1) / RATE, angle + speed / RATE
            simulator.advance_to(time, speed if time <= STALL_TIME else 0.0)
            body = geometry.from_body(time, simulator.markers[0], simulator.head_orientation, angle)
            frames.append((time, speed, {"markers": simulator.markers, "rigid_body": body.markers}))
    return frames


@pytest.mark.parametrize(
    ("source", "noise_mm", "within"),
    [("markers", 0.01, 1), ("rigid_body", 0.01, 12), ("markers", 0.2, 5)],
)
def test_a_stall_is_seen_and_nothing_before_it(source, noise_mm, within):
    watch, random, first_alarm = StallCheck(ROBOT), np.random.default_rng(0), math.inf
    for time, speed, seen in film():
        watch.add_motor_speed(time, speed)
        if watch.is_stalled(time, seen[source] + random.normal(0, noise_mm / 1000, (3, 3))):
            first_alarm = time
            break
    assert 0 < first_alarm - STALL_TIME < within


def test_a_driver_that_falls_silent_is_no_stall():
    watch = StallCheck(ROBOT)
    for time, speed, seen in film():
        if time <= STALL_TIME:
            watch.add_motor_speed(time, speed)
        else:
            assert not watch.is_stalled(time, seen["markers"])
