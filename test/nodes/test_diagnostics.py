"""A standing warning is said once, however its measured figures waver."""

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from flagbot_ros.hardware.health import Level, Report
from flagbot_ros.ros.diagnostics import Diagnostics
from flagbot_ros.ros.tank_topics import publish_reports


def test_only_new_words_or_an_error_make_a_new_message(graph):
    statuses, diagnostics = graph.listen_to_diagnostics(), Diagnostics(graph.node)
    graph.spin(0.3)
    for level, message in (
        (Level.WARN, "3% too large"),
        (Level.WARN, "4.5% too large"),
        (Level.WARN, "4% too small"),
        (Level.ERROR, "1 s late"),
        (Level.ERROR, "2 s late"),
    ):
        publish_reports(diagnostics, [Report("head", level, message)])
    graph.wait_for(lambda: any(each.message == "2 s late" for each in statuses))
    heard = dict.fromkeys(each.message for each in statuses)
    assert [*heard] == ["3% too large", "4% too small", "1 s late", "2 s late"]
