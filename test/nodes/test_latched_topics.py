"""Walls and limits reach the controller on topics of their own, whatever else those hold."""

import itertools

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseArray
from tank_graph import wait_for_complaint

from flagbot_ros.ros import topics

AT_REST = np.array([[0, 0, 0], [-0.01, 0, 0], [-0.01, 0.00165, 0]])


def status(graph, **values):
    pairs = [KeyValue(key=key, value=str(value)) for key, value in values.items()]
    return DiagnosticStatus(name="lab", hardware_id=graph.namespace, values=pairs)


def latch(graph, topic, **values):
    publisher = graph.node.create_publisher(DiagnosticStatus, topic, topics.LATCHED)
    publisher.publish(status(graph, **values))


def test_a_late_controller_gets_walls_and_limits_though_they_have_a_new_key(graph):
    latch(graph, topics.TANK_WALLS, corners="-0.2 -0.2 -0.2 0.1 0.2 0.2", margin=0.01, lid="on")
    latch(graph, topics.MOTOR_LIMITS, max_pulse_turns=5, colour="red")
    observations = graph.node.create_publisher(PoseArray, topics.FLAGELLUM_NODES, 10)
    verdicts = graph.listen(DiagnosticStatus, topics.PATH_VERDICT, topics.LATCHED)
    states = graph.listen(DiagnosticStatus, topics.CONTROLLER_STATE, topics.LATCHED)
    controller = graph.start("controller", path="corner")
    graph.wait_for(lambda: states and observations.get_subscription_count())
    graph.spin(1)

    times = itertools.count(step=0.5)

    def is_judged():
        observations.publish(topics.points_message(next(times), AT_REST))
        graph.spin(0.05)
        return verdicts and "pulses of 5 turns" in controller.output

    graph.wait_for(is_judged)
    assert any("leaves the tank" in each.value for each in verdicts[0].values)


def test_a_message_that_lacks_a_key_is_reported(graph):
    statuses = graph.listen_to_diagnostics()
    latch(graph, topics.TANK_WALLS, corner="0 0 0 1 1 1", margin=0.01)
    graph.start("controller")
    assert "tank_walls" in wait_for_complaint(graph, statuses, "it lacks corners").message


def test_a_driver_that_states_its_limit_only_on_diagnostics_is_still_heard(graph):
    diagnostics = graph.node.create_publisher(DiagnosticArray, "/diagnostics", 10)
    observations = graph.node.create_publisher(PoseArray, topics.FLAGELLUM_NODES, 10)
    controller = graph.start("controller")

    times = itertools.count(step=0.5)

    def has_heard():
        diagnostics.publish(DiagnosticArray(status=[status(graph, max_pulse_turns=6)]))
        observations.publish(topics.points_message(next(times), AT_REST))
        graph.spin(0.05)
        return "pulses of 6 turns" in controller.output

    assert graph.wait_for(has_heard)
