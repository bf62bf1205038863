"""The recorder node, with topics that arrive as they do in a tank."""

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseArray
from sensor_msgs.msg import JointState

from flagbot_ros import Simulator, load_robot
from flagbot_ros.ros import topics


@pytest.mark.slow
def test_a_run_may_end_amid_poses_that_all_waited_for_one_angle(graph):
    """Behind a radio, the motor's angle comes later and less often than the poses."""
    poses = graph.node.create_publisher(PoseArray, topics.FLAGELLUM_NODES, 10)
    joints = graph.node.create_publisher(JointState, topics.JOINT_STATES, 10)
    diagnostics = graph.node.create_publisher(DiagnosticArray, topics.DIAGNOSTICS, 10)
    recorder = graph.start("recorder", out="run", exit_when_done=True)
    graph.wait_for(lambda: poses.get_subscription_count() and joints.get_subscription_count())
    values = {"state": "done", "waypoint": "0", "time": "0.1"}
    done = DiagnosticStatus(
        name="controller: state",
        message="the path is done",
        hardware_id=graph.namespace,
        values=[KeyValue(key=key, value=value) for key, value in values.items()],
    )
    for _ in range(5):
        diagnostics.publish(DiagnosticArray(status=[done]))
        graph.spin(0.2)
    markers = Simulator(load_robot()).markers
    for time in (0.0, 0.1, 0.2):
        poses.publish(topics.points_message(time, markers))
    graph.spin(0.2)
    joints.publish(topics.joint_state_message(0.3, 0.0, 0.0))

    assert recorder.wait(60) == 0, recorder.output
    assert recorder.output.splitlines()[-1] == "done: the path is done"
