"""The `visualizer` node: rviz markers and TF out, clicked points in."""

import contextlib
import math
import textwrap
from dataclasses import dataclass

import numpy as np
from geometry_msgs.msg import PointStamped, PoseArray, PoseStamped, TransformStamped, Vector3
from sensor_msgs.msg import JointState, PointCloud2
from visualization_msgs.msg import MarkerArray

from flagbot_ros.control.interface import Status
from flagbot_ros.control.schedule import has_restarted
from flagbot_ros.errors import InputError
from flagbot_ros.node_logic.settings import parameter
from flagbot_ros.records.telemetry import readings, uncertainties
from flagbot_ros.robot.clearance import with_walls
from flagbot_ros.robot.description import load_robot
from flagbot_ros.ros import topics
from flagbot_ros.ros.diagnostics import WARN
from flagbot_ros.ros.node import FlagbotNode, run_node
from flagbot_ros.ros.scene import Scene
from flagbot_ros.ros.streams.latched import follow_state, follow_verdicts
from flagbot_ros.ros.streams.paths import PathInForce, PathOffer
from flagbot_ros.ros.streams.problems import Entry, follow_problems
from flagbot_ros.ros.streams.telemetry import follow_telemetry
from flagbot_ros.units import RPM, Array

try:
    from tf2_ros import TransformBroadcaster
except ImportError:  # the ROS wheels have no tf2
    TransformBroadcaster = None

_STATUS_WIDTH = 70
_OPEN_SIDE = 0.5  # m beyond the other side, or the origin: where an absent wall is drawn


@dataclass(frozen=True)
class Settings:
    robot: str = parameter("", "robot file; empty is the shipped robot")
    walls: tuple[float, ...] = parameter(
        (0.0,) * 6,
        "lowest x, y, z, then highest, m; zeros are the robot file's",
        within=(-100, 100),
    )
    rate: float = parameter(10.0, "pictures per wall second", within=(0.1, 60))
    trail_points: int = parameter(1500, "length of the trail, 2 mm a point", within=(2, 8000))


class VisualizerNode(FlagbotNode[Settings]):
    def __init__(self) -> None:
        super().__init__("visualizer", Settings)
        settings = self.settings
        robot = with_walls(load_robot(settings.robot), settings.walls)
        walls = _drawn_box(np.array(robot.tank.corners))
        self._scene = Scene(robot, walls, settings.trail_points)
        self._slowest_pulse = math.sqrt(robot.motor.cruise_rpm * robot.motor.pulse_rpm) * RPM
        self._clicked: Array | None = None  # the last click's path, while it stands
        self._click_name, self._stamp = "", -math.inf

        self._pictures = self.create_publisher(MarkerArray, topics.MARKERS, topics.LATCHED)
        self._offer = PathOffer(self)
        PathInForce(self, self._on_path)
        follow_state(self, self._on_status)
        follow_verdicts(self, self._on_verdicts)
        follow_problems(self, self._on_problem)
        follow_telemetry(self, self._on_plan, self._on_estimates, topics.RECENT)
        for kind, topic, callback in (
            (PoseArray, topics.FLAGELLUM_NODES, self._on_markers),
            (PointCloud2, topics.FLAGELLUM_SHAPE, self._on_shape),
            (JointState, topics.JOINT_STATES, self._on_joint_state),
            (PointStamped, topics.CLICKED_POINT, self._on_click),
        ):
            self.create_subscription(kind, topic, callback, topics.RECENT)
        if TransformBroadcaster is not None:
            self._transforms = TransformBroadcaster(self)
            self.create_subscription(PoseStamped, topics.HEAD_POSE, self._on_head, topics.RECENT)
        self.create_wall_timer(1 / settings.rate, self._draw)

    def _draw(self) -> None:
        self._pictures.publish(self._scene.markers())

    def _on_markers(self, message: PoseArray) -> None:
        before, self._stamp = self._stamp, topics.seconds(message.header.stamp)
        if has_restarted(before, self._stamp):
            self._scene.forget_trail()
            self.get_logger().warning("time went back; starting a new trail")
        with contextlib.suppress(InputError):  # the controller reports it
            self._scene.observe(topics.markers_of(message))

    def _on_shape(self, message: PointCloud2) -> None:
        self._scene.shape = topics.shape_of(message)

    def _on_joint_state(self, message: JointState) -> None:
        if state := topics.joint_state_of(message):
            self._scene.is_pulsing = abs(state[2]) > self._slowest_pulse

    def _on_head(self, message: PoseStamped) -> None:
        self._transforms.sendTransform(head_transform(message, self.get_namespace()))

    def _on_status(self, status: Status, _stamp: float, _path: str | None) -> None:
        self._scene.target = status.waypoint
        self._scene.status = textwrap.fill(f"{status.state.value}: {status.message}", _STATUS_WIDTH)

    def _on_plan(self, _stamp: float, places: Array) -> None:
        self._scene.plan = places

    def _on_estimates(self, _stamp: float, estimates: dict[str, float]) -> None:
        margins = {title: f" +/- {each:.3g}" for title, each in uncertainties(estimates).items()}
        lines = (
            f"{title}: {value:.3g}{margins.get(title, '')}"
            for title, value in readings(estimates).items()
        )
        self._scene.estimates = "\n".join(lines)

    def _on_problem(self, problem: Entry) -> None:
        self._scene.status = textwrap.fill(problem.message, _STATUS_WIDTH)

    def _on_verdicts(self, verdicts: dict[str, str]) -> None:
        if self._click_name and verdicts["refused"] == self._click_name:
            self._forget_click()

    def _on_path(self, waypoints: Array, accepted: float | None) -> None:
        self._scene.waypoints, count = waypoints, len(waypoints)
        if self._clicked is None or (count == 0 and accepted == 0):  # a controller's greeting
            return
        if count == 0 or not np.array_equal(self._clicked[:count], waypoints):
            self._forget_click()

    def _forget_click(self) -> None:
        self._clicked, self._click_name = None, ""
        self._offer.withdraw()

    def _on_click(self, message: PointStamped) -> None:
        try:
            topics.require_world_frame(message.header, "the clicked point")
        except InputError as error:
            self.diagnostics.report(topics.CLICKED_POINT, WARN, f"point ignored: {error}")
            return
        self.diagnostics.clear(topics.CLICKED_POINT)
        path = self._scene.waypoints if self._clicked is None else self._clicked
        self._clicked = np.vstack([path, topics.position_of(message.point)])
        self._click_name = str(self._offer.publish(self._clicked))


def _drawn_box(corners: Array) -> tuple[Array, Array]:
    is_wall, places = np.isfinite(corners), np.nan_to_num(corners, posinf=0, neginf=0)
    reach = _OPEN_SIDE * is_wall.any()
    low = np.where(is_wall[:3], places[:3], np.minimum(places[3:], 0) - reach)
    return low, np.where(is_wall[3:], places[3:], np.maximum(places[:3], 0) + reach)


def head_transform(head: PoseStamped, namespace: str) -> TransformStamped:
    """Return the frame `head`, or `NAMESPACE/head`, in the world."""
    message = TransformStamped(header=head.header, child_frame_id=f"{namespace}/head".lstrip("/"))
    position = head.pose.position
    message.transform.translation = Vector3(x=position.x, y=position.y, z=position.z)
    message.transform.rotation = head.pose.orientation
    return message


def main() -> int:
    return run_node(VisualizerNode)
