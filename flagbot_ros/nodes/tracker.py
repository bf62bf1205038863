"""The `tracker` node: motion capture in, `head_pose` and `flagellum_nodes` out."""

import time
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial

import numpy as np
from geometry_msgs.msg import PointStamped, PoseArray, PoseStamped
from rclpy.exceptions import NameValidationException
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState, PointCloud2
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from flagbot_ros.errors import InputError
from flagbot_ros.hardware.tracking.labelling import Labeller
from flagbot_ros.hardware.tracking.lookout import Lookout
from flagbot_ros.hardware.tracking.mounting import UNITS, Fix, Geometry, Mounting
from flagbot_ros.hardware.tracking.stall import StallWatch
from flagbot_ros.hardware.tracking.tracker import Tracker
from flagbot_ros.hardware.tracking.walls import Walls, with_walls
from flagbot_ros.node_logic.path_parameters import waypoints_from
from flagbot_ros.robot.description import load_robot
from flagbot_ros.ros import tank_topics, topics
from flagbot_ros.ros.diagnostics import OK
from flagbot_ros.ros.node import FlagbotNode, run_node
from flagbot_ros.ros.parameters import parameter
from flagbot_ros.ros.streams.description import introduce
from flagbot_ros.ros.streams.mocap import follow_frame, points_of
from flagbot_ros.ros.streams.paths import PathInForce

_REPORT_PERIOD = 0.1
_CONNECTING_TIME = 15.0  # of a motor driver behind a radio, at most
_ZERO = (0.0, 0.0, 0.0)
_METRES, _DEGREES = (-100, 100), (-360, 360)


@dataclass(frozen=True)
class Settings:
    robot: str = parameter("", "robot file; empty is the shipped robot")
    source: str = parameter("markers", "what is tracked", choices=("markers", "rigid_body"))
    marker_topics: tuple[str, ...] = parameter(
        tank_topics.MARKER_TOPICS, "two markers on the head's axis, then one on the radial arm"
    )
    marker_type: str = parameter(
        "point",
        "PointStamped, PoseStamped, or unlabelled in a PointCloud2",
        choices=("point", "pose", "cloud"),
    )
    body_topic: str = parameter(tank_topics.BODY_TOPIC, "the rigid body's PoseStamped")
    use_source_stamps: bool = parameter(True, "false stamps each sample as it arrives")
    units: str = parameter("m", "of the source's positions", choices=tuple(UNITS))
    frame_offset: tuple[float, ...] = parameter(
        _ZERO, "the source's origin in world, m", within=_METRES
    )
    frame_rpy_deg: tuple[float, ...] = parameter(
        _ZERO, "its axes in world: roll, pitch, yaw", within=_DEGREES
    )
    max_range: float = parameter(5.0, "furthest from the source's origin, m", within=(0.01, 1000))
    axis_marker_offsets: tuple[float, ...] = parameter(
        (0.0, 0.0), "ahead of the head's centre, m; zeros are x0 and x1", within=(-1, 1)
    )
    arm_marker_radius: float = parameter(0.0, "from the axis, m; 0 is x2", within=(0, 0.2))
    marker_tolerance: float = parameter(0.003, "on the markers' spacing, m", within=(1e-5, 0.1))
    body_offset: tuple[float, ...] = parameter(
        _ZERO, "the head's centre in the body, m", within=(-1, 1)
    )
    body_rpy_deg: tuple[float, ...] = parameter(
        _ZERO, "the head's axes in the body", within=_DEGREES
    )
    arm_angle_deg: float = parameter(
        0.0, "of the arm at motor angle 0, from the head's +y toward +z", within=_DEGREES
    )
    min_rate: float = parameter(5.0, "a slower source is reported, Hz", within=(0, 1000))
    max_rate: float = parameter(60.0, "a faster source is thinned, Hz", within=(2, 1000))
    walls: tuple[float, ...] = parameter(
        2 * _ZERO, "lowest x, y, z, then highest, m; zeros are the robot file's", within=_METRES
    )
    wall_margin: float = parameter(0.01, "the gap kept from each wall, m", within=(0, 1))
    watch_for_stall: bool = parameter(False, "stop if the motor is not seen to turn; for a Tic")
    path: str = parameter("", "path file to check against the walls before anything starts")
    path_units: str = parameter("", "of that file, if it states none; empty is metres")
    cloud_topic: str = parameter(tank_topics.CLOUD_TOPIC, "of unlabelled markers")
    body_frame: str = parameter("", "the rigid body's frame in TF; empty uses body_topic")
    path_z: str = parameter("", "height of a path file that has only x and y, m")


