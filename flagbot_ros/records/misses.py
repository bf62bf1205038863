"""Each waypoint's miss: the head's closest approach, with the waypoints taken in order.

Taking each waypoint's nearest point in turn goes wrong where a path revisits a place: a later,
closer pass would be credited to the earlier visit, and leave no trajectory for the waypoints
between. So all the approaches are chosen together, in order, for the least total miss. Waypoints
that a short run never came to are kept out of that choice, lest they drag the others back.

To come to a waypoint is to pass within about a third of its leg.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from flagbot_ros.paths.polylines import lengths, project, segments
from flagbot_ros.paths.reach import reach_after
from flagbot_ros.units import Array


@dataclass(frozen=True)
class Approaches:
    misses: Array
    times: Array
    reached: int  # how many of the waypoints the run got to
    places: Array = field(default_factory=lambda: np.empty((0, 3)))  # of the head


def closest_approaches(times: Array, heads: Array, waypoints: Array) -> Approaches:
    """Match the waypoints, in order, to points on the segments between the head's samples."""
    starts, spans = segments(heads)
    legs = lengths(np.vstack([heads[0], waypoints]))
    # A waypoint missed by more than this, with none met after it, was not reached.
    reaches = reach_after(legs)

    matching = _Matching(starts, spans, waypoints)
    cost_of_stopping = np.append(np.cumsum(reaches[::-1])[::-1], 0)
    reached = int(np.argmin(matching.totals + cost_of_stopping))
    chosen = matching.segments_for(reached)

    # A robot that strayed swam on: match as many more legs as the rest of its track could begin.
    while len(chosen) < len(waypoints):
        first, done = (chosen[-1] if chosen else 0), len(chosen)
        track_left = np.linalg.norm(spans[first:], axis=1).sum()
        count = 1 + int(np.searchsorted(np.cumsum(legs[done:-1]), track_left))
        rest = _Matching(starts[first:], spans[first:], waypoints[done : done + count])
        chosen += [first + index for index in rest.segments_for(count)]

    _, fractions = project(waypoints, starts[chosen], spans[chosen])
    # Waypoints that share a segment keep their order within it too.
    places = np.maximum.accumulate(np.array(chosen) + fractions)
    samples = np.arange(len(heads))
    nearest = np.column_stack([np.interp(places, samples, column) for column in heads.T])
    misses = np.linalg.norm(nearest - waypoints, axis=1)
    return Approaches(misses, np.interp(places, samples, times), reached, nearest)


def share_swum(start: Array, waypoints: Array, approaches: Array, near: float) -> float:
    """Return how much of the path's length the head advanced along, between its approaches.

    Swimming beside a leg counts, so a wide miss is not a skip. So does any leg whose ends the
    head came `near`, since a short one may be done without moving.
    """
    corners, places = np.vstack([start, waypoints]), np.vstack([start, approaches])
    legs, is_met = lengths(corners), np.linalg.norm(places - corners, axis=1) <= near
    if not legs.any():
        return 1.0
    along = (np.diff(places, axis=0) * np.diff(corners, axis=0)).sum(axis=1)
    advances = np.clip(along / np.where(legs > 0, legs, 1), 0, legs)
    return float(np.where(is_met[:-1] & is_met[1:], legs, advances).sum() / legs.sum())


class _Matching:
    """The least total miss of the first k waypoints, for every k, by dynamic programming."""

    def __init__(self, starts: Array, spans: Array, waypoints: Array) -> None:
        self.totals = np.zeros(len(waypoints) + 1)
        # For each waypoint, the segments that beat all before them; far fewer than a full table.
        self._records: list[NDArray[np.intp]] = []
        best_so_far = np.zeros(len(starts))
        for count, waypoint in enumerate(waypoints, start=1):
            best_so_far = np.minimum.accumulate(best_so_far + project(waypoint, starts, spans)[0])
            self._records.append(np.flatnonzero(np.diff(best_so_far, prepend=np.inf) < 0))
            self.totals[count] = best_so_far[-1]

    def segments_for(self, count: int) -> list[int]:
        chosen: list[int] = []
        for records in reversed(self._records[:count]):
            allowed = records[records <= chosen[-1]] if chosen else records
            chosen.append(int(allowed[-1]))
        return chosen[::-1]
