"""Following what the nodes of one robot say on `/diagnostics`."""

from collections.abc import Callable
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from flagbot_ros.control.interface import State, Status
from flagbot_ros.ros import topics
from flagbot_ros.ros.diagnostics import OK
from flagbot_ros.ros.node import FlagbotNode

STATE_KEYS = frozenset({"state", "waypoint", "time"})


class Entry(NamedTuple):
    """One DiagnosticStatus."""

    name: str
    level: bytes
    message: str
    values: dict[str, str]

    @classmethod
    def of(cls, status: DiagnosticStatus) -> "Entry":
        values = {pair.key: pair.value for pair in status.values}
        return cls(status.name, status.level, status.message, values)

    @property
    def status(self) -> Status | None:
        """The controller's, if that is what this is."""
        try:
            return Status(State(self.values["state"]), self.message, int(self.values["waypoint"]))
        except (KeyError, ValueError):
            return None


def follow_diagnostics(node: FlagbotNode, callback: Callable[[list[Entry]], None]) -> None:
    """Hear what each node in this one's namespace says, all of its statuses together."""

    def on_diagnostics(message: DiagnosticArray) -> None:
        namespace = node.get_namespace()
        callback([Entry.of(each) for each in message.status if each.hardware_id == namespace])

    node.create_subscription(DiagnosticArray, topics.DIAGNOSTICS, on_diagnostics, topics.PUBLISHED)


def follow_problems(node: FlagbotNode, callback: Callable[[Entry], None]) -> dict[str, str]:
    """Hear each new warning or error but the controller's state. Return what each subject says."""
    heard: dict[str, str] = {}

    def on_entries(entries: list[Entry]) -> None:
        for entry in entries:
            if entry.level != OK and heard.get(entry.name) != entry.message and not entry.status:
                callback(entry)
            heard[entry.name] = entry.message

    follow_diagnostics(node, on_entries)
    return heard
