"""Replay a recorded run in the simulator, and compare the two stretch by stretch.

Each stretch is aligned by its own rigid motion. The starting pose is then free, and a small error
in one turn does not grow into a large distance later. Its swimming speed, its roll rate and the
markers' places on the robot are free too: they say a little about the fluid, but far more about
the robot's exact size, so only the turns are left to decide.
"""

import cmath
import math
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from flagbot_ros.errors import InputError, RunError
from flagbot_ros.fitting.switches import MotorHistory, recover_history
from flagbot_ros.fitting.timing import refuse_a_wrong_clock
from flagbot_ros.physics.simulator import Simulator
from flagbot_ros.records.recording import Recording
from flagbot_ros.robot.description import Robot
from flagbot_ros.robot.sections import Motor, Tank
from flagbot_ros.units import MM, RPM, Array

ADVICE = "record a cruise with two or three pulses that each turn the robot by 10 to 60°"

FEWEST_SAMPLES = 12
FREE_CHANGES = 19  # in each stretch; see _free_changes

_TURNS_PER_STRETCH = 6
_MOST_SAMPLES_PER_STRETCH, _FEWEST_SAMPLES_PER_STRETCH = 240, 4
_FEWEST_SAMPLES = 30
_SLOW_SPEED_SHARE = 0.3  # of the top speed; a slower motor's stretches last as long as at this
_TURNS_TO_STEADY_CRUISE = 100


