"""From several cameras' pictures, taken whenever each likes, to the robot's x0, x1 and x2."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from flagbot_ros.errors import InputError
from flagbot_ros.hardware.cameras.blobs import NO_BLOBS, Image
from flagbot_ros.hardware.cameras.consistency import Consistency
from flagbot_ros.hardware.cameras.head import HeadFit, Pose, fit_head
from flagbot_ros.hardware.cameras.layout import Layout
from flagbot_ros.hardware.cameras.rays import Rays
from flagbot_ros.hardware.cameras.rig import Rig
from flagbot_ros.hardware.cameras.roll import LARGEST_ROLL_STD, Roll, RollFilter, estimate_roll
from flagbot_ros.hardware.cameras.search import is_in_tank, search_head
from flagbot_ros.hardware.cameras.streams import SAME_MOMENT, Stream
from flagbot_ros.hardware.cameras.tags import MIRRORED
from flagbot_ros.hardware.health import Level, Report
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import Array

ARM_HIDDEN = (
    "the bands are hidden, or leave the roll uncertain; check their paint and that the light is "
    "white, run the motor a little, or add a camera on the opposite wall"
)
_TOO_FEW = "fewer than two cameras can be used"
_DISAGREE = (
    "the cameras see dots, but no head that they agree on; check the paint, the robot file and "
    "that the pictures are in step, or calibrate again"
)
_SILENT_AFTER = 0.3
_LOST_AFTER = 0.5
_STARTING_TIME = 5.0
_SEARCH_PERIOD = 0.25  # the whole pictures take several frames' time
_MOTOR_PATIENCE = 0.25
_CONFIRMED_FOR = 1.0  # by one look at the tags


@dataclass(frozen=True)
class Sighting:
    """What the cameras made of one moment: the markers, or else the reason for having none."""

    time: float
    markers: Array | None = None
    trouble: str = ""
    fit: HeadFit | None = None
    roll: float | None = None  # of the motor's shaft against the head
    is_carried: bool = False  # the roll is the motor's, since the bands were not seen


@dataclass(frozen=True)
class _Found:
    fit: HeadFit
    head_rate: float  # of its roll
    roll: Roll | None

    @property
    def has_roll(self) -> bool:
        return self.roll is not None and self.roll.doubt <= LARGEST_ROLL_STD


class Locator:
    def __init__(self, rig: Rig, robot: Robot, now: float = 0.0) -> None:
        rig.require_tank_of(robot)
        # A fit moves the head's radius, but x0 and x1 stay as far apart as the true radius.
        radius = robot.head.radius + robot.markers.x0_x - robot.markers.x1_x
        painted = replace(robot, head=replace(robot.head, radius=radius))
        self.layout = Layout.of(painted, rig.dot_angles)
        self.streams = [Stream(each, rig.tags.get(each.name, {})) for each in rig.cameras]
        self._cameras, self._middle = rig.cameras, np.reshape(rig.tank, (2, 3)).mean(axis=0)
        self.consistency = Consistency(self.layout)
        self._roll_filter = RollFilter(self.layout)
        self._waiting: deque[tuple[float, _Found | str]] = deque()
        self._head: Pose | None = None
        self._done = self._searched = self._located = -math.inf
        self._started, self._trouble, self._search_trouble = now, _TOO_FEW, _DISAGREE

    def add_picture(self, camera: int, stamp: float, image: Image) -> list[Sighting]:
        """Return the moments that this completes. They are those of the first camera that works."""
        stream, size = self.streams[camera], (image.shape[1], image.shape[0])
        if size != stream.camera.size:
            remedy = "turn them back" if size[::-1] == stream.camera.size else "set it to that size"
            raise InputError(
                "camera {} gives pictures of {}×{}, but was calibrated at {}×{}; {}, or calibrate "
                "again".format(stream.camera.name, *size, *stream.camera.size, remedy)
            )
        if stamp < stream.newest - _LOST_AFTER:  # the clock was set back
            for each in self.streams:
                each.clear()
            self._waiting.clear()
            self._done = self._searched = self._located = -math.inf
        stream.add(stamp, image)
        newest = max(each.newest for each in self.streams)
        live = [each for each in self.streams if each.newest >= newest - _SILENT_AFTER]
        for time in live[0].times[1:]:
            if time > min(each.newest for each in live) + SAME_MOMENT:
                break
            if time > self._done + 2 * SAME_MOMENT:
                self._done = time
                usable = [each for each in live if not each.tags.is_bumped]
                self._waiting.append((time, self._look(time, usable)))
        return self._release()

    def add_motor_angle(self, stamp: float, angle: float) -> list[Sighting]:
        self._roll_filter.add_reading(stamp, angle)
        return self._release()

    def reports(self, now: float) -> list[Report]:
        is_starting = abs(now - self._started) < _STARTING_TIME
        reports = [_health(each, now, is_starting) for each in self.streams]
        if self._done - self._located <= _LOST_AFTER and now - self._done < 2 * _LOST_AFTER:
            if doubt := self.consistency.doubt or self.consistency.paint_advice:
                return [*reports, Report("robot", Level.WARN, doubt)]
            return [*reports, Report("robot", Level.OK, "in sight")]
        if is_starting and not (math.isfinite(self._located) or self.consistency.doubt):
            return [*reports, Report("robot", Level.OK, "looking for the robot")]
        trouble = self._trouble if now - self._done < 2 * _LOST_AFTER else _TOO_FEW
        return [*reports, Report("robot", Level.ERROR, f"no markers: {trouble}")]

    def _look(self, time: float, usable: list[Stream]) -> _Found | str:
        if len(usable) < 2:
            return _TOO_FEW
        found = self._head and self._follow(time, usable, self._head)
        if not found and time - self._searched >= _SEARCH_PERIOD:
            self._searched = time
            rough = self._search(time, usable)
            found = rough and self._follow(time, usable, rough)
        # A doubt alone only warns, as does a hidden tag. Together they are taken for a bump.
        if found and any(unchecked_of(each, time) for each in usable):
            return self.consistency.early_doubt or found
        return found or self._search_trouble

    def _search(self, time: float, usable: list[Stream]) -> Pose | None:
        blobs = [each.everywhere(time) if each in usable else NO_BLOBS for each in self.streams]
        fit = search_head(self.layout, Rays.of(self._cameras, blobs, self._middle), self._middle)
        blind = [each.camera.name for each in usable if len(blobs[self.streams.index(each)]) < 3]
        self._search_trouble = _DISAGREE
        if len(usable) - len(blind) < 2:
            self._search_trouble = (
                f"the head's dots are not seen by {' or '.join(blind)}; check the light, and clear "
                "the view"
            )
        for each in self.streams if fit else ():
            each.forget_blobs()
        return fit.pose if fit else None

    def _follow(self, time: float, usable: list[Stream], guess: Pose) -> _Found | None:
        blobs, speeds = zip(
            *(
                each.around(time, guess.centre, self.layout.radius)
                if each in usable
                else (NO_BLOBS, np.empty((0, 2)))
                for each in self.streams
            ),
            strict=True,
        )
        rays = Rays.of(self._cameras, blobs, guess.centre)
        fit = fit_head(self.layout, rays, guess)
        if fit is None or not is_in_tank(self.layout, fit.pose.centre):
            return None
        self._head = fit.pose
        self.consistency.add(fit, rays, {each.camera.name: each.head_size for each in usable})
        velocities = np.concatenate(
            [
                camera.pixel_size(guess.centre) * own @ camera.rotation[:, :2].T
                for camera, own in zip(self._cameras, speeds, strict=True)
            ]
        )[fit.used]
        for index, stream in enumerate(self.streams[1:], start=1):
            stream.learn_lag(fit, velocities * (rays.cameras[fit.used] == index)[:, None])
        head_rate = fit.roll_rate(velocities)
        return _Found(fit, head_rate, estimate_roll(self.layout, rays, fit.pose, head_rate))

    def _release(self) -> list[Sighting]:
        """Only a moment with no sure roll waits for the motor's next reading, which may be late."""
        sightings, heard = [], self._roll_filter.newest
        while self._waiting:
            time, found = self._waiting[0]
            needs_motor = isinstance(found, _Found) and not found.has_roll
            if needs_motor and time - _LOST_AFTER < heard < time > self._done - _MOTOR_PATIENCE:
                break
            self._waiting.popleft()
            sightings.append(sighting := self._complete(time, found))
            if sighting.markers is None:
                self._trouble = sighting.trouble
            else:
                self._located = time
        return sightings

    def _complete(self, time: float, found: _Found | str) -> Sighting:
        if isinstance(found, str):
            return Sighting(time, trouble=found)
        fit, seen = found.fit, found.roll
        roll = self._roll_filter.roll(time, found.head_rate, seen)
        if roll is None or roll.doubt > LARGEST_ROLL_STD:
            return Sighting(time, trouble=ARM_HIDDEN, fit=fit)
        markers = self.layout.markers(
            fit.pose.centre, fit.pose.rotation, roll.angle, found.head_rate
        )
        shaft_roll = self.layout.shaft_roll(roll.angle, found.head_rate)
        return Sighting(time, markers, "", fit, shaft_roll, not found.has_roll)


