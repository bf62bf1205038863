"""How a run went, as `summary.json` holds it and as the terminal shows it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from flagbot_ros.control.interface import State
from flagbot_ros.records.run_folder import FORMAT_VERSION
from flagbot_ros.records.scored_run import Run
from flagbot_ros.units import MM, Array

_FINAL_STATES = [state.value for state in State if state.is_final]
_MOST_LISTED, _WORST_LISTED = 50, 5


def summarise(run: Run) -> dict[str, Any]:
    times, approaches = run.recording.times, run.approaches
    state, message = _outcome(run)
    return {
        "format_version": FORMAT_VERSION,
        "state": state,
        "message": message,
        "duration": float(times[-1] - times[0]) if len(times) else 0.0,
        "waypoints": [
            {
                "position": run.course.waypoints[index].tolist(),
                "miss_mm": float(miss / MM),
                "time": float(approaches.times[index]),
                "reached": index < approaches.reached,
            }
            for index, miss in enumerate(approaches.misses)
        ],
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
    listed = list(enumerate(summary["waypoints"], start=1))
    if len(listed) > _MOST_LISTED:
        lines.insert(0, f"The {_WORST_LISTED} widest misses of {len(listed)}:")
        listed = sorted(listed, key=lambda pair: -pair[1]["miss_mm"])[:_WORST_LISTED]
    for number, waypoint in listed:
        when = f"{waypoint['time']:10.1f}" if waypoint["reached"] else "not reached"
        lines.append(f"{number:8d} {waypoint['miss_mm']:10.2f} {when}")
    for title, key in (("miss", "miss_mm"), ("tracking error", "tracking_error_mm")):
        mean, worst = summary[key]["mean"], summary[key]["worst"]
        lines.append(f"{title}: mean {mean:.2f} mm, worst {worst:.2f} mm")
    return "\n".join(lines)


def _outcome(run: Run) -> tuple[str, str]:
    statuses = [event for event in run.events if event.kind != "warning"]
    if not statuses:
        return "recorded", "no controller's status is on record"
    if statuses[-1].kind in _FINAL_STATES:
        return statuses[-1].kind, statuses[-1].message
    return "unfinished", f"the record ends before the path does; last: {statuses[-1].message}"


def _mean_and_worst_mm(distances: Array) -> dict[str, float | None]:
    if not len(distances) or np.isnan(distances).any():
        return {"mean": None, "worst": None}
    return {"mean": float(distances.mean() / MM), "worst": float(distances.max() / MM)}
