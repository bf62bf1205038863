"""Fit the track of a cruising robot: a line, the roll's wobble, and a bend that fades.

The clock is the motor's angle, in which cruising looks the same in every fluid.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from flagbot_ros.paths.geometry import Frame
from flagbot_ros.units import Array

_LEAST_NOISE = 2e-5  # m; stands for what the linear model leaves out


@dataclass(frozen=True)
class Gait:
    """How a robot cruises, per radian of the motor. A bend is the turn that it will still make."""

    travel: float  # m
    roll: float  # signed, about the heading
    bend_decay: complex  # its exponent; the imaginary part is its slow precession
    tilt_per_bend: complex  # of x0 − x1, away from the final heading

    @property
    def roll_period(self) -> float:
        return math.tau / abs(self.roll)

    @property
    def fading_length(self) -> float:
        """The distance in which a bend fades by a factor of e."""
        return -self.travel / self.bend_decay.real

    def offset(self, bend: Any) -> Any:
        """Return how far a bend puts the head beside its final line."""
        return -bend * self.travel / self.bend_decay


@dataclass(frozen=True)
class Track:
    """The fit, at the last sample."""

    line: Frame  # that the head is settling on; its real side is the arm's
    travel: float  # as in Gait, but measured
    roll: float
    bend: complex
    heading_error: float  # one standard deviation, in each direction
    crookedness: float  # m; the residual that noise does not explain

    def place(self, gait: Gait, ahead: Any) -> Array:
        """Return where the head will be, without its wobble, that far ahead."""
        bend = self.bend * np.exp(gait.bend_decay * ahead / gait.travel)
        on_line = self.line.origin + np.multiply.outer(ahead, self.line.axis)
        return on_line + self.line.vector(gait.offset(bend))


def fit_track(angles: Array, markers: Array, gait: Gait, bend_bound: float = 0.0) -> Track:
    """Fit two roll periods or more. `bend_bound` is about the most that the bend can be now."""
    clock = angles - angles[-1]
    last_roll = markers[np.abs(clock) < gait.roll_period].mean(axis=0)
    frame = Frame.along(last_roll[0], last_roll[0] - last_roll[1], markers[-1, 2] - markers[-1, 1])
    heads, roots = markers[:, 0], markers[:, 1]

    # Taking out the expected roll first lets the phase be unwrapped across gaps and noise.
    arms = (markers[:, 2] - roots) @ frame.across * np.exp(-1j * gait.roll * clock)
    mean_arm = arms.mean()
    roll_excess, phase = _straight_line(clock, np.angle(arms / mean_arm))
    roll, phase = gait.roll + roll_excess, phase + np.angle(mean_arm)
    travel, ahead = _straight_line(clock, frame.ahead(heads))

    count, radius = len(clock), float(np.linalg.norm(last_roll[0] - last_roll[1]))
    wobble, fading = np.exp(1j * roll * clock), bend_bound * np.exp(gait.bend_decay * clock)
    terms = np.zeros((2 * count, 5), complex)  # offset, slope, bend, two wobbles
    terms[:, 0] = 1
    terms[:count, 1], terms[count:, 1] = travel * clock, travel * clock - radius
    terms[:count, 2] = gait.offset(fading)
    terms[count:, 2] = gait.offset(fading) - radius * gait.tilt_per_bend * fading
    terms[:count, 3], terms[count:, 4] = wobble, wobble
    seen = frame.sideways(np.concatenate([heads, roots]))

    jitter = np.diff(seen[:count], 3)
    noise_variance = float(np.mean(np.abs(jitter) ** 2)) / 20
    variance = noise_variance + _LEAST_NOISE**2
    information = terms.conj().T @ terms
    information[2, 2] += variance
    inverse = np.linalg.pinv(information, rcond=1e-15, hermitian=True)
    offset, slope, bend, *_ = solution = inverse @ (terms.conj().T @ seen)
    residual = float(np.mean(np.abs(seen - terms @ solution) ** 2))

    line = Frame.along(
        frame.origin + ahead * frame.axis + frame.vector(offset),
        frame.axis + frame.vector(slope),
        frame.vector(np.exp(1j * phase)),
    )
    return Track(
        line,
        travel * math.hypot(1, abs(slope)),
        roll,
        complex(bend * bend_bound * np.exp(-1j * phase)),
        math.sqrt(max(inverse[1, 1].real, 0) * variance / 2),
        math.sqrt(max(residual - 1.5 * noise_variance, 0)),
    )


def _straight_line(x: Array, y: Array) -> tuple[float, float]:
    """Return the least-squares slope, and the value at zero."""
    centred = x - x.mean()
    slope = float(centred @ y / (centred @ centred))
    return slope, float(y.mean() - slope * x.mean())
