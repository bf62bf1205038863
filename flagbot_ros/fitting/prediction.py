"""A test of a fit: how well it foretells the end of a run, which it was never shown."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from flagbot_ros.fitting.replay import FEWEST_SAMPLES, Evidence, turns_at
from flagbot_ros.fitting.window import Window
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import RPM, Array

_USUAL_SHARE, _SHARES = 0.15, (0.04, 0.3)  # of the samples, that are left out
_BURST, _CALM_BEFORE = 1.4, 3  # over the cruise; and turns
_SMOOTHING = 9  # samples


@dataclass(frozen=True)
class Prediction:
    """The head's places. Those of a simulated robot stop where its flagellum folds."""

    times: Array
    recorded: Array
    fitted: Array
    as_stated: Array  # by the robot file that the fit began from

    def worst_miss(self, heads: Array) -> float:
        """Return the furthest that these places are from the recorded ones, less the noise."""
        if len(heads) < len(self.times):
            return np.inf
        misses = uniform_filter1d(heads - self.recorded, _SMOOTHING, axis=0)
        return float(np.linalg.norm(misses, axis=1).max())


def held_out_from(evidence: Evidence, robot: Robot) -> int:
    """Return the first sample to leave out: just before the last burst, if that is near the end."""
    motor, count = evidence.motor, len(evidence.times)
    fast = np.flatnonzero(motor.speeds > _BURST * robot.motor.cruise_rpm * RPM)
    turns = turns_at(motor.switches, motor, robot)
    after_a_calm = fast[1:][turns[fast[1:]] - turns[fast[:-1] + 1] > _CALM_BEFORE]
    firsts = np.searchsorted(evidence.times, motor.switches[after_a_calm]) - 1
    firsts = firsts[(_SHARES[0] * count < count - firsts) & (count - firsts < _SHARES[1] * count)]
    return max(int(firsts[-1] if len(firsts) else (1 - _USUAL_SHARE) * count), FEWEST_SAMPLES)


def predict(window: Window) -> Prediction:
    """Let the fitted robot swim on from the window's last stretch, by the motor's speeds alone."""
    evidence, first = window.shots.evidence, window.count - 1
    shots = window.shots.unbroken_from(window.count)
    fitted = replace(window, shots=shots, count=len(evidence.times), added=None)
    stated = replace(fitted, unknowns=np.zeros_like(window.unknowns), edge_count=None)
    heads = (_heads(each)[first:] for each in (fitted, stated))
    return Prediction(evidence.times[first:], evidence.markers[first:, 0], *heads)


def _heads(window: Window) -> Array:
    """Return the head's places, up to where the flagellum folds."""
    if count := len(window.track.markers):
        return replace(window, count=count).corrected().seen[:, 0]
    return np.empty((0, 3))
