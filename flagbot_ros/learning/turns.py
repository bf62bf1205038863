"""Turns out of a steady cruise, as the samples (t_H, t_L, h, α, β, l) of the paper's Appendix A.

They are measured with vectors, on the head's track averaged over a roll. A settled branch is
continued in closed form.
"""

import math
from dataclasses import dataclass

import numpy as np

from flagbot_ros.control.measured_dynamics import Dynamics
from flagbot_ros.errors import InputError
from flagbot_ros.learning.gait_measurement import coming_turn, cruise, steady_cruiser
from flagbot_ros.paths.geometry import Frame, beta_of, unit
from flagbot_ros.physics.simulator import Simulator
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import Array

COLUMNS = ("t_H", "t_L", "h", "alpha", "beta", "l")
T_H, T_L, H, ALPHA, BETA, L = range(len(COLUMNS))

# A little past a right angle, so that a right angle is not at the edge of what is learnt.
SHARPEST_SAMPLED = math.radians(98)
_SAMPLES_PER_TURN = 12
_SHORTEST_LEG, _LONGEST_LEG = 3.0, 45.0  # in fading lengths
_PULSE_SAMPLES = 32
_MOST_MOTOR_TURNS = 150


@dataclass(frozen=True)
class Branches:
    """A job: pulses that share one trunk."""

    robot: Robot
    dynamics: Dynamics
    pulse_times: tuple[float, ...]
    seed: int


def longest_pulse(start: Simulator, heading: Array, dynamics: Dynamics) -> float:
    """Return the length of pulse that gives the sharpest turn worth sampling, or the rod allows."""
    trunk, step = start.copy(), math.pi / dynamics.pulse_speed
    times, turns = [0.0], [0.0]
    for _ in range(2 * _MOST_MOTOR_TURNS):
        trunk.advance_to(trunk.time + step, dynamics.pulse_speed)
        turn = coming_turn(trunk, heading, dynamics.gait)
        if turn is None or (turn < turns[-1] and turn > math.radians(45)):
            break
        times.append(trunk.time - start.time)
        turns.append(turn)
        if turn > SHARPEST_SAMPLED:
            return float(np.interp(SHARPEST_SAMPLED, turns[-2:], times[-2:]))
    if max(turns) < math.radians(20):
        advice = "lower" if trunk.folded else "raise"
        raise InputError(
            f"no pulse turns this robot by more than {math.degrees(max(turns)):.0f}° with its "
            f"flagellum unfolded; {advice} motor.pulse_rpm"
        )
    return times[int(np.argmax(turns))]


def sample_turns(job: Branches) -> Array:
    """Return rows of COLUMNS, in SI units."""
    dynamics, gait = job.dynamics, job.dynamics.gait
    trunk, before = steady_cruiser(job.robot, gait)
    looks = np.linspace(0, job.pulse_times, _PULSE_SAMPLES).T.tolist()
    start, rows, seen, branches = trunk.time, [], {}, {}
    for time in sorted({time for times in looks for time in times}):
        trunk.advance_to(start + time, dynamics.pulse_speed)
        seen[time] = trunk.markers[0]
        if time in job.pulse_times:
            branches[time] = trunk.copy()
    for pulse_time, in_time in zip(job.pulse_times, looks, strict=True):
        branch, in_pulse = branches[pulse_time].copy(), [seen[time] for time in in_time]
        angles, heads = cruise(branch, gait, 6).centre_line(gait, _LONGEST_LEG * gait.fading_length)
        times = np.concatenate(
            [np.linspace(-pulse_time, 0, _PULSE_SAMPLES), angles / dynamics.cruise_speed]
        )
        track, weights = np.vstack([in_pulse, heads]), np.gradient(times)

        random = np.random.default_rng([job.seed, round(pulse_time * 1e6)])
        spread = (
            np.arange(_SAMPLES_PER_TURN) + random.random(_SAMPLES_PER_TURN)
        ) / _SAMPLES_PER_TURN
        legs = _SHORTEST_LEG * (_LONGEST_LEG / _SHORTEST_LEG) ** spread * gait.fading_length
        for end in np.searchsorted(times, legs / gait.travel / dynamics.cruise_speed):
            turn = parameterise(before.line, track[: end + 1], weights[: end + 1])
            rows.append((pulse_time, times[end], *turn))
    return np.array(rows)


def parameterise(before: Frame, track: Array, weights: Array) -> tuple[float, float, float, float]:
    """Return h, α, β and l for a track from the start of a pulse to p2, its last point.

    The second line passes through p2, lies in one plane with the first, and fits the track best.
    `before` is the first line, from the head's place on it when the pulse starts.
    """
    p2 = track[-1]
    side = unit(before.vector(before.sideways(p2)))
    in_plane = (track - p2) @ np.column_stack([before.axis, side])
    direction = np.linalg.eigh(in_plane.T @ (weights[:, None] * in_plane))[1][:, -1]
    ahead, aside = direction * -np.sign(weights @ in_plane @ direction)
    h = float(abs(before.sideways(p2)) / aside)
    return h, math.atan2(aside, ahead), beta_of(before, side), float(before.ahead(p2) - h * ahead)
