"""Following `flagellum_nodes` and `joint_states` together, as observations."""

from collections.abc import Callable

from geometry_msgs.msg import PoseArray
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState

from flagbot_ros.control.interface import Observation
from flagbot_ros.errors import InputError
from flagbot_ros.node_logic.pairing import Pairing
from flagbot_ros.ros import topics
from flagbot_ros.ros.diagnostics import WARN
from flagbot_ros.ros.node import FlagbotNode


class ObservationStream:
    """The callback gets each observation, and the motor's speed then. `patience` is `Pairing`'s."""

    def __init__(
        self,
        node: FlagbotNode,
        callback: Callable[[Observation, float], None],
        qos: QoSProfile,
        patience: float = 0.0,
    ) -> None:
        joints = node.create_subscription(JointState, topics.JOINT_STATES, self._on_joint, qos)
        self._node = node
        self._pairing = Pairing(
            callback, lambda: node.count_publishers(joints.topic_name) > 0, patience
        )
        self.topic = node.create_subscription(
            PoseArray, topics.FLAGELLUM_NODES, self._on_markers, qos
        ).topic_name

    def _on_joint(self, message: JointState) -> None:
        if state := topics.joint_state_of(message):
            self._pairing.add_joint_state(*state)

    def _on_markers(self, message: PoseArray) -> None:
        try:
            markers = topics.markers_of(message)
        except InputError as error:
            self._drop(str(error))
            return
        if not self._pairing.add_markers(topics.seconds(message.header.stamp), markers):
            self._drop("it is not on the tank's clock; give a simulator a namespace of its own")

    def _drop(self, reason: str) -> None:
        self._node.diagnostics.report(topics.FLAGELLUM_NODES, WARN, f"sample dropped: {reason}")
