"""The arm's roll against the head: from its bands, and from the motor while they are hidden.

Every roll is weighed by how well it explains the bands, which are moved as beam theory says for the
head's rate of roll.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from flagbot_ros.hardware.cameras.head import Pose
from flagbot_ros.hardware.cameras.layout import BAND_COLOURS, Layout
from flagbot_ros.hardware.cameras.rays import Rays
from flagbot_ros.units import RPM

LARGEST_ROLL_STD = math.radians(12)

_ROLLS = np.exp(1j * np.radians(np.arange(0, 360, 2)))
# How far each band strays from where beam theory has it: in helix radii, and in shares of its move.
_STRAYING, _BEAM_ERROR = (0.04, 0.08), 0.2
_HIDDEN_STRAYING = 0.35  # of a band's length, for its centre when hardly any of it shows
_LARGEST_MISS = 3.5  # standard deviations
_LEAST_AREA = 0.1  # of a band that is seen from the side
_MODEL_ERROR, _WANDER, _SLIP = math.radians(2), math.radians(0.2), math.radians(25)
_LONGEST_SILENCE = 1.0


@dataclass(frozen=True)
class Roll:
    angle: float  # about the head's +x, from its +y
    doubt: float  # one standard deviation


def estimate_roll(layout: Layout, rays: Rays, head: Pose, head_rate: float) -> Roll | None:
    """Weigh every roll by how well it explains the blobs: an ambiguous view gives a wide spread."""
    rod, bands = layout.robot.flagellum, layout.bent_bands(head_rate)
    costs, is_explained = np.zeros(len(_ROLLS)), np.zeros(len(_ROLLS), bool)
    for band, colour in enumerate(BAND_COLOURS):
        length = np.ptp(layout.band_ends[band])
        shares = np.minimum(rays.areas / (2 * rod.rod_radius * length), 1)
        is_own = (rays.colours == colour) & (shares > _LEAST_AREA)
        own, across = rays[is_own], complex(*bands[band, 1:]) * _ROLLS
        levers = np.column_stack([np.full(len(across), bands[band, 0]), across.real, across.imag])
        levers = levers @ head.rotation.T
        variances = (
            (_STRAYING[band] * rod.helix_radius) ** 2
            + (_BEAM_ERROR * math.dist(bands[band], layout.bands[band])) ** 2
            + (_HIDDEN_STRAYING * length * (1 - shares[is_own])) ** 2
        )
        misses = own.squared_misses(head.centre + levers) / variances[:, None]
        clearance = np.sqrt(np.abs(own.squared_misses(head.centre[None]))) - layout.radius
        misses[(own.directions @ levers.T > 0) & (clearance < -rod.rod_radius / 2)] = np.inf
        for camera in set(own.cameras.tolist()):
            least = misses[own.cameras == camera].min(axis=0)
            costs += np.minimum(least, _LARGEST_MISS**2)
            is_explained |= least < _LARGEST_MISS**2
    if not is_explained.any():
        return None
    likelihoods = np.exp((costs.min() - costs) / 2)
    mean = likelihoods @ _ROLLS / likelihoods.sum()
    std = max(math.sqrt(max(-2 * math.log(abs(mean) + 1e-12), 0)), math.radians(1))
    return Roll(float(np.angle(mean)), std)


class RollFilter:
    """The roll is the motor's angle, plus a constant, less the arm's bending under its torque.

    That torque also turns the head, so the bending goes as the head's roll rate. A Kalman filter
    learns the constant and the proportion whenever the bands are seen.
    """

    def __init__(self, layout: Layout) -> None:
        robot = layout.robot
        self._sense = 1 if robot.flagellum.handedness == "right" else -1
        self._readings: deque[tuple[float, float]] = deque(maxlen=200)
        self._early: deque[tuple[float, float, Roll]] = deque(maxlen=60)  # seen before a reading
        self._state = np.zeros(2)
        # The second allows for some 10° of bending at cruise.
        self._prior_stds = np.array([100.0, 0.5 / (robot.motor.cruise_rpm * RPM)])
        self._covariance = np.diag(self._prior_stds**2)

    @property
    def newest(self) -> float:
        return self._readings[-1][0] if self._readings else -math.inf

    def add_reading(self, time: float, angle: float) -> None:
        if abs(time - self.newest) > _LONGEST_SILENCE:
            self._readings.clear()
            self._early.clear()
            self._forget_constant()  # a driver that starts again counts from zero
        if time > self.newest:
            self._readings.append((time, angle))
        while self._early and self._early[0][0] <= self.newest:
            self.roll(*self._early.popleft())

    def roll(self, time: float, head_rate: float, seen: Roll | None) -> Roll | None:
        """Return the best of both. The motor's angle is never extrapolated."""
        if seen and time > self.newest:
            self._early.append((time, head_rate, seen))
        if not (self._readings and self._readings[0][0] <= time <= self.newest):
            return seen
        motor = self._sense * float(np.interp(time, *np.transpose(self._readings)))
        terms = np.array([1.0, head_rate])
        self._covariance[0, 0] += _WANDER**2 * (motor != self._sense * self._readings[0][1])
        carried = Roll(
            motor + terms @ self._state,
            math.sqrt(terms @ self._covariance @ terms + _MODEL_ERROR**2),
        )
        if seen is None or seen.doubt > LARGEST_ROLL_STD:
            return carried
        innovation = math.remainder(seen.angle - carried.angle, math.tau)
        variance = carried.doubt**2 + seen.doubt**2
        if abs(innovation) > max(_SLIP, 4 * math.sqrt(variance)):
            self._forget_constant()
            return seen
        gain = self._covariance @ terms / variance
        self._state += gain * innovation
        self._covariance -= np.outer(gain, terms @ self._covariance)
        share = carried.doubt**2 / variance
        return Roll(carried.angle + share * innovation, math.sqrt(share) * seen.doubt)

    def _forget_constant(self) -> None:
        self._covariance = np.diag([self._prior_stds[0] ** 2, self._covariance[1, 1]])
