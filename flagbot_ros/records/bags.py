"""Reading ROS 2 bags, MCAP or SQLite, without ROS."""

import math
import warnings
from array import array
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import zstandard
from rosbags.typesys import Stores, get_typestore

from flagbot_ros.control.interface import State
from flagbot_ros.errors import InputError
from flagbot_ros.records.bag_files import ZSTD_MARK, files_to_read
from flagbot_ros.records.bag_storage import Stored, stored_messages
from flagbot_ros.records.recording import Recording, Warn, in_order, whole_motor
from flagbot_ros.records.scored_run import SHAPE_PERIOD, Course, Event, Run
from flagbot_ros.units import RPM, Array

_MARKERS, _JOINTS, _WAYPOINTS = "flagellum_nodes", "joint_states", "waypoints"
_SHAPE, _DIAGNOSTICS, _ACTIVE_PATH = "flagellum_shape", "diagnostics", "active_path"
_TYPES = {
    _MARKERS: "geometry_msgs/msg/PoseArray",
    _SHAPE: "sensor_msgs/msg/PointCloud2",
    _JOINTS: "sensor_msgs/msg/JointState",
    _WAYPOINTS: "nav_msgs/msg/Path",
    _ACTIVE_PATH: "nav_msgs/msg/Path",
    _DIAGNOSTICS: "diagnostic_msgs/msg/DiagnosticArray",
}
_BYTES_PER_NODE = 12
_STATES = [state.value for state in State]


def read_bag(path: Path, namespace: str | None = None, warn: Warn = warnings.warn) -> Run:
    """Read a bag's folder or one of its files. `namespace` chooses among several robots.

    What is whole is read, and `warn` is told what is lost.
    """
    topics: dict[str, str] = {}  # each one's type

    def is_wanted(topic: str, kind: str) -> bool:
        topics[_absolute(topic)] = kind
        return _TYPES.get(topic.rpartition("/")[2]) == kind

    losses: list[str] = []
    files = files_to_read(path, losses.append)
    stored = [each for file in files for each in stored_messages(file, is_wanted, losses.append)]
    if not files or (losses and not stored and not topics):
        raise InputError(
            f"{path} cannot be read as a ROS 2 bag: "
            f"{losses[0] if files else 'it has no .mcap or .db3 file'}; use the run folder, if "
            "there is one"
        )
    for loss in losses:
        warn(loss)
    content = _Content(_choose_namespace(path, topics, namespace, losses))
    _add_all(stored, content, warn)
    return content.run(warn)


def _add_all(stored: list[Stored], content: "_Content", warn: Warn) -> None:
    # These standard messages are the same in every ROS 2 release; old bags do not define them.
    types = get_typestore(Stores.ROS2_HUMBLE)
    wanted = {f"{content.namespace}/{name}" for name in _TYPES} | {f"/{_DIAGNOSTICS}"}
    damaged: Counter[str] = Counter()
    for _, topic, raw in sorted(stored, key=lambda each: each.logged):
        if _absolute(topic) in wanted:
            name = topic.rpartition("/")[2]
            try:
                message = _deserialize(raw, _TYPES[name], types)
            # Damaged bytes fail in the decompressor or anywhere in the generated parser.
            except Exception:
                damaged[name] += 1
            else:
                content.add(name, message)
    for name, count in damaged.items():
        warn(f"dropped {count:,} of the messages on {name}, which are damaged or not CDR")


def _deserialize(raw: bytes, kind: str, types: Any) -> Any:
    """Unlike `deserialize_cdr`, this takes the padding that `serialize_message` may leave."""
    if raw.startswith(ZSTD_MARK):
        raw = zstandard.ZstdDecompressor().decompressobj().decompress(raw)
    definition = types.get_msgdef(kind)
    parsers = {b"\0\0": definition.deserialize_cdr_be, b"\0\1": definition.deserialize_cdr_le}
    return parsers[raw[:2]](raw[4:], 0, definition.cls, types)[0]


def _absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")


def _choose_namespace(
    path: Path, topics: dict[str, str], namespace: str | None, losses: list[str]
) -> str:
    named = {topic: kind for topic, kind in topics.items() if topic.endswith(f"/{_MARKERS}")}
    found = sorted(
        topic.removesuffix(f"/{_MARKERS}") for topic in named if named[topic] == _TYPES[_MARKERS]
    )
    if named and not found:
        topic, kind = named.popitem()
        raise InputError(f"{path} has {kind} on {topic}; record it as {_TYPES[_MARKERS]}")
    if not found:
        others = ", ".join(sorted(topics)[:8]) + ", ..." * (len(topics) > 8)
        raise InputError(
            f"{path} has no {_MARKERS} topic{' in what is left of it' * bool(losses)}"
            f"{f', only {others}' * bool(others)}; record it, with {_JOINTS}"
        )
    if namespace is None and len(found) == 1:
        return found[0]
    if namespace is not None and (wanted := f"/{namespace.strip('/')}".rstrip("/")) in found:
        return wanted
    choices = ", ".join(name or "/" for name in found)
    raise InputError(f"{path} has {_MARKERS} in: {choices}; choose one of these with --namespace")


