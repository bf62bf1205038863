"""Watching a running tank from a command, at rest or in a short cruise."""

import time

from geometry_msgs.msg import PoseArray
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from flagbot_ros.control.schedule import Schedule
from flagbot_ros.errors import InputError, RunError
from flagbot_ros.hardware.checkup import Said, Watch
from flagbot_ros.ros import topics
from flagbot_ros.ros.diagnostics import ERROR, OK
from flagbot_ros.ros.node import Spinner
from flagbot_ros.ros.streams.problems import Entry, follow_diagnostics

_HORIZON = 0.8
_DISCOVERY, _CONNECTING = 4.0, 15.0  # s; a radio takes a while to learn the board's clock


class Watcher:
    def __init__(self, spinner: Spinner) -> None:
        self._spinner, node = spinner, spinner.node
        self._watch, self._speed = Watch(0.0), 0.0
        self.said: dict[str, Said] = {}  # by node, as of now
        self.errors: list[str] = []  # that came up in the last watch
        self._commands = node.create_publisher(JointTrajectory, topics.MOTOR_COMMAND, topics.RECENT)
        node.create_subscription(PoseArray, topics.FLAGELLUM_NODES, self._on_pose, topics.PUBLISHED)
        node.create_subscription(JointState, topics.JOINT_STATES, self._on_joint, topics.PUBLISHED)
        follow_diagnostics(node, self._on_diagnostics)

    @property
    def has_rival(self) -> bool:
        return bool(self._spinner.node.count_publishers(self._commands.topic_name) > 1)

    def wait_for_tank(self) -> bool:
        """Return whether any of its nodes runs."""
        spinner, watch = self._spinner, self._watch

        def is_heard() -> bool:
            has_all = (
                watch.poses and watch.angles and {"tracker", "motor_driver"} <= self.said.keys()
            )
            return bool(has_all or spinner.is_interrupted)

        if not spinner.spin_until(is_heard, _DISCOVERY) and self.said:
            spinner.spin_until(is_heard, _CONNECTING)
        return bool(self.said)

    def watch(self, seconds: float, speed: float = 0.0) -> Watch:
        """Each pose renews a schedule that soon runs out, so lost tracking stops the motor."""
        spinner, before, began = self._spinner, self._speed, time.monotonic()
        self._watch, self._speed, self.errors = Watch(seconds), speed, []
        if before and not speed:
            self._commands.publish(topics.schedule_message(Schedule(time.time())))
            self._commands.wait_for_all_acked(topics.FAREWELL)
        spinner.spin_until(lambda: spinner.is_interrupted or (speed and self.errors), seconds)
        if spinner.is_interrupted and seconds:
            self.watch(0.0)
            raise RunError("interrupted, with the motor stopped")
        watch, self._watch = self._watch, Watch(0.0)
        watch.seconds = time.monotonic() - began
        return watch

    def _on_pose(self, message: PoseArray) -> None:
        try:
            markers = topics.markers_of(message)
        except InputError:
            return
        now = time.time()
        self._watch.poses.append((topics.seconds(message.header.stamp), now, markers))
        if self._speed:
            schedule = Schedule(now, (0.0, _HORIZON), (self._speed, 0.0))
            self._commands.publish(topics.schedule_message(schedule))

    def _on_joint(self, message: JointState) -> None:
        if state := topics.joint_state_of(message):
            self._watch.angles.append((state[0], time.time(), state[1]))

    def _on_diagnostics(self, entries: list[Entry]) -> None:
        heard: dict[str, Said] = {}
        for entry in entries:
            node, _, subject = entry.name.rpartition("/")[2].partition(": ")
            said = heard.setdefault(node, Said())
            said.values.update(entry.values)
            if entry.level != OK:
                said.problems[subject] = entry.message
            is_new = self.said.get(node, Said()).problems.get(subject) != entry.message
            if entry.level == ERROR and is_new:
                self.errors.append(entry.message)
        self.said.update(heard)
