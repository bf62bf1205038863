"""Clouds of unlabelled markers and TF, as their drivers publish them."""

import importlib.util
import struct
import time

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="needs ROS 2")

from geometry_msgs.msg import PoseArray, TransformStamped
from sensor_msgs.msg import JointState, PointCloud2, PointField
from tank_graph import wait_for_complaint

from flagbot_ros.errors import InputError
from flagbot_ros.ros import topics
from flagbot_ros.ros.streams.mocap import points_of

HAS_TF = importlib.util.find_spec("tf2_ros") is not None
HEAD = np.array([0.05, 0.02, -0.03])


def test_a_cloud_is_read_by_its_own_layout():
    kinds = {
        "z": (0, PointField.FLOAT64),
        "y": (12, PointField.FLOAT32),
        "x": (16, 7),
        "id": (8, 5),
    }
    rows = b"".join(struct.pack(">diff4x", 3 + k, 9, 2 + k, 1 + k) for k in (0, 10))
    fields = [PointField(name=name, offset=at, datatype=kind) for name, (at, kind) in kinds.items()]
    cloud = PointCloud2(
        height=2, width=1, fields=fields, is_bigendian=True, point_step=20, row_step=24, data=rows
    )
    assert points_of(cloud).tolist() == [[1, 2, 3], [11, 12, 13]]
    assert points_of(PointCloud2()).shape == (0, 3)
    cloud.height = 3
    with pytest.raises(InputError, match="fewer bytes"):
        points_of(cloud)
    cloud.fields = fields[1:]
    with pytest.raises(InputError, match="no float fields"):
        points_of(cloud)


@pytest.mark.real_time
def test_the_tracker_finds_the_robot_in_a_cloud_and_outlives_a_bad_one(graph):
    mast = {"axis_marker_offsets": [0.045, 0.025], "arm_marker_radius": 0.0099}
    graph.start("tracker", robot="buildable", marker_type="cloud", **mast)
    statuses = graph.listen_to_diagnostics()
    observations = graph.listen(PoseArray, topics.FLAGELLUM_NODES)
    clouds = graph.node.create_publisher(PointCloud2, "mocap/markers", 1)
    points = np.add(HEAD, [[-0.0182, 0.0099, 0], [0.1, 0.1, 0.1], [0.045, 0, 0], [0.025, 0, 0]])
    graph.node.create_timer(0.02, lambda: clouds.publish(topics.shape_message(time.time(), points)))
    graph.wait_for(lambda: observations)
    assert topics.markers_of(observations[-1])[0] == pytest.approx(HEAD, abs=1e-6)
    graph.node.create_timer(0.1, lambda: clouds.publish(PointCloud2(height=1, width=3)))
    wait_for_complaint(graph, statuses, "no float fields")
    observations.clear()
    graph.wait_for(lambda: observations)


@pytest.mark.skipif(HAS_TF, reason="tf2_ros is installed")
def test_a_frame_without_tf2_is_refused(graph):
    tracker = graph.start("tracker", source="rigid_body", body_frame="head")
    assert tracker.wait(60) == 2
    assert "needs tf2_ros" in tracker.output and len(tracker.output.splitlines()) == 1


@pytest.mark.skipif(not HAS_TF, reason="needs tf2_ros, which the ROS wheels lack")
@pytest.mark.real_time
def test_the_tracker_follows_a_frame(graph):
    from tf2_ros import TransformBroadcaster

    graph.start("tracker", source="rigid_body", body_frame="lab_body")
    observations = graph.listen(PoseArray, topics.FLAGELLUM_NODES)
    joints = graph.node.create_publisher(JointState, topics.JOINT_STATES, 10)
    broadcaster = TransformBroadcaster(graph.node)

    def film():
        link = TransformStamped(header=topics.header(time.time()), child_frame_id="lab_body")
        place = link.transform.translation
        place.x, place.y, place.z = HEAD.tolist()
        broadcaster.sendTransform(link)
        joints.publish(topics.joint_state_message(time.time(), 0.0, 0.0))

    graph.node.create_timer(0.02, film)
    graph.wait_for(lambda: observations)
    assert topics.markers_of(observations[-1])[0] == pytest.approx(HEAD)


@pytest.mark.skipif(not HAS_TF, reason="needs tf2_ros, which the ROS wheels lack")
@pytest.mark.real_time
def test_stamps_in_tf_that_step_back_are_named(graph):
    from tf2_ros import TransformBroadcaster

    statuses = graph.listen_to_diagnostics()
    tracker = graph.start("tracker", source="rigid_body", body_frame="stepping_body")
    observations = graph.listen(PoseArray, topics.FLAGELLUM_NODES)
    joints = graph.node.create_publisher(JointState, topics.JOINT_STATES, 10)
    broadcaster, step = TransformBroadcaster(graph.node), 0.0

    def film():
        header = topics.header(time.time() - step)
        link = TransformStamped(header=header, child_frame_id="stepping_body")
        link.transform.translation.x = 0.05
        broadcaster.sendTransform(link)
        joints.publish(topics.joint_state_message(time.time(), 0.0, 0.0))

    graph.node.create_timer(0.02, film)
    graph.wait_for(lambda: observations)
    step = 100.0
    wait_for_complaint(graph, statuses, "synchronise the clocks")
    assert "TF_OLD_DATA" not in tracker.output
