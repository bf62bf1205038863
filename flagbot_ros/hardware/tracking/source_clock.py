"""Brings a motion-capture system's stamps onto this computer's clock."""

import statistics
from collections import deque

from flagbot_ros.control.schedule import LARGEST_SKEW
from flagbot_ros.hardware.health import Level, Report

LARGEST_GAP = 1.0

_NOTICEABLE = 0.05
_USUAL_DELAY = 0.25
OLDEST_STAMP = LARGEST_SKEW + _NOTICEABLE  # that can still be steered by


class SourceClock:
    """A stamp from the future shows a skew, which is taken out.

    A stamp from the past may show a real delay, which the controller must know of: it is kept.
    """

    def __init__(self) -> None:
        self._leads: deque[float] = deque(maxlen=31)
        self._told = 0.0

    def add(self, stamp: float, now: float) -> bool:
        """Return whether the stamp is near enough to be used."""
        self._leads.append(stamp - now)
        return abs(stamp - now) <= LARGEST_GAP

    @property
    def lead(self) -> float:
        """How far the stamps are ahead of their arrival, lately."""
        return statistics.median(self._leads) if self._leads else 0.0

    def corrected(self, stamp: float, now: float) -> float:
        lead = self.lead
        return min(stamp - (lead if 0 < lead <= LARGEST_GAP else 0.0), now)

    def report(self) -> Report:
        # Words that changed with the jitter would fill the log.
        measured = (
            self._leads[-1] if self._leads and abs(self._leads[-1]) > LARGEST_GAP else self.lead
        )
        if abs(measured - self._told) > max(_NOTICEABLE, abs(measured) / 10):
            self._told = measured
        lead, fix = self._told, "synchronise the clocks, or set use_source_stamps to false"
        if lead > _NOTICEABLE:
            is_corrected = measured <= LARGEST_GAP
            ending = ", which is corrected" if is_corrected else f"; {fix}"
            message = f"the source's clock is {lead:.2f} s ahead{ending}"
            return Report("clock", Level.WARN if is_corrected else Level.ERROR, message)
        if lead < -_USUAL_DELAY:
            message = (
                f"the source's stamps are {-lead:.2f} s old on arrival; cut their delay, {fix}"
            )
            return Report("clock", Level.WARN if -lead <= OLDEST_STAMP else Level.ERROR, message)
        return Report("clock", Level.OK, "the source's stamps are current")
