"""What several nodes follow: the observations, and the controller's status."""

import math
import time
from bisect import bisect_left
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState

from flagbot_ros.control.interface import Observation, State, Status
from flagbot_ros.control.schedule import LARGEST_SKEW, has_restarted
from flagbot_ros.errors import InputError
from flagbot_ros.ros import topics
from flagbot_ros.ros.diagnostics import ERROR, OK, WARN
from flagbot_ros.ros.node import FlagbotNode
from flagbot_ros.units import Array

_STATE_SUBJECT = "state"
_REMEMBERED_JOINT_STATES = 1000


class ObservationStream:
    """Pairs each `flagellum_nodes` with the motor's angle and speed at its stamp.

    Two topics arrive in no set order, so a sample waits for `joint_states` to catch up. It goes
    on without them once it has waited `patience` seconds and a newer sample has come. In lock
    step no newer one comes, which makes the pairing exact.
    """

    def __init__(
        self,
        node: FlagbotNode,
        callback: Callable[[Observation, float], None],
        qos: QoSProfile,
        patience: float = 0.0,
    ) -> None:
        self._node, self._callback, self._patience = node, callback, patience
        self._joints: deque[tuple[float, float, float]] = deque(maxlen=_REMEMBERED_JOINT_STATES)
        self._held: deque[tuple[float, Array, float]] = deque()
        self._last_stamp = -math.inf
        self._joint_topic = node.create_subscription(
            JointState, topics.JOINT_STATES, self._on_joint_state, qos
        ).topic_name
        node.create_subscription(PoseArray, topics.FLAGELLUM_NODES, self._on_markers, qos)

    def _on_joint_state(self, message: JointState) -> None:
        state = topics.joint_state_of(message)
        if state and self._joints and has_restarted(self._joints[-1][0], state[0]):
            self._joints.clear()
        if state and (not self._joints or state[0] > self._joints[-1][0]):
            self._joints.append(state)
            self._release()

    def _on_markers(self, message: PoseArray) -> None:
        try:
            markers = topics.markers_of(message)
        except InputError as error:
            self._node.diagnostics.report(topics.FLAGELLUM_NODES, WARN, f"sample dropped: {error}")
            return
        stamp = topics.seconds(message.header.stamp)
        if has_restarted(self._last_stamp, stamp):
            self._held.clear()
            if self._joints and has_restarted(self._joints[-1][0], stamp):
                self._joints.clear()
        self._last_stamp = stamp
        self._held.append((stamp, markers, time.monotonic()))
        self._release()

    def _release(self) -> None:
        while self._held:
            stamp, markers, arrival = self._held[0]
            if self._joints:
                ready = self._joints[-1][0] >= stamp
            else:
                ready = not self._node.count_publishers(self._joint_topic)
            overtaken = self._held[-1][0] > stamp and time.monotonic() - arrival >= self._patience
            if not (ready or overtaken):
                return
            self._held.popleft()
            angle, speed = self._motor_at(stamp)
            self._callback(Observation(stamp, markers, angle), speed)

    def _motor_at(self, stamp: float) -> tuple[float | None, float]:
        index = bisect_left(self._joints, stamp, key=lambda state: state[0])
        if 0 < index < len(self._joints):
            (before, first, _), (after, second, speed) = (self._joints[index + k] for k in (-1, 0))
            return second - (second - first) * (after - stamp) / (after - before), speed
        if self._joints:
            known, angle, speed = self._joints[0 if index == 0 else -1]
            if abs(stamp - known) <= LARGEST_SKEW:
                return angle + speed * (stamp - known), speed
        return None, 0.0


class Entry(NamedTuple):
    """One status of `/diagnostics`."""

    name: str
    level: bytes
    message: str
    values: dict[str, str]

    @property
    def status(self) -> Status | None:
        """The controller's, if that is what this is."""
        if self.values.keys() != {"state", "waypoint", "time"}:
            return None
        return Status(State(self.values["state"]), self.message, int(self.values["waypoint"]))


def report_status(node: FlagbotNode, status: Status, stamp: float) -> None:
    """Publish the controller's status as of the observation with this stamp."""
    level = ERROR if status.state in (State.REFUSED, State.FAILED) else OK
    node.diagnostics.report(
        _STATE_SUBJECT,
        level,
        status.message,
        state=status.state.value,
        waypoint=status.waypoint,
        time=stamp,
    )


def follow_diagnostics(node: FlagbotNode, callback: Callable[[list[Entry]], None]) -> None:
    """Hear what each node in this one's namespace says, all of its statuses together."""

    def on_diagnostics(message: DiagnosticArray) -> None:
        entries = [
            Entry(
                each.name, each.level, each.message, {pair.key: pair.value for pair in each.values}
            )
            for each in message.status
            if each.hardware_id == node.get_namespace()
        ]
        callback(entries)

    node.create_subscription(DiagnosticArray, topics.DIAGNOSTICS, on_diagnostics, topics.PUBLISHED)


def follow_status(
    node: FlagbotNode,
    on_status: Callable[[Status, float], None],
    on_problem: Callable[[str], None],
) -> None:
    """Hear the controller's status, with its stamp, and each problem in the node's namespace."""
    heard: dict[str, str] = {}

    def on_entries(entries: list[Entry]) -> None:
        for entry in entries:
            if status := entry.status:
                on_status(status, float(entry.values["time"]))
            elif entry.level != OK and heard.get(entry.name) != entry.message:
                on_problem(entry.message)
            heard[entry.name] = entry.message

    follow_diagnostics(node, on_entries)
