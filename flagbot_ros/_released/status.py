"""The controller's status as release 0.2.0 passed it around."""

from collections.abc import Callable

from flagbot_ros.control.interface import Status
from flagbot_ros.ros.node import FlagbotNode
from flagbot_ros.ros.streams.latched import follow_state, state_values
from flagbot_ros.ros.streams.problems import follow_problems


def report_status(node: FlagbotNode, status: Status, stamp: float) -> None:
    level, message, values = state_values(status, stamp)
    node.diagnostics.report("state", level, message, **values)


def follow_status(
    node: FlagbotNode,
    on_status: Callable[[Status, float], None],
    on_problem: Callable[[str], None],
) -> None:
    follow_state(node, lambda status, stamp, _path: on_status(status, stamp))
    follow_problems(node, lambda entry: on_problem(entry.message))
