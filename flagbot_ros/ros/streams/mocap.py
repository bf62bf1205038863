"""Motion capture that is no pose or point: a cloud of unlabelled markers, and a frame in TF."""

import math
from collections.abc import Callable

import numpy as np
from geometry_msgs.msg import Pose, PoseStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time
from sensor_msgs.msg import PointCloud2, PointField

from flagbot_ros.control.schedule import has_restarted
from flagbot_ros.errors import InputError
from flagbot_ros.ros import topics
from flagbot_ros.ros.node import FlagbotNode
from flagbot_ros.units import Array

_FLOATS = {PointField.FLOAT32: "f4", PointField.FLOAT64: "f8"}


def points_of(cloud: PointCloud2) -> Array:
    """Return the points as rows, whatever else the cloud holds; raise InputError if it has none."""
    if not cloud.width * cloud.height:
        return np.empty((0, 3))
    fields = {field.name: field for field in cloud.fields if field.datatype in _FLOATS}
    if not fields.keys() >= set("xyz"):
        raise InputError("the cloud has no float fields x, y and z; check cloud_topic")
    order, shape = ">" if cloud.is_bigendian else "<", (cloud.height, cloud.width)
    strides = cloud.row_step, cloud.point_step
    try:
        columns = [
            np.ndarray(shape, order + _FLOATS[field.datatype], cloud.data, field.offset, strides)
            for field in map(fields.__getitem__, "xyz")
        ]
    except (TypeError, ValueError):
        columns = []
    if not columns or cloud.width * cloud.height > len(cloud.data):
        raise InputError("the cloud holds fewer bytes than its sizes say; check its publisher")
    return np.stack(columns, axis=-1).reshape(-1, 3).astype(float)


def follow_frame(
    node: FlagbotNode,
    frame: str,
    rate: float,
    on_pose: Callable[[PoseStamped], None],
    on_problem: Callable[[str], None],
) -> None:
    """Pass on each new pose of a TF frame in the world frame, looking `rate` times a second."""
    try:
        from tf2_msgs.msg import TFMessage
        from tf2_ros import Buffer, ExtrapolationException, TransformException
    except ImportError:
        raise InputError(
            "parameter body_frame needs tf2_ros, which the ROS wheels lack; source an installed "
            "ROS 2, or leave it empty and give the driver's PoseStamped as body_topic"
        ) from None
    buffer, newest = Buffer(), dict[str, float]()  # each link's stamp, by its child frame
    frame, last_stamp = frame.strip("/ "), 0.0  # a chain of static links alone has that stamp

    def on_static(message: TFMessage) -> None:
        for link in message.transforms:
            buffer.set_transform_static(link, "tf_static")

    def on_links(message: TFMessage) -> None:
        for link in message.transforms:
            child, stamp = link.child_frame_id, topics.seconds(link.header.stamp)
            # tf2's own listener would go on serving the last pose from before the step.
            if has_restarted(newest.get(child, -math.inf), stamp):
                buffer.clear()
                newest.clear()
            newest[child] = max(stamp, newest.get(child, stamp))
            buffer.set_transform(link, "tf")

    def look() -> None:
        nonlocal last_stamp
        try:
            found = buffer.lookup_transform(topics.FRAME, frame, Time())
        except ExtrapolationException:
            on_problem(f"TF's links to {frame} differ in their stamps; synchronise the clocks")
            return
        except TransformException:
            on_problem(f"TF has no way from {topics.FRAME} to {frame}; check both frames' names")
            return
        if (stamp := topics.seconds(found.header.stamp)) != last_stamp:
            last_stamp, place = stamp, topics.position_of(found.transform.translation)
            pose = Pose(position=topics.point(place), orientation=found.transform.rotation)
            on_pose(PoseStamped(header=found.header, pose=pose))

    node.create_subscription(TFMessage, "/tf", on_links, QoSProfile(depth=100))
    kept = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    node.create_subscription(TFMessage, "/tf_static", on_static, kept)
    node.create_wall_timer(1 / rate, look)
