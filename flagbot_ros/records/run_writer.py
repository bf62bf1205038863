"""Writing a run folder as the run goes, with or without ROS."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from flagbot_ros.control.interface import Observation, Status
from flagbot_ros.errors import InputError
from flagbot_ros.files.safe_writing import refuse_to_overwrite, write_atomically
from flagbot_ros.records import run_folder
from flagbot_ros.records.line_files import LineWriter
from flagbot_ros.records.scored_run import SHAPE_PERIOD
from flagbot_ros.records.state_table import StateWriter
from flagbot_ros.records.summary import summarise
from flagbot_ros.units import Array

_SHAPE_POINTS = 48


class RunWriter:
    """Everything is on disk as soon as it is added; `finish` adds the summary and the plot.

    `settings` is anything JSON can hold; its "robot", if any, is the content of a robot file.
    """

    def __init__(
        self, folder: Path | str, settings: Mapping[str, Any], overwrite: bool = False
    ) -> None:
        self.folder = Path(folder)
        refuse_to_overwrite(self.folder, overwrite)
        # First, since whoever holds this file holds the folder against other runs.
        self._trajectory = StateWriter(self.folder / run_folder.TRAJECTORY, overwrite)
        self._remove_earlier_run()
        self._settings: dict[str, Any] = {}
        self.add_settings(settings)
        self._events = LineWriter(self.folder / run_folder.EVENTS)
        self._observed: StateWriter | None = None
        self._shapes: LineWriter | None = None
        self._telemetry: LineWriter | None = None
        self._next_shape_time = -math.inf
        self._status: Status | None = None

    def __enter__(self) -> "RunWriter":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def add_settings(self, settings: Mapping[str, Any]) -> None:
        self._settings.update(settings)
        manifest = {"format_version": run_folder.FORMAT_VERSION, "settings": self._settings}
        write_atomically(self.folder / run_folder.MANIFEST, _pretty(manifest))

    def set_path(self, time: float, waypoints: Array, curve: Array | None = None) -> None:
        """Note the path from this time on, and the curve that it was fitted to, if any."""
        fitted_to = {} if curve is None else {"curve": curve.tolist()}
        self._add_event(time, "path", waypoints=waypoints.tolist(), **fitted_to)

    def add_state(
        self,
        time: float,
        markers: Array,
        motor_speed: float,
        motor_angle: float | None = None,
        nodes: Array | None = None,
    ) -> None:
        """Add a row to the trajectory; `nodes` is the whole flagellum, where it is known."""
        self._trajectory.add(time, markers, motor_speed, motor_angle)
        if nodes is not None and self.wants_shape(time):
            self._add_shape(time, nodes)

    def wants_shape(self, time: float) -> bool:
        """Whether `add_state` would keep `nodes` at this time."""
        return time >= self._next_shape_time

    def add_observation(self, observation: Observation, motor_speed: float) -> None:
        """Keep what the controller was given, where that is not the true state."""
        if self._observed is None:
            self._observed = StateWriter(self.folder / run_folder.OBSERVED)
        self._observed.add(
            observation.time, observation.markers, motor_speed, observation.motor_angle
        )

    def add_status(self, time: float, status: Status) -> None:
        """Note the controller's status, if it has changed. The last one is the run's outcome."""
        if status != self._status:
            self._status = status
            state, waypoint = status.state.value, int(status.waypoint)
            self._add_event(time, "status", state=state, message=status.message, waypoint=waypoint)

    def add_warning(self, time: float, message: str) -> None:
        self._add_event(time, "warning", message=message)

    def add_plan(self, time: float, places: Array) -> None:
        """Note where the controller means the head to go."""
        self._add_telemetry(time, plan=places.round(4).tolist())

    def add_estimates(self, time: float, estimates: Mapping[str, float]) -> None:
        rounded = {name: float(f"{value:.4g}") for name, value in estimates.items()}
        self._add_telemetry(time, estimates=rounded)

    def close(self) -> None:
        for file in (self._trajectory, self._events, self._observed, self._shapes, self._telemetry):
            if file:
                file.close()

    def finish(self) -> dict[str, Any]:
        """Close the files, write the summary and the plot, and return the summary."""
        # matplotlib is slow to load, and a node should not wait for it to start.
        from flagbot_ros.records.run_plot import plot_run

        self.close()
        run = run_folder.read_run(self.folder)
        summary = summarise(run)
        write_atomically(self.folder / run_folder.SUMMARY, _pretty(summary))
        write_atomically(self.folder / run_folder.PLOT, plot_run(run))
        return summary

    def _remove_earlier_run(self) -> None:
        """Remove only what a run writes: the folder may hold the user's own files too."""
        try:
            for name in set(run_folder.FILES) - {run_folder.TRAJECTORY}:
                (self.folder / name).unlink(missing_ok=True)
        except OSError as error:
            raise InputError(
                f"cannot write in {self.folder}: {error.strerror}; choose another place"
            ) from None

    def _add_event(self, time: float, kind: str, **content: Any) -> None:
        self._events.write(json.dumps({"t": float(time), "kind": kind, **content}))

    def _add_telemetry(self, time: float, **content: Any) -> None:
        if self._telemetry is None:
            self._telemetry = LineWriter(self.folder / run_folder.OUTLOOK)
        self._telemetry.write(json.dumps({"t": float(time), **content}))

    def _add_shape(self, time: float, nodes: Array) -> None:
        along_rod = np.linspace(1, len(nodes) - 1, _SHAPE_POINTS).round().astype(int)
        if self._shapes is None:
            self._shapes = LineWriter(self.folder / run_folder.SHAPES)
            names = [f"{axis}{point}" for point in range(_SHAPE_POINTS) for axis in "xyz"]
            self._shapes.write(",".join(["t", *names]))
        values = nodes[along_rod].ravel().tolist()
        self._shapes.write(f"{time:.15g}" + ",%.4f" * len(values) % tuple(values))
        self._next_shape_time = time + SHAPE_PERIOD


def _pretty(content: Mapping[str, Any]) -> str:
    return json.dumps(content, indent=2, default=str) + "\n"
