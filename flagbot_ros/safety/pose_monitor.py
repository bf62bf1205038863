"""Notices poses that look healthy and are wrong. The tracker and every controller run one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from flagbot_ros.robot.cruise import Cruise
from flagbot_ros.safety.expected_motion import Windup
from flagbot_ros.safety.freeze_check import FreezeCheck
from flagbot_ros.safety.jumps import WRONG_WAY, JumpCheck, RollShareCheck
from flagbot_ros.safety.repeats import RepeatCheck
from flagbot_ros.safety.stillness import Group, StillnessCheck, alone, standing_still
from flagbot_ros.units import Array

_LONGEST_GLITCH, _LONGEST_FRAME = 0.4, 0.15  # s
_TURN_THAT_SHOWS = 0.02  # rad; no live measurement keeps every digit over this much
_WIDEST_TURN_RANGE = 1.5  # its most over its least, for the arm's share of it to be judged
_TELLING_MISFIT, _MISFIT_MEMORY = 3.5, math.tau  # the second is in the motor's angle


@dataclass(frozen=True)
class PoseFault:
    """Why a pose is not to be used."""

    message: str
    is_lasting: bool  # or else it may be a glitch, and the next pose good again
    is_repeat: bool = False
    is_sudden: bool = False  # from one frame to the next, as no hand moves a robot
    is_stillness: bool = False


class MotorTurn(NamedTuple):
    """The motor's angle since the last pose, signed, as well as it is known."""

    likely: float
    least: float  # that the pose must show
    most: float


@dataclass(frozen=True)
class Tracked:
    """The three points that a source measures."""

    names: Sequence[str]
    groups: Sequence[Group]
    places: slice = field(default_factory=lambda: slice(3))  # the others are directions

    @classmethod
    def markers(cls, names: Sequence[str], arm_radius: float) -> "Tracked":
        return cls(names, marker_groups(names, arm_radius))

    @classmethod
    def rigid_body(cls) -> "Tracked":
        """Its place, and its head's y and z at unit length."""
        names = ("the rigid body's position", *2 * ("the rigid body's orientation",))
        rolling = Group("the pose", slice(1, 3), head_lever=math.sqrt(2))
        return cls(names, [rolling, alone(names[0], 0)], slice(1))


def marker_groups(names: Sequence[str], arm_radius: float) -> list[Group]:
    """For two markers on the head's axis and one on the arm."""
    return [
        Group("the pose", slice(3), travel=0.9, arm_lever=arm_radius),
        Group("the head", slice(2), travel=0.5, least_turn=1.0),
        *(alone(name, point) for point, name in enumerate(names)),
    ]


class PoseMonitor:
    """Holds each pose against those before it, and against the motor's turning meanwhile."""

    def __init__(self, cruise: Cruise, tracked: Tracked) -> None:
        self._cruise, self._tracked = cruise, tracked
        self._freezes, self._angle = FreezeCheck(cruise), 0.0
        self.restart()

    def restart(self) -> None:
        """Forget the poses so far, but not how the speed has been swinging."""
        self._windup, self._repeats = Windup(self._cruise), RepeatCheck()
        self._jumps, self._shares = JumpCheck(self._cruise), RollShareCheck()
        self._stillness = StillnessCheck(self._cruise, self._tracked.groups)
        self._good_time, self._jump_time, self._turned = 0.0, math.inf, 0.0
        self._pause: tuple[PoseFault, float] | None = None  # and the angle at which it was seen

    def check(
        self,
        time: float,
        markers: Array,
        turn: MotorTurn,
        measured: Array | None = None,
        misfit: float = 0.0,
    ) -> PoseFault | None:
        """Return what is wrong with this pose, if anything is.

        `markers` are x0, x1 and x2, and `measured` the points that they were found from, if those
        differ. `misfit` is how far an estimator's model of the robot has lately been from its
        poses, in what noise explains. Such a model foresees a true pause, and not a frozen pose.
        """
        points = markers if measured is None else measured
        self._angle += turn.likely
        frozen = self._freezes.add(time, self._angle, points[self._tracked.places])
        is_vague = abs(turn.most) > _WIDEST_TURN_RANGE * abs(turn.least)
        # An angle that comes late, as by radio, is seldom right while the speed swings.
        is_vague = is_vague or self._freezes.is_swinging(time)
        unsure = abs(turn.most - turn.least)
        fault = self._check_pose(time, turn.least, markers, points, is_vague, unsure)
        if frozen:
            return PoseFault(frozen, True)
        if (
            fault
            and fault.is_stillness
            and self._freezes.takes_over(fault.message, time, self._angle)
        ):
            self._pause, fault = (fault, self._angle), None
        if self._pause and misfit > _TELLING_MISFIT:
            pause, angle = self._pause
            return pause if abs(self._angle - angle) < _MISFIT_MEMORY else fault
        return fault

    def _check_pose(
        self,
        time: float,
        turned: float,
        markers: Array,
        points: Array,
        is_vague: bool,
        unsure: float,
    ) -> PoseFault | None:
        self._turned += turned
        repeat = self._repeats.add(time, turned, points)
        if repeat.turned > _TURN_THAT_SHOWS:
            name = "the pose" if repeat.point is None else self._tracked.names[repeat.point]
            message = (
                f"{name} is frozen: the source repeats it while the motor turns; check that the "
                "cameras see every marker"
            )
            return PoseFault(message, repeat.seconds > _LONGEST_GLITCH, is_repeat=True)
        step, self._turned = self._windup.add(time, self._turned), 0.0
        if jump := self._jumps.add(step, markers, unsure):
            self._jump_time = min(self._jump_time, time)
            is_sudden = self._jump_time - self._good_time < _LONGEST_FRAME
            return PoseFault(jump, time - self._good_time > _LONGEST_GLITCH, is_sudden=is_sudden)
        self._good_time, self._jump_time = time, math.inf
        if self._shares.is_impossible(step, None if is_vague else self._jumps.roll, unsure):
            return PoseFault(WRONG_WAY, True)
        if group := self._stillness.add(step, points):
            return PoseFault(standing_still(group), True, is_stillness=True)
        return None