@dataclass(frozen=True)
class Evidence:
    """A recording, made ready to be compared."""

    times: Array  # from the start of the recording
    markers: Array
    motor_angles: Array
    stretches: list[slice]
    motor: MotorHistory
    top_speed: float  # that was held for a whole turn
    run_up: float  # how long the motor had been turning when the recording began
    group_sizes: Array | None = None  # of how many recorded samples each is the mean

    @classmethod
    def of(cls, recording: Recording, robot: Robot) -> "Evidence":
        if len(recording.times) < _FEWEST_SAMPLES:
            raise InputError(f"it has only {len(recording.times)} samples; {ADVICE}")
        refuse_a_wrong_clock(recording, robot)
        times = recording.times - recording.times[0]
        motor = recover_history(times, recording.motor_angles)
        durations = np.diff(motor.switches)
        # A driver that stalls and catches up looks like a burst of speed, a sample or two long.
        is_held = np.diff(np.searchsorted(times, motor.switches)) >= _FEWEST_SAMPLES_PER_STRETCH
        is_held &= motor.speeds * durations > math.tau
        top_speed = float(motor.speeds[is_held].max(initial=0))
        if top_speed == 0:
            raise InputError(
                "the motor never makes a forward turn; check that joint_states was recorded and "
                f"that a positive speed pushes the head, and {ADVICE}"
            )
        paces = np.maximum(abs(motor.speeds), _SLOW_SPEED_SHARE * top_speed)
        turns = np.append(0, np.cumsum(paces * durations)) / math.tau
        progress = np.interp(times, motor.switches, turns) / _TURNS_PER_STRETCH

        kept = np.flatnonzero(plausible(recording.markers, robot))
        kept = kept[np.diff((progress[kept] * _MOST_SAMPLES_PER_STRETCH) // 1, prepend=-1) > 0]
        _, stretch, sizes = np.unique(progress[kept] // 1, return_inverse=True, return_counts=True)
        kept = kept[sizes[stretch] >= _FEWEST_SAMPLES_PER_STRETCH]
        if len(kept) < _FEWEST_SAMPLES:
            raise InputError("its samples are too far apart; record several a turn of the motor")
        ends = np.cumsum([0, *sizes[sizes >= _FEWEST_SAMPLES_PER_STRETCH]])
        stretches = [slice(int(start), int(stop)) for start, stop in pairwise(ends)]

        run_up = time_turning(motor, recording.motor_angles[0], _TURNS_TO_STEADY_CRUISE)
        samples = times[kept], recording.markers[kept], recording.motor_angles[kept]
        return cls(*samples, stretches, motor, top_speed, run_up)

    def with_stretches_joined(self, count: int) -> "Evidence":
        starts = [stretch.start for stretch in self.stretches[::count]]
        joined = [slice(*ends) for ends in pairwise([*starts, len(self.times)])]
        return replace(self, stretches=joined)

    def stretches_within(self, count: int) -> list[slice]:
        """Return the stretches of the first `count` samples."""
        begun = [each for each in self.stretches if each.start < count]
        return [slice(each.start, min(each.stop, count)) for each in begun]

    def differences(self, stretch: slice, simulated: Array, *others: Array) -> Array:
        """Return how the recording, and then each other track, departs from the simulated one."""
        base = _aligned(simulated[stretch], onto=self.markers[stretch])
        tracks = [self.markers[stretch], *(_aligned(each[stretch], onto=base) for each in others)]
        columns = (np.array(tracks) - base).reshape(len(tracks), -1).T
        free = _free_changes(base, self.motor_angles[stretch])
        columns -= free @ np.linalg.lstsq(free, columns, rcond=1e-9)[0]
        return columns.T.reshape(len(tracks), -1, 3, 3)


def turns_at(times: Array, motor: MotorHistory, robot: Robot) -> Array:
    """Return the motor's turns so far, in either sense. A slower motor counts as cruising."""
    paces = np.maximum(abs(motor.speeds), robot.motor.cruise_rpm * RPM)
    turns = np.append(0, np.cumsum(paces * np.diff(motor.switches))) / math.tau
    return np.interp(times, motor.switches, turns)


def time_turning(motor: MotorHistory, first_angle: float, most_turns: float) -> float:
    """An encoder counts from zero, so its first angle tells how long it has been turning."""
    speed = motor.speeds[0]
    if abs(speed) * (motor.switches[1] - motor.switches[0]) <= 1:
        return 0.0
    return float(np.clip(first_angle / speed, 0, most_turns * math.tau / abs(speed)))


def plausible(markers: Array, robot: Robot) -> NDArray[np.bool_]:
    """Tell which samples keep the markers' spacing: not so if a tracker swaps or loses one."""
    spacings = np.linalg.norm(np.diff(markers, axis=1), axis=2)
    usual = np.median(spacings, axis=0)
    if not 0.8 < usual[0] / robot.head.radius < 1.25:
        raise InputError(
            f"x1 is {usual[0] / MM:.3g} mm from x0, but head.radius is "
            f"{robot.head.radius / MM:.3g} mm; give --robot this robot's file, and record in metres"
        )
    strays = abs(spacings - usual)
    return (strays <= 8 * np.median(strays, axis=0) + 0.02 * robot.head.radius).all(axis=1)


def rigid_motion(markers: Array, onto: Array) -> tuple[Array, Array]:
    """Return the rotation, and then the shift, that bring one track nearest to another (Kabsch)."""
    source, target = (each.reshape(-1, 3) - each.mean(axis=(0, 1)) for each in (markers, onto))
    left, _, right = np.linalg.svd(source.T @ target)
    left[:, 2] *= np.linalg.det(left @ right)
    rotation = (left @ right).T
    return rotation, onto.mean(axis=(0, 1)) - rotation @ markers.mean(axis=(0, 1))


def _aligned(markers: Array, onto: Array) -> Array:
    rotation, shift = rigid_motion(markers, onto)
    return markers @ rotation.T + shift


def _free_changes(markers: Array, motor_angles: Array) -> Array:
    """Return, as columns, the small changes of a track that are no evidence about the fluid."""
    heads, centred = markers[:, :1], markers - markers.mean(axis=(0, 1))
    edge_0, arm = markers[:, 1:2] - heads, markers[:, 2:] - markers[:, 1:2]
    sideways = np.cross(edge_0, arm) / np.linalg.norm(edge_0[0])
    turned, each_marker = (motor_angles - motor_angles.mean())[:, None, None], np.eye(3)[:, :, None]
    changes = [
        *np.eye(3),
        *(np.cross(axis, centred) for axis in np.eye(3)),
        heads - heads.mean(axis=0),
        turned * sideways * each_marker[2],
        *(turned * direction for direction in (arm, sideways)),
        *(marker * direction for marker in each_marker for direction in (edge_0, arm, sideways)),
    ]
    return np.column_stack([np.broadcast_to(each, markers.shape).ravel() for each in changes])


def without_walls(robot: Robot) -> Robot:
    return replace(robot, tank=Tank())


def spin_sign(robot: Robot) -> int:
    """The sense, about the head's +x, in which a positive speed turns the arm."""
    return 1 if robot.flagellum.handedness == "right" else -1


@dataclass(frozen=True)
class Start:
    """Where a replay begins, which weight and walls make matter."""

    position: Array
    rotation: Array


def as_replayed(robot: Robot, evidence: Evidence) -> Robot:
    """The recorded angle already holds the motor's lag and droop, and need not begin at zero."""
    motor = evidence.motor
    turned = np.append(0, np.cumsum(motor.speeds * np.diff(motor.switches)))
    replayed = np.interp(evidence.times[0], motor.switches, turned)
    ahead = evidence.motor_angles[0] - replayed - evidence.run_up * motor.speeds[0]
    offset = complex(*robot.head.mass_offset[1:]) * cmath.exp(-1j * spin_sign(robot) * ahead)
    head = replace(robot.head, mass_offset_y=offset.real, mass_offset_z=offset.imag)
    return replace(robot, head=head, motor=Motor(robot.motor.cruise_rpm, robot.motor.pulse_rpm))


class Replay:
    """The recorded speeds, played to a robot. It ends where the flagellum folds.

    Without a `start`, weight and walls have no meaning, and are left out.
    """

    def __init__(self, robot: Robot, evidence: Evidence, start: Start | None = None) -> None:
        if start is None:
            self._simulator = Simulator(robot.idealised())
        else:
            self._simulator = Simulator(
                as_replayed(robot, evidence), position=start.position, rotation=start.rotation
            )
        self._evidence = evidence
        self._step = 0
        self._markers: list[Array] = []
        self.frames: list[Array] = []  # the rolling frame at each sample so far
        self.ended = False

    def markers(self, count: int) -> Array:
        """Return the markers at the first `count` samples, or as many as come before the end."""
        simulator, evidence = self._simulator, self._evidence
        ends, speeds = evidence.motor.switches[1:] + evidence.run_up, evidence.motor.speeds
        with suppress(RunError):
            for time in evidence.times[len(self._markers) : count] + evidence.run_up:
                while ends[self._step] < time and not simulator.folded:
                    simulator.advance_to(ends[self._step], speeds[self._step])
                    self._step += 1
                if simulator.folded:
                    break
                simulator.advance_to(time, speeds[self._step])
                self._markers.append(simulator.markers)
                self.frames.append(simulator.rolling_frame)
        self.ended = len(self._markers) < min(count, len(evidence.times))
        return np.array(self._markers[:count]).reshape(-1, 3, 3)
