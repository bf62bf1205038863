"""Choose the roll angle at which to stop, and the length of the pulse that follows the rest.

`bearings` are always what each of the table's pulse lengths is expected to give.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from flagbot_ros.control.cruise import Track
from flagbot_ros.control.measured_dynamics import Dynamics, Stop
from flagbot_ros.units import Array

SHARPEST_PULSE = math.radians(85)

_STOPS_PER_ROLL = 180
_LENGTHS_PER_ROW = 8


@dataclass(frozen=True)
class Aim:
    angle: float  # of the motor: the pulse's length
    reached: complex  # the bearing that it should give
    wanted: complex


def aim_pulse(angles: Array, bearings: Any, target: complex, shortest: float = 0.0) -> Aim:
    """Return the pulse that best gives the target's bearing, from where the robot rests."""
    wanted = complex(_within_reach(target, bearings))
    lengths = np.linspace(min(shortest, angles[-1]), angles[-1], _LENGTHS_PER_ROW * len(angles))
    reached = np.interp(lengths, angles, bearings)
    best = int(np.argmin(np.abs(reached - wanted)))
    return Aim(float(lengths[best]), complex(reached[best]), wanted)


def _within_reach(wanted: Any, bearings: Any) -> Any:
    """Shorten a turn to what one pulse makes."""
    sharpest = min(SHARPEST_PULSE, float(np.abs(bearings).max()))
    return wanted * np.minimum(1, sharpest / np.maximum(np.abs(wanted), 1e-12))


def choose_stop(
    dynamics: Dynamics, bearings: Any, track: Track, target: Array, earliest: float
) -> float:
    """Return the motor angle, from the track's, to stop at so that a pulse heads for the target."""
    gait, stop = dynamics.gait, dynamics.stop
    angles = earliest + np.linspace(0, gait.roll_period, _STOPS_PER_ROLL, endpoint=False)
    rolls, bends = np.exp(1j * track.roll * angles), track.bend * np.exp(gait.bend_decay * angles)
    # Each candidate's resting frame, to first order in its small tilt from the track's.
    tilts = stop.tilt * rolls + stop.tilt_per_bend * bends
    sideways = track.line.sideways(target) - stop.shift * rolls - stop.shift_per_bend * bends
    ahead = track.line.ahead(target) - track.travel * angles
    sideways, ahead = sideways - tilts * ahead, ahead + np.real(sideways * tilts.conj())
    sides = np.angle(sideways / rolls) - stop.roll
    wanted = _within_reach(np.arctan2(np.abs(sideways), ahead) * np.exp(1j * sides), bearings)
    return float(angles[np.argmin(np.abs(np.angle(wanted / _of_that_size(wanted, bearings))))])


def choose_nudge(stop: Stop, bearings: Any, target: complex) -> float:
    """Return the motor angle, forward or back, that rolls a resting robot to the target's side."""
    wanted = _within_reach(np.array([target]), bearings)
    roll = float(np.angle(wanted / _of_that_size(wanted, bearings))[0])
    return roll / (stop.nudge_forward if roll / stop.nudge_forward > 0 else stop.nudge_backward)


def _of_that_size(wanted: Any, bearings: Any) -> Any:
    """Return the bearings of the shortest pulses that turn as far as is wanted."""
    return np.interp(np.abs(wanted), np.maximum.accumulate(np.abs(bearings)), bearings)
