"""A recorded run, from a run folder, a table of states or a bag, and how well it went."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from flagbot_ros.control.interface import State
from flagbot_ros.control.route import waypoint_ahead
from flagbot_ros.paths.polylines import distances_to
from flagbot_ros.records.misses import Approaches, closest_approaches
from flagbot_ros.records.recording import Recording
from flagbot_ros.records.telemetry import TelemetryLog
from flagbot_ros.units import Array

# The flagellum's shape is only for pictures, so it is kept coarsely.
SHAPE_PERIOD = 2.0
UNDER_WAY = [state.value for state in State if not (state.is_final or state is State.IDLE)]


@dataclass(frozen=True)
class Course:
    """The path in force at the end of a run, and since when."""

    since: float = -np.inf
    waypoints: Array = field(default_factory=lambda: np.empty((0, 3)))
    curve: Array | None = None

    def followed_by(self, time: float, waypoints: Array, curve: Array | None = None) -> "Course":
        """A path that extends this one keeps its start; an empty one only stops the robot."""
        if not len(waypoints):
            return self
        count = len(self.waypoints)
        extends = count > 0 and np.array_equal(waypoints[:count], self.waypoints)
        return Course(self.since if extends else time, waypoints, curve)


@dataclass(frozen=True)
class Event:
    time: float
    kind: str  # a state of the controller, or "warning"
    message: str
    waypoint: int = 0  # a status's


@dataclass(frozen=True)
class Run:
    recording: Recording
    course: Course = field(default_factory=Course)
    events: list[Event] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    shape_times: Array = field(default_factory=lambda: np.empty(0))
    shapes: Array = field(default_factory=lambda: np.empty((0, 0, 3)))  # from x1 to the tip
    outlooks: TelemetryLog = field(default_factory=TelemetryLog)
    may_begin_midway: bool = False  # the path was resumed, or the record began after it

    @cached_property
    def first_scored(self) -> int:
        """The index of the sample at which the course was set."""
        return max(int(np.searchsorted(self.recording.times, self.course.since, "right")) - 1, 0)

    @property
    def can_be_scored(self) -> bool:
        return len(self.course.waypoints) > 0 and len(self.recording.times) > 0

    @cached_property
    def first_waypoint(self) -> int:
        """How many waypoints were behind the robot as the record began; they are not scored.

        The controller and the robot's pose must agree, or a skip could pass for a resumption.
        """
        if not (self.may_begin_midway and self.can_be_scored):
            return 0
        course, (head, root, _) = self.course, self.recording.markers[self.first_scored]
        later = (event for event in self.events if event.time >= course.since)
        said = next((event.waypoint for event in later if event.kind in UNDER_WAY), 0)
        if said <= 0 or math.dist(head, course.waypoints[0]) <= self.recording.head_radius:
            return 0
        return min(said, waypoint_ahead(course.waypoints, head, head - root))

    @property
    def waypoints(self) -> Array:
        """Those that are scored."""
        return self.course.waypoints[self.first_waypoint :]

    @cached_property
    def prescribed(self) -> Array:
        """The line to follow: from where the head was, along the curve or else the legs."""
        start = self.recording.heads[self.first_scored : self.first_scored + 1]
        course = self.course
        return np.vstack([start, self.waypoints if course.curve is None else course.curve])

    @cached_property
    def approaches(self) -> Approaches:
        if not self.can_be_scored:
            return Approaches(np.empty(0), np.empty(0), 0)
        first, recording = self.first_scored, self.recording
        return closest_approaches(recording.times[first:], recording.heads[first:], self.waypoints)

    @cached_property
    def tracking_errors(self) -> Array:
        """The paper's measure: the head's least distance from the prescribed path.

        One for each sample, and NaN for those before the course was set.
        """
        errors = np.full(len(self.recording.times), np.nan)
        if self.can_be_scored:
            first = self.first_scored
            errors[first:] = distances_to(self.prescribed, self.recording.heads[first:])
        return errors