def bump_of(stream: Stream) -> str | None:
    name = stream.camera.name
    if not stream.tags.is_bumped:
        return None
    if flip := stream.tags.flip:
        setting = "mirror or flip" if flip == MIRRORED else "rotation"
        return (
            f"the pictures of camera {name} are {flip}; turn off the {setting} in the camera, or "
            "in the program that records it"
        )
    if math.isinf(stream.tags.shift):
        return f"camera {name} sees another wall's tags; check which camera is given which name"
    return f"camera {name} or the tank has moved since the calibration; calibrate again"


def unchecked_of(stream: Stream, time: float) -> str | None:
    """Say so if the tags do not vouch for the camera's place up to that time."""
    if time - stream.tags.confirmed <= _CONFIRMED_FOR:
        return None
    name = stream.camera.name
    return f"camera {name} sees no tag, so a bump would go unnoticed; uncover its tags"


def _health(stream: Stream, now: float, is_starting: bool) -> Report:
    name, subject = stream.camera.name, f"camera {stream.camera.name}"
    if is_starting and not stream.times:
        return Report(subject, Level.OK, "waiting for pictures")
    if abs(now - stream.newest) > 2 * _LOST_AFTER:
        message = f"camera {name} gives no fresh pictures; check its cable or topic, and its clock"
        return Report(subject, Level.ERROR, message)
    if bump := bump_of(stream):
        return Report(subject, Level.ERROR, bump)
    if unchecked := unchecked_of(stream, stream.newest):
        # A hand may cover the tags for a while.
        return Report(subject, Level.WARN if stream.tags.is_blind else Level.OK, unchecked)
    return Report(subject, Level.OK, "in place")