class TrackerNode(FlagbotNode[Settings]):
    """While the robot or its path is too near a wall, the controller gets no observations."""

    def __init__(self) -> None:
        super().__init__("tracker", Settings)
        settings = self.settings
        robot = with_walls(load_robot(settings.robot), settings.walls)
        mounting = Mounting(
            **{each.name: getattr(settings, each.name) for each in fields(Mounting)}
        )
        geometry = Geometry(mounting, robot)
        self._tracker = Tracker(geometry, settings.min_rate, settings.max_rate, time.time())
        walls = Walls(robot.tank.corners, settings.wall_margin, robot)
        if walls.exist and settings.path not in ("", "none"):
            walls.check_path(waypoints_from(settings.path, settings.path_units, settings.path_z))
        stall_watch = StallWatch(robot) if settings.watch_for_stall else None
        self._lookout = Lookout(self._tracker, walls, stall_watch, self._stop_motor)
        self._head = self.create_publisher(PoseStamped, topics.HEAD_POSE, topics.PUBLISHED)
        self._markers = self.create_publisher(PoseArray, topics.FLAGELLUM_NODES, topics.PUBLISHED)
        self._emergency_stop = self.create_client(Trigger, tank_topics.EMERGENCY_STOP)
        self._subscribe_to_source(geometry)
        self._awaits_motor_until = time.monotonic() + _CONNECTING_TIME
        self._joint_topic = self.create_subscription(
            JointState, topics.JOINT_STATES, self._on_joint, topics.RECENT
        ).topic_name
        PathInForce(self, lambda waypoints, _: self._lookout.set_path(waypoints))
        introduce(self, robot)
        corners, margin = " ".join(map(str, robot.tank.corners)), settings.wall_margin
        self.diagnostics.report("walls", OK, "as guarded", corners=corners, margin=margin)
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
            stamp, angle, speed = state
            self._awaits_motor_until = 0.0
            self._lookout.add_motor_speed(stamp, speed)
            self._publish(self._tracker.add_motor_angle(stamp, angle, time.time()))

    def _stamp(self, header: Header) -> float:
        stamp = topics.seconds(header.stamp)
        return stamp if stamp and self.settings.use_source_stamps else time.time()

    def _publish(self, fixes: list[Fix]) -> None:
        for fix in fixes:
            self._head.publish(topics.head_pose_message(fix.time, fix.markers[0], fix.orientation))
            if self._lookout.passes(fix, time.time()) and not self._awaits_motor:
                self._markers.publish(topics.points_message(fix.time, fix.markers))

    @property
    def _awaits_motor(self) -> bool:
        """A controller that set off before its driver had connected would see a frozen robot."""
        is_early = time.monotonic() < self._awaits_motor_until
        return is_early and self.count_publishers(self._joint_topic) > 0

    def _stop_motor(self) -> None:
        request = self._emergency_stop.call_async(Trigger.Request())
        self._emergency_stop.remove_pending_request(request)

    def _report(self) -> None:
        now = time.time()
        tank_topics.publish_reports(
            self.diagnostics,
            self._lookout.reports(now),
            rate=self._tracker.rate(now),
            dropped=self._tracker.dropped,
        )


def main() -> int:
    return run_node(TrackerNode)
