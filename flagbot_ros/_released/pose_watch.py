"""The parts that release 0.2.0 made a pose monitor from."""

from collections.abc import Sequence

from flagbot_ros.control.motor_lag import MotorLag
from flagbot_ros.hardware.tracking.mounting import Geometry
from flagbot_ros.hardware.tracking.pose_filter import tracked_by
from flagbot_ros.robot.cruise import Cruise, rough_cruise
from flagbot_ros.safety.pose_monitor import PoseFault, PoseMonitor, Tracked
from flagbot_ros.safety.stillness import Group
from flagbot_ros.units import Array


class PoseWatch(PoseMonitor):
    """It leaves swinging speeds to its caller."""

    def __init__(self, swim: Cruise, names: Sequence[str], groups: Sequence[Group]) -> None:
        super().__init__(swim, Tracked(names, groups))

    def add(
        self,
        time: float,
        turned: float,
        markers: Array,
        points: Array | None = None,
        is_least: bool = False,
        unsure: float = 0.0,
    ) -> PoseFault | None:
        points = markers if points is None else points
        return self._check_pose(time, turned, markers, points, is_least, unsure)


def pose_watch(geometry: Geometry, is_body: bool) -> PoseWatch:
    tracked = tracked_by(geometry, is_body)
    return PoseWatch(rough_cruise(geometry.robot), tracked.names, tracked.groups)


class MotorCheck(MotorLag):
    @property
    def sure_turn(self) -> float:
        return self.turn.least

    @property
    def unsure_turn(self) -> float:
        return abs(self.turn.likely - self.turn.least)

    @property
    def is_slowing_down(self) -> bool:
        return abs(self.turn.likely) > 1.5 * abs(self.turn.least)
