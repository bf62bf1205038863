"""Pulses from rest in fluids thinner and thicker than expected: the feedback controller's table."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from flagbot_ros.control.measured_dynamics import Dynamics
from flagbot_ros.control.pulse_table import NEAREST_RANGE, PulseTable
from flagbot_ros.learning.gait_measurement import cruise
from flagbot_ros.learning.turns import SHARPEST_SAMPLED, longest_pulse
from flagbot_ros.paths.geometry import Frame, angle_between
from flagbot_ros.physics.simulator import Simulator
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import Array

_LOG_RATIOS = np.array(
    [-0.39, -0.33, -0.27, -0.22, -0.18, -0.14, -0.11, -0.08, -0.06, -0.04, -0.02, 0.0]
)
LOG_RATIOS = np.concatenate([_LOG_RATIOS, -_LOG_RATIOS[-2::-1]])

_RANGES = np.array([1, 1.25, 1.6, 2.1, 3, 4.5, 8, 1000])  # in nearest ranges
_BRANCHES_PER_ROLL = 4
_MOST_BRANCHES = 48
_ROWS_PER_BRANCH = 4
_BRANCH_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Grid:
    angles: Array  # of the motor, since the pulse began
    ranges: Array


@dataclass(frozen=True)
class Column:
    """A job: all pulses in a fluid `exp(log_ratio)` times as viscous as the speeds assume."""

    robot: Robot
    dynamics: Dynamics
    grid: Grid
    log_ratio: float


def choose_grid(robot: Robot, dynamics: Dynamics) -> Grid:
    simulator = Simulator(robot.idealised(), tolerance=_BRANCH_TOLERANCE)
    start = Frame.of_markers(simulator.markers)
    longest = 1.1 * longest_pulse(simulator, start.axis, dynamics)
    farthest = 0.0
    for time in np.linspace(0, longest, 30):
        simulator.advance_to(time, dynamics.pulse_speed)
        farthest = max(farthest, float(np.linalg.norm(simulator.markers[0])))
    angle = longest * dynamics.pulse_speed
    branches = math.ceil(angle / dynamics.gait.roll_period * _BRANCHES_PER_ROLL)
    rows = _ROWS_PER_BRANCH * min(max(branches, 12), _MOST_BRANCHES) + 1
    return Grid(np.linspace(0, angle, rows), NEAREST_RANGE * farthest * _RANGES)


def sample_column(job: Column) -> tuple[Array, Array]:
    """Return the sideways paths of x0 and x1 in the pulse, and the bearings that follow it.

    Only viscosity times speed matters, so a thicker fluid is a faster pulse. The recovery runs
    at the nominal speed, because by then the controller knows the fluid and has scaled its speeds.
    """
    gait, (angles, ranges) = job.dynamics.gait, (job.grid.angles, job.grid.ranges)
    speed = job.dynamics.pulse_speed * math.exp(job.log_ratio)
    trunk = Simulator(job.robot.idealised(), tolerance=_BRANCH_TOLERANCE)
    start = Frame.of_markers(trunk.markers)
    paths, bearings, sharpest = [], [], 0.0
    for row, angle in enumerate(angles):
        trunk.advance_to(angle / speed, speed)
        paths.append(start.sideways(trunk.markers[:2]))
        if row % _ROWS_PER_BRANCH:
            continue
        branch = trunk.copy()
        recovery = cruise(branch, gait, 3.5)
        heading = recovery.final_track(gait).line.axis
        turn = angle_between(heading, start.axis)
        if row and (branch.folded or math.radians(45) < turn < sharpest):
            break
        heads = recovery.centre_line(gait, 1.2 * ranges[-2])[1]
        reached = np.maximum.accumulate(np.linalg.norm(heads, axis=1))
        places = np.column_stack([np.interp(ranges[:-1], reached, axis) for axis in heads.T])
        bearings.append(start.bearing(np.vstack([places, heads[-1] + ranges[-1] * heading])))
        sharpest = max(sharpest, turn)
        if turn > SHARPEST_SAMPLED:
            break
    # Past the last sound pulse, both tables hold their last value.
    sampled = angles[::_ROWS_PER_BRANCH][: len(bearings)]
    smooth = CubicSpline(sampled, np.array(bearings))(np.minimum(angles, sampled[-1]))
    return np.array(paths)[np.minimum(np.arange(len(angles)), len(paths) - 1)], smooth


def make_table(grid: Grid, columns: list[tuple[Array, Array]]) -> PulseTable:
    paths, bearings = (np.array(part, np.complex64) for part in zip(*columns, strict=True))
    return PulseTable(LOG_RATIOS, grid.angles, grid.ranges, paths, bearings)
