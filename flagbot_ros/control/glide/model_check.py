"""Tells a robot that is unlike its model from one that is only out of trim."""

import math

IDENTIFY = "run `flagbot identify`, and steer with the robot file and the model that it writes"

_MEMORY = 60  # strides
_MOST_ROLL = 0.008  # of the motor's turning; sizes that are 1% off give about half of this
# A weight is in the model, and once found leaves no misfit. A crooked or lossy flagellum drives the
# estimated loads just as far, and the misfit stays. Identified robots that steer well reach a
# misfit of 3.1, and a lossy one that is lost only 2.9. So one that keeps its course may have more.
_MOST_MISFIT, _MOST_MISFIT_ON_COURSE, _MOST_SURPRISE = 2.85, 3.45, 3.0


class ModelCheck:
    def __init__(self, stride: float) -> None:
        self._memory, self._angle = _MEMORY * stride, 0.0
        self._roll = self._misfit = 0.0

    def add(self, angle: float, roll_correction: float, misfit: float) -> None:
        """Take the motor's angle at a sample, and what the estimator made of that sample."""
        turned, self._angle = abs(angle - self._angle), angle
        if turned:
            fresh = -math.expm1(-turned / self._memory)
            self._roll += roll_correction / self._memory - fresh * self._roll
            self._misfit += fresh * (misfit - self._misfit)

    def complaint(self, load_surprise: float, is_on_course: bool) -> str:
        """Return how the robot is unlike its model, or nothing."""
        if self._angle < self._memory:
            return ""
        if abs(self._roll) > _MOST_ROLL:
            return "it rolls at another rate, as if its sizes were off"
        most = _MOST_MISFIT_ON_COURSE if is_on_course else _MOST_MISFIT
        if self._misfit > most and load_surprise > _MOST_SURPRISE:
            return "it bends otherwise, and no weight explains that"
        return ""

    @staticmethod
    def is_out_of_trim(load_surprise: float) -> bool:
        return load_surprise > _MOST_SURPRISE / 2
