"""One run, as a node hears it: a run folder, and perhaps a bag. Times count from its start."""

import contextlib
import itertools
import math
import shutil
import time
from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import PointCloud2

from flagbot_ros.control.interface import Observation, State, Status
from flagbot_ros.control.schedule import has_restarted
from flagbot_ros.errors import InputError
from flagbot_ros.records.run_folder import FILES, PLOT
from flagbot_ros.records.run_writer import RunWriter
from flagbot_ros.records.summary import describe
from flagbot_ros.reports.run_page import write_report
from flagbot_ros.ros import topics
from flagbot_ros.runs.progress import PathProgress
from flagbot_ros.units import Array

_BAG = "bag"
_REMEMBERED_SHAPES = 1000


class RecordedRun:
    def __init__(self, node: Node, folder: Path, settings: Mapping[str, Any], with_bag: bool):
        self.writer = RunWriter(folder, settings)
        self.stamp = -math.inf  # of the latest observation
        self._first_stamp: float | None = None
        self._status: Status | None = None
        self._status_stamp = -math.inf
        self._shapes: OrderedDict[float, PointCloud2] = OrderedDict()
        self._progress: PathProgress | None = None
        self._path_stamp = math.inf  # of the path's acceptance
        self._is_finished = False
        self.summary: dict[str, Any] = {}  # once it is finished, if there was a run
        self._bag = None
        if with_bag:
            from flagbot_ros.ros.recording.bag import BagRecorder  # slow to import

            self._bag = BagRecorder(node, folder / _BAG)
        print(f"Writing the run to {folder}", flush=True)

    @property
    def outcome(self) -> Status | None:
        """The controller's final status, once all that led to it is on record."""
        is_whole = self._bag is None or self._bag.has_reached(self._status_stamp)
        return self._status if self._status and self._status.state.is_final and is_whole else None

    def add_observation(self, observation: Observation, speed: float) -> None:
        if observation.time <= self.stamp:
            return
        self.stamp = observation.time
        if self._first_stamp is None:
            self._first_stamp = self.stamp
            self._note_a_late_start()
        elapsed, shape = self._elapsed(self.stamp), self._shapes.pop(self.stamp, None)
        nodes = topics.shape_of(shape) if shape and self.writer.wants_shape(elapsed) else None
        self.writer.add_state(elapsed, observation.markers, speed, observation.motor_angle, nodes)
        if self._progress and self._status:
            self._progress(replace(observation, time=elapsed), self._status)

    def add_shape(self, message: PointCloud2) -> None:
        self._shapes[topics.seconds(message.header.stamp)] = message
        if len(self._shapes) > _REMEMBERED_SHAPES:
            self._shapes.popitem(last=False)

    def set_path(self, waypoints: Array, stamp: float | None) -> None:
        self.writer.set_path(self._elapsed(self.stamp if stamp is None else stamp), waypoints)
        if len(waypoints):
            self._path_stamp = -math.inf if stamp is None else stamp
            self._note_a_late_start()
        if self._bag:
            self._bag.add_path(waypoints)
        if self._progress:
            self._progress.close()
        self._progress = PathProgress(waypoints) if len(waypoints) else None
        if len(waypoints) and (stamp is None or stamp > self._status_stamp):
            self._status = None  # it spoke of the old path

    def takes_status(self, stamp: float) -> bool:
        """A status may overtake its observation, or belong to the run before or after this one."""
        return stamp <= self.stamp and not has_restarted(self._status_stamp, stamp)

    def add_status(self, status: Status, stamp: float) -> None:
        self._status, self._status_stamp = status, stamp
        self.writer.add_status(self._elapsed(stamp), status)

    def add_plan(self, stamp: float, places: Array) -> None:
        self.writer.add_plan(self._elapsed(stamp), places)

    def add_estimates(self, stamp: float, estimates: Mapping[str, float]) -> None:
        self.writer.add_estimates(self._elapsed(stamp), estimates)

    def add_warning(self, message: str) -> None:
        self.writer.add_warning(self._elapsed(self.stamp), message)

    def finish(self) -> None:
        if self._is_finished:
            return
        self._is_finished = True
        if self._progress:
            self._progress.close()
        if self._bag:
            self._bag.close()
        if self._first_stamp is None:
            self._remove()
            return
        self.summary = summary = self.writer.finish()
        if summary["waypoints"] or summary["state"] != State.REFUSED.value:
            print(describe(summary))
        print(f"Plot:   {self.writer.folder / PLOT}", flush=True)
        print(f"Report: {write_report(self.writer.folder)}")
        print(f"{summary['state']}: {summary['message']}", flush=True)

    def _note_a_late_start(self) -> None:
        """Waypoints that were passed before the first observation cannot be scored."""
        if self._first_stamp is not None and self._path_stamp < self._first_stamp:
            self.writer.add_settings({"joined_under_way": True})

    def _elapsed(self, stamp: float) -> float:
        return 0.0 if self._first_stamp is None else max(0.0, stamp - self._first_stamp)

    def _remove(self) -> None:
        """A start that failed should not use up the folder's name."""
        self.writer.close()
        folder = self.writer.folder
        if self._bag:
            shutil.rmtree(folder / _BAG)
        for name in FILES:
            (folder / name).unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            folder.rmdir()
        print("No observation arrived, so there is no run to keep.", flush=True)


def claim_folder(given: str, may_number: bool = False) -> Path:
    """Claim a folder that no earlier or simultaneous run has; empty is one under out/."""
    wanted = Path(given).expanduser() if given else Path("out", time.strftime("run-%Y%m%d-%H%M%S"))
    if given and not may_number:
        if wanted.exists() and (not wanted.is_dir() or any(wanted.iterdir())):
            raise InputError(f"{wanted} already exists; give the run another folder")
        return wanted
    for attempt in itertools.count(1):
        folder = (
            wanted if attempt == 1 else Path(f"{wanted.resolve() if given else wanted}-{attempt}")
        )
        try:
            folder.mkdir(parents=True)
            break
        except OSError as error:
            if not folder.exists():
                raise InputError(
                    f"cannot make {folder}: {error.strerror}; give the run another folder"
                ) from None
    return folder
