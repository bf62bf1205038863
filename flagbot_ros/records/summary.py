"""How a run went, as `summary.json` holds it and as the terminal shows it.

The head's radius is the median distance from x0 to x1. A leg is covered as far as the head advanced
between its approaches to the leg's ends, so swimming beside the path is a miss, and not a skip.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from flagbot_ros.control.interface import State
from flagbot_ros.errors import InputError, RunError
from flagbot_ros.records.misses import share_swum
from flagbot_ros.records.run_folder import FORMAT_VERSION
from flagbot_ros.records.scored_run import UNDER_WAY, Event, Run
from flagbot_ros.units import MM, Array

_FINAL_STATES = [state.value for state in State if state.is_final]
_MOST_LISTED, _WORST_LISTED = 50, 5
_LEAST_SHARE_SWUM = 0.5


def summarise(run: Run) -> dict[str, Any]:
    times, approaches = run.recording.times, run.approaches
    state, message = _outcome(run)
    missed = None
    if run.can_be_scored:
        radius = run.recording.head_radius
        count = int(np.sum(approaches.misses > radius))
        missed = {"count": count, "beyond_mm": round(radius / MM, 3)}
        if state == State.DONE.value:
            state, message = _judged(run, message, count)
    return {
        "format_version": FORMAT_VERSION,
        "state": state,
        "message": message,
        "duration": float(times[-1] - times[0]) if len(times) else 0.0,
        "waypoints": [
            {
                "position": run.waypoints[index].tolist(),
                "miss_mm": float(miss / MM),
                "time": float(approaches.times[index]),
                "reached": index < approaches.reached,
            }
            for index, miss in enumerate(approaches.misses)
        ],
        "passed_before": run.first_waypoint,
        "missed": missed,
        "miss_mm": _mean_and_worst_mm(approaches.misses),
        "tracking_error_mm": _mean_and_worst_mm(run.tracking_errors[run.first_scored :]),
        "warnings": [event.message for event in run.events if event.kind == "warning"],
        "settings": run.settings,
    }


def describe(summary: Mapping[str, Any]) -> str:
    """Return each waypoint's miss and the totals, as lines of text."""
    if not summary["waypoints"]:
        return "No misses: the run has no path, or no sample of the robot."
    lines = ["waypoint   miss, mm    at t, s"]
    listed = list(enumerate(summary["waypoints"], start=summary.get("passed_before", 0) + 1))
    if len(listed) > _MOST_LISTED:
        lines.insert(0, f"The {_WORST_LISTED} widest misses of {len(listed)}:")
        listed = sorted(listed, key=lambda pair: -pair[1]["miss_mm"])[:_WORST_LISTED]
    for number, waypoint in listed:
        when = f"{waypoint['time']:10.1f}" if waypoint["reached"] else "not reached"
        lines.append(f"{number:8d} {waypoint['miss_mm']:10.2f} {when}")
    totals = {"miss": "miss_mm", "tracking error": "tracking_error_mm"}
    if summary.get("settings", {}).get("to"):  # a goal has no line to be tracked
        totals.clear()
    for title, key in totals.items():
        mean, worst = summary[key]["mean"], summary[key]["worst"]
        lines.append(f"{title}: mean {mean:.2f} mm, worst {worst:.2f} mm")
    if missed := summary.get("missed"):  # releases up to 0.2.0 did not count them
        lines.append(
            f"missed by more than the head's radius, {missed['beyond_mm']:.3g} mm: "
            f"{missed['count']} of {len(summary['waypoints'])}"
        )
    return "\n".join(lines)


def raise_unless_done(summary: Mapping[str, Any]) -> None:
    """Give a run's outcome its exit status."""
    if summary["state"] != State.DONE.value:
        is_refused = summary["state"] == State.REFUSED.value
        raise (InputError if is_refused else RunError)(summary["message"])


def _judged(run: Run, message: str, missed: int) -> tuple[str, str]:
    """A controller's word that it is done is held against the track, whoever wrote it."""
    misses_mm, radius = run.approaches.misses / MM, run.recording.head_radius
    start, within_mm = run.recording.heads[run.first_scored], run.settings.get("within_mm")
    share = share_swum(start, run.waypoints, run.approaches.places, radius)
    count, worst = len(misses_mm), run.first_waypoint + 1 + int(misses_mm.argmax())

    def missing(number: int, bound: str) -> str:
        return (
            f"missed {number} of {count} waypoint{'s' * (count > 1)} by more than {bound}; "
            f"the widest miss is {misses_mm.max():.2f} mm, at waypoint {worst}"
        )

    wide = missing(missed, f"the head's radius, {radius / MM:.3g} mm")
    if share < _LEAST_SHARE_SWUM:
        skip = f"the robot skipped most of the path: it swam {int(100 * share)}% of it"
        return State.FAILED.value, f"{skip}, and {wide}; check that the controller can follow it"
    if within_mm and (too_wide := int(np.sum(misses_mm > within_mm))):
        return State.FAILED.value, "the robot " + missing(too_wide, f"the {within_mm:g} mm allowed")
    return State.DONE.value, f"{message}, but the robot {wide}" if missed else message


def _outcome(run: Run) -> tuple[str, str]:
    statuses = [event for event in run.events if event.kind != "warning"]
    if not statuses:
        return "recorded", "no controller's status is on record"
    last = _last_word(statuses, run.course.since)
    if last.kind in _FINAL_STATES:
        return last.kind, last.message
    return "unfinished", f"the record ends before the path does; last: {last.message}"


def _last_word(statuses: list[Event], since: float) -> Event:
    """Return the status that ended the course. A stop or a refusal after it is of another path."""
    following = statuses[-1]
    for status in reversed(statuses):
        if status.time < since:
            break
        if status.kind in (State.DONE.value, State.FAILED.value):
            return status
        if status.kind in UNDER_WAY:
            return following
        following = status
    return statuses[-1]


def _mean_and_worst_mm(distances: Array) -> dict[str, float | None]:
    if not len(distances) or np.isnan(distances).any():
        return {"mean": None, "worst": None}
    return {"mean": float(distances.mean() / MM), "worst": float(distances.max() / MM)}
