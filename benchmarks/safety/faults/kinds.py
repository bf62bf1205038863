"""Each kind of fault: how it is brought about, and words that must then be said."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.safety.faults.tank import Sample, Tank
from flagbot_ros.units import Array

_WATCH_AFTER_A_STOP = 1.5
_LONGEST_TURNING, _LONGEST_WATCH = 30.0, 600.0


@dataclass(frozen=True)
class Kind:
    name: str
    begin: Callable[[Tank], object]
    words: tuple[str, ...]  # any one of them; none if the part that would speak is dead
    sources: str = "any"  # or "markers", or "body"
    link: str = "any"  # or "radio"

    def applies_to(self, tank: Tank) -> bool:
        if self.link == "radio" and not tank.board.radio:
            return False
        return self.sources in ("any", "body" if tank.set_up.is_body else "markers")


def seconds_to_stop(tank: Tank, kind: Kind) -> float:
    """Return how long the motor turns after the fault, or infinity if it is not stopped and named.

    A motor that happens to be resting counts as stopped only once the fault has been named.
    """
    computer = tank.computer
    since = quiet_since = computer.monotonic()
    kind.begin(tank)
    is_named = not kind.words
    while computer.monotonic() < since + _LONGEST_WATCH:
        computer.sleep(0.1)
        is_named = is_named or any(word in tank.complaints() for word in kind.words)
        if tank.is_turning:
            quiet_since = computer.monotonic()
            if tank.seconds_turned(since) > _LONGEST_TURNING:
                break
        elif is_named and computer.monotonic() > quiet_since + _WATCH_AFTER_A_STOP:
            return tank.seconds_turned(since)
    return math.inf


def _spoiling(change: Callable[[Sample], Sample | None]) -> Callable[[Tank], None]:
    return lambda tank: setattr(tank, "spoil", change)


def _points(change: Callable[[Array], Array]) -> Callable[[Tank], None]:
    return _spoiling(lambda sample: replace(sample, points=change(sample.points)))


def _freeze(all_markers: bool, noisy: bool) -> Callable[[Tank], None]:
    def begin(tank: Tank) -> None:
        held = tank.last_sample
        frozen = np.full(3, True) if all_markers else np.arange(3) == tank.random.integers(3)

        def spoil(sample: Sample) -> Sample:
            shown = tank.noisy(held) if noisy else held
            points = np.where(frozen[:, None], shown.points, sample.points)
            return Sample(sample.stamp, points, shown.quaternion)

        tank.spoil = spoil

    return begin


def _swap(tank: Tank) -> None:
    order = ([1, 0, 2], [0, 2, 1], [2, 1, 0])[tank.random.integers(3)]
    _points(lambda points: points[order])(tank)


def _flip(tank: Tank) -> None:
    half_turn = Rotation.from_rotvec(math.pi * np.eye(3)[tank.random.integers(3)])
    tank.spoil = lambda sample: replace(
        sample, quaternion=(Rotation.from_quat(sample.quaternion) * half_turn).as_quat()
    )


def _step_the_cameras_clock(tank: Tank) -> None:
    step = tank.random.choice([-1, 1]) * tank.random.uniform(1.5, 100)
    tank.spoil = lambda sample: replace(sample, stamp=sample.stamp + step)


def _hold_the_stamp(tank: Tank) -> None:
    stamp = tank.last_sample.stamp
    tank.spoil = lambda sample: replace(sample, stamp=stamp)


def _send_nonsense(tank: Tank) -> None:
    speed = tank.random.choice([math.nan, 100.0])
    tank.send = lambda plan: tank.driver.submit(replace(plan, offsets=(0, 0.8), speeds=(speed, 0)))


def _garble(tank: Tank) -> None:
    tank.cable.write = lambda data: None
    tank.cable.read = lambda size: tank.random.bytes(8)


_LOST, _FROZEN = ("tracking is lost",), ("frozen",)
_MISPLACED = ("order of marker_topics", "flipped", "roll jumped", "leapt")
KINDS = [
    Kind("the cameras fall silent", _spoiling(lambda sample: None), _LOST),
    Kind("they send NaN", _points(lambda points: points * math.nan), _LOST),
    Kind("they send zeros", _points(np.zeros_like), _LOST),
    Kind("they send millimetres", _points(lambda points: 1000 * points + 1e4), ("units to mm",)),
    Kind("they follow a reflection", _points(lambda points: points + 0.05), ("leapt",)),
    Kind("their clock steps", _step_the_cameras_clock, ("synchronise the clocks",)),
    Kind("their stamps freeze", _hold_the_stamp, ("synchronise the clocks",)),
    Kind("the pose is repeated", _freeze(True, False), _FROZEN),
    Kind("the pose is repeated, with fresh noise", _freeze(True, True), _FROZEN),
    Kind("one marker is repeated", _freeze(False, False), _FROZEN, "markers"),
    Kind("one marker is repeated, with fresh noise", _freeze(False, True), _FROZEN, "markers"),
    Kind("two markers swap", _swap, _MISPLACED, "markers"),
    Kind("the rigid body flips", _flip, _MISPLACED, "body"),
    Kind("the controller dies", lambda tank: setattr(tank, "send", lambda plan: None), ()),
    Kind("it sends NaN, or too much", _send_nonsense, ("refused a command",)),
    Kind("the driver is killed", lambda tank: tank.driver_task.kill(), ()),
    Kind("the driver is ended", lambda tank: tank.driver_task.end(), ("has ended",)),
    Kind("the emergency stop", lambda tank: tank.driver.emergency_stop(), ("latched",)),
    Kind(
        "the cable is pulled",
        lambda tank: setattr(tank.cable, "is_plugged", False),
        ("plug the board",),
    ),
    Kind(
        "its return wire breaks",
        lambda tank: setattr(tank.cable, "carries_replies", False),
        ("stopped answering",),
    ),
    Kind("it carries only noise", _garble, ("stopped answering",)),
    Kind(
        "the shaft stalls unsensed",
        lambda tank: setattr(tank, "drives_robot", False),
        ("not seen to turn", "its coupling"),
    ),
    Kind(
        "the radio falls silent",
        lambda tank: setattr(tank.board.radio, "reaches_board", False),
        ("stopped answering",),
        link="radio",
    ),
    Kind(
        "the board's answers are lost",
        lambda tank: setattr(tank.board.radio, "reaches_host", False),
        ("stopped answering",),
        link="radio",
    ),
    Kind(
        "the battery is flat",
        lambda tank: setattr(tank.board, "battery_volts", 3.0),
        ("battery is empty",),
        link="radio",
    ),
]