def _seconds(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec / 1e9)


def _positions(poses: list[Any]) -> list[float]:
    return [
        value for pose in poses for value in (pose.position.x, pose.position.y, pose.position.z)
    ]


class _Content:
    """One robot's messages, gathered in the order of recording."""

    def __init__(self, namespace: str) -> None:
        self.namespace = namespace
        self._markers, self._joints = array("d"), array("d")
        self._shapes: list[Array] = []
        self._courses: dict[str, Course] = {}  # by topic
        self._events: list[Event] = []
        self._last_said: dict[str, tuple[str | None, str]] = {}
        # Paths and diagnostics may be stamped by another clock, so the samples date them.
        self._now = -math.inf

    def add(self, name: str, message: Any) -> None:
        if name == _MARKERS:
            self._now = _seconds(message)
            points = _positions(message.poses) if len(message.poses) == 3 else [math.nan] * 9
            self._markers.extend([self._now, *points])
        elif name == _SHAPE and len(message.data) == _BYTES_PER_NODE * message.width:
            if not self._shapes or _seconds(message) >= self._shapes[-1][0] + SHAPE_PERIOD:
                from_x1 = np.frombuffer(message.data, "<f4")[3:]
                self._shapes.append(np.append(_seconds(message), from_x1))
        elif name == _JOINTS:
            self._add_joint_state(message)
        elif name in (_WAYPOINTS, _ACTIVE_PATH):
            waypoints = np.array(_positions([each.pose for each in message.poses])).reshape(-1, 3)
            if np.isfinite(waypoints).all():
                course = self._courses.get(name, Course())
                self._courses[name] = course.followed_by(self._now, waypoints)
        elif name == _DIAGNOSTICS:
            for status in message.status:
                self._add_diagnostic(status)

    def run(self, warn: Warn) -> Run:
        samples = np.array(self._markers).reshape(-1, 10)
        joints = np.array(self._joints).reshape(-1, 3)
        if len(samples) and not len(joints):
            warn(f"no joint named motor is on {_JOINTS}, so the motor's speed reads 0")
        motor = _motor_at(samples[:, 0], joints[in_order(joints[:, 0])], warn)
        recording = Recording.from_rows(np.hstack([samples, motor]), warn)
        start = recording.times[0] if len(recording.times) else 0.0
        events = [replace(event, time=max(event.time, start)) for event in self._events]
        # Of the paths that were asked for, some may have been refused.
        course = self._courses.get(_ACTIVE_PATH) or self._courses.get(_WAYPOINTS, Course())
        settings = {"namespace": self.namespace or "/"}
        run = Run(recording, course, events, settings, may_begin_midway=True)
        if not self._shapes:
            return run
        width = len(self._shapes[0])
        rows = np.array([shape for shape in self._shapes if len(shape) == width])
        shapes = rows[:, 1:].reshape(len(rows), width // 3, 3)
        return replace(run, shape_times=rows[:, 0], shapes=shapes)

    def _add_joint_state(self, message: Any) -> None:
        names = list(message.name)
        if "motor" in names or len(names) == 1:
            index = names.index("motor") if "motor" in names else 0
            angle, speed = (
                values[index] if index < len(values) else math.nan
                for values in (message.position, message.velocity)
            )
            self._joints.extend([_seconds(message), speed, angle])

    def _add_diagnostic(self, status: Any) -> None:
        if status.hardware_id.rstrip("/") != self.namespace:
            return
        values = {each.key: each.value for each in status.values}
        state = values.get("state") if "waypoint" in values else None
        if self._last_said.get(status.name) == (state, status.message):
            return
        self._last_said[status.name] = state, status.message
        if state in _STATES:
            waypoint = int(values["waypoint"]) if values["waypoint"].isdecimal() else 0
            self._events.append(Event(self._now, str(state), status.message, waypoint))
        elif status.level:
            self._events.append(Event(self._now, "warning", status.message))


def _motor_at(times: Array, joints: Array, warn: Warn) -> Array:
    """Return the motor's rpm and angle at the markers' times: it is sampled by another device."""
    if not len(joints) or not len(times):
        return np.full((len(times), 2), np.nan)
    stamps = joints[:, 0]
    speeds, angles = whole_motor(stamps, joints[:, 1], joints[:, 2], warn)
    if stamps[0] > times.max() or stamps[-1] < times.min():
        warn(f"{_JOINTS} and {_MARKERS} share no time; stamp both by one clock")
        return np.full((len(times), 2), np.nan)
    following = np.minimum(np.searchsorted(stamps, times), len(stamps) - 1)
    at_times = np.column_stack([speeds[following] / RPM, np.interp(times, stamps, angles)])
    at_times[(times < stamps[0]) | (times > stamps[-1])] = np.nan
    return at_times
