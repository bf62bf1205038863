"""The files of a run folder, and reading them, also after a crash."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from flagbot_ros.errors import InputError
from flagbot_ros.records.line_files import whole_lines
from flagbot_ros.records.recording import Warn
from flagbot_ros.records.scored_run import Course, Event, Run
from flagbot_ros.records.state_table import read_numbers, read_states
from flagbot_ros.records.telemetry import TelemetryLog
from flagbot_ros.units import Array

FORMAT_VERSION = 1

MANIFEST = "run.json"
TRAJECTORY = "trajectory.csv"
OBSERVED = "observed.csv"
SHAPES = "flagellum.csv"
EVENTS = "events.jsonl"
OUTLOOK = "outlook.jsonl"
SUMMARY = "summary.json"
PLOT = "plot.png"
REPORT = "report.html"
FILES = (MANIFEST, TRAJECTORY, OBSERVED, SHAPES, EVENTS, OUTLOOK, SUMMARY, PLOT, REPORT)


def read_run(folder: Path | str, warn: Warn = lambda message: None) -> Run:
    """Read what the run wrote as it went; the summary is not needed."""
    folder = Path(folder)
    settings = read_settings(folder)
    course, events = _read_events(folder / EVENTS)
    recording = read_states(folder / TRAJECTORY, warn)
    outlooks = _read_telemetry(folder / OUTLOOK)
    is_midway = bool(settings.get("resume") or settings.get("joined_under_way"))
    run = Run(recording, course, events, settings, outlooks=outlooks, may_begin_midway=is_midway)
    if (folder / SHAPES).is_file():
        _, rows = read_numbers(folder / SHAPES)
        rows = rows[np.isfinite(rows).all(axis=1)]
        if len(rows) and rows.shape[1] % 3 == 1:
            return replace(
                run, shape_times=rows[:, 0], shapes=rows[:, 1:].reshape(len(rows), -1, 3)
            )
    return run


def read_settings(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
        version, settings = manifest["format_version"], dict(manifest.get("settings", {}))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; give a run folder") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is damaged; restore it, or give {folder / TRAJECTORY} alone"
        ) from None
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, but this release reads {FORMAT_VERSION}; "
            "upgrade flagbot_ros"
        )
    if not isinstance(settings.get("within_mm") or 0, int | float):
        raise InputError(f"{path}: within_mm is not a number; correct or delete it")
    return settings


def _read_events(path: Path) -> tuple[Course, list[Event]]:
    course, events = Course(), []
    for number, line in enumerate(whole_lines(path) if path.exists() else (), start=1):
        try:
            event = json.loads(line)
            time = float(event["t"])
            if event["kind"] == "path":
                curve = _points(event["curve"]) if "curve" in event else None
                waypoints = _points(event["waypoints"])
                # The controller refuses a path that is not finite, and says so itself.
                if np.isfinite(waypoints).all():
                    course = course.followed_by(time, waypoints, curve)
            else:
                kind = event.get("state", event["kind"])
                waypoint = int(event.get("waypoint", 0))
                events.append(Event(time, str(kind), str(event["message"]), waypoint))
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{path}, line {number} is damaged; fix or delete it") from None
    return course, events


def _read_telemetry(path: Path) -> TelemetryLog:
    log = TelemetryLog()
    for number, line in enumerate(whole_lines(path) if path.exists() else (), start=1):
        try:
            entry = json.loads(line)
            time = float(entry["t"])
            if "plan" in entry:
                log.plans.append((time, _points(entry["plan"])))
            else:
                values = {name: float(value) for name, value in entry["estimates"].items()}
                log.estimates.append((time, values))
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{path}, line {number} is damaged; fix or delete it") from None
    return log


def _points(content: Any) -> Array:
    return np.array(content, dtype=float).reshape(-1, 3)
