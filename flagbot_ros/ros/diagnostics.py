"""A node's state and faults, in words, on `/diagnostics` and in its log."""

import re
import time
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from flagbot_ros.ros import topics

OK = DiagnosticStatus.OK
WARN = DiagnosticStatus.WARN
ERROR = DiagnosticStatus.ERROR

_REPEAT_PERIOD, _REWORDING_PERIOD = 1.0, 60.0
_FIGURE = re.compile(r"\d+(\.\d+)?")


class Diagnostics:
    """Statuses named `/namespace/node: subject`, sent when they change and once a second."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._statuses: dict[str, tuple[bytes, str, Mapping[str, object]]] = {}
        self._changed_at: dict[str, float] = {}
        self._publisher = node.create_publisher(
            DiagnosticArray, topics.DIAGNOSTICS, topics.PUBLISHED
        )
        node.create_timer(
            _REPEAT_PERIOD, self.publish, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )

    def report(self, subject: str, level: bytes, message: str, **values: object) -> None:
        """Set a status. A new level or message is sent at once, and logged unless it is OK."""
        before = self._statuses.get(subject)
        self._statuses[subject] = level, message, values
        if before is None or before[:2] != (level, message):
            self._changed_at[subject] = time.monotonic()
            self.publish()
            if level == WARN:
                self._node.get_logger().warning(message)
            elif level == ERROR:
                self._node.get_logger().error(message)

    def steadied(self, subject: str, level: bytes, message: str) -> str:
        """Return a recent warning that differs only in its figures, or else this message.

        A measured figure wavers, and each new text would be logged and shown as a new warning.
        """
        old_level, old, _ = self._statuses.get(subject, (OK, "", {}))
        is_alike = level == old_level == WARN and _FIGURE.sub("", old) == _FIGURE.sub("", message)
        if is_alike and time.monotonic() < self._changed_at[subject] + _REWORDING_PERIOD:
            return old
        return message

    def status_of(
        self, subject: str, level: bytes, message: str, values: Mapping[str, object]
    ) -> DiagnosticStatus:
        return DiagnosticStatus(
            level=level,
            name=f"{self._node.get_fully_qualified_name()}: {subject}",
            message=message,
            hardware_id=self._node.get_namespace(),
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )

    def clear(self, subject: str) -> None:
        """Mark a problem, if there was one, as over."""
        if subject in self._statuses:
            self.report(subject, OK, "in order again")

    def flush(self) -> None:
        """Wait a moment for what was said to arrive, as a node must before it ends."""
        self._publisher.wait_for_all_acked(topics.FAREWELL)

    def publish(self) -> None:
        statuses = [self.status_of(subject, *said) for subject, said in self._statuses.items()]
        message = DiagnosticArray(status=statuses)
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)
