"""The `tracker` node: motion capture in, `head_pose` and `flagellum_nodes` out."""

import time
from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np
from geometry_msgs.msg import PointStamped, PoseArray, PoseStamped
from rclpy.exceptions import NameValidationException
from rclpy.qos import qos_profile_sensor_data
from rclpy.task import Future
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from flagbot_ros.errors import InputError
from flagbot_ros.hardware.tracking.labelling import Labeller
from flagbot_ros.hardware.tracking.mounting import Fix, Geometry
from flagbot_ros.node_logic.tracker import Settings, TrackerLogic
from flagbot_ros.ros import tank_topics, topics
from flagbot_ros.ros.node import FlagbotNode, run_node
from flagbot_ros.ros.streams.description import introduce
from flagbot_ros.ros.streams.latched import announce_walls
from flagbot_ros.ros.streams.mocap import follow_frame, points_of
from flagbot_ros.ros.streams.paths import PathInForce

_REPORT_PERIOD = 0.1
_MOST_OPEN_CALLS = 50


class TrackerNode(FlagbotNode[Settings]):
    def __init__(self) -> None:
        super().__init__("tracker", Settings)
        settings = self.settings
        self._logic = logic = TrackerLogic(settings, self._stop_motor, self._has_driver)
        self._tracker = logic.tracker
        self._head = self.create_publisher(PoseStamped, topics.HEAD_POSE, topics.PUBLISHED)
        self._markers = self.create_publisher(PoseArray, topics.FLAGELLUM_NODES, topics.PUBLISHED)
        self._emergency_stop = self.create_client(Trigger, tank_topics.EMERGENCY_STOP)
        self._calls: deque[Future] = deque()
        self._subscribe_to_source(logic.geometry)
        self._joint_topic = self.create_subscription(
            JointState, topics.JOINT_STATES, self._on_joint, topics.RECENT
        ).topic_name
        PathInForce(self, lambda waypoints, _: logic.monitor.set_path(waypoints))
        introduce(self, logic.robot)
        announce_walls(self, logic.robot.tank.corners, settings.wall_margin)
        self.create_wall_timer(_REPORT_PERIOD, self._report)

    def _subscribe_to_source(self, geometry: Geometry) -> None:
        settings = self.settings
        # Best effort hears both reliable and best-effort publishers.
        listen = partial(self.create_subscription, qos_profile=qos_profile_sensor_data)
        try:
            if settings.source == "rigid_body" and settings.body_frame:
                rate = 2 * settings.max_rate
                follow_frame(self, settings.body_frame, rate, self._on_body, self._reject)
                return
            if settings.source == "markers" and settings.marker_type == "cloud":
                on_cloud = partial(self._on_cloud, Labeller(geometry))
                listen(PointCloud2, settings.cloud_topic, on_cloud)
                return
            if settings.source == "rigid_body":
                listen(PoseStamped, settings.body_topic, self._on_body)
                return
            if not len(settings.marker_topics) == len(set(settings.marker_topics)) == 3:
                raise InputError("parameter marker_topics needs three different topics")
            kind = PointStamped if settings.marker_type == "point" else PoseStamped
            for index, topic in enumerate(settings.marker_topics):
                listen(kind, topic, self._marker_callback(index))
        except NameValidationException as error:
            reason = str(error).splitlines()[0]
            raise InputError(f"{reason} check marker_topics, cloud_topic and body_topic") from None

    def _marker_callback(self, index: int) -> Callable[[PointStamped | PoseStamped], None]:
        def on_marker(message: PointStamped | PoseStamped) -> None:
            point = message.point if isinstance(message, PointStamped) else message.pose.position
            stamp, position = self._stamp(message.header), topics.position_of(point)
            self._publish(self._tracker.add_marker(index, stamp, position, time.time()))

        return on_marker

    def _on_cloud(self, labeller: Labeller, message: PointCloud2) -> None:
        try:
            points = points_of(message)
        except InputError as error:
            self._reject(str(error))
            return
        stamp = self._stamp(message.header)
        self._publish(self._tracker.add_cloud(labeller, stamp, points, time.time()))

    def _reject(self, reason: str) -> None:
        self._tracker.reject(reason, time.time())

    def _on_body(self, message: PoseStamped) -> None:
        turn = message.pose.orientation
        position = topics.position_of(message.pose.position)
        quaternion = np.array([turn.x, turn.y, turn.z, turn.w])
        stamp = self._stamp(message.header)
        self._publish(self._tracker.add_body(stamp, position, quaternion, time.time()))

    def _on_joint(self, message: JointState) -> None:
        if state := topics.joint_state_of(message):
            self._publish(self._logic.add_joint_state(*state))

    def _stamp(self, header: Header) -> float:
        stamp = topics.seconds(header.stamp)
        return stamp if stamp and self.settings.use_source_stamps else time.time()

    def _publish(self, fixes: list[Fix]) -> None:
        for fix in fixes:
            self._head.publish(topics.head_pose_message(fix.time, fix.markers[0], fix.orientation))
            if self._logic.passes(fix):
                self._markers.publish(topics.points_message(fix.time, fix.markers))

    def _has_driver(self) -> bool:
        return bool(self.count_publishers(self._joint_topic))

    def _stop_motor(self) -> Future:
        if len(self._calls) == _MOST_OPEN_CALLS:
            self._emergency_stop.remove_pending_request(self._calls.popleft())
        self._calls.append(self._emergency_stop.call_async(Trigger.Request()))
        return self._calls[-1]

    def _report(self) -> None:
        tank_topics.publish_reports(
            self.diagnostics,
            self._logic.reports(),
            rate=self._tracker.rate(time.time()),
            dropped=self._tracker.dropped,
        )


def main() -> int:
    return run_node(TrackerNode)
