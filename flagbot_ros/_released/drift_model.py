"""The model of a drifting robot's track that `flagbot trim` fitted up to release 0.2.0."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from flagbot_ros._released.release import let_go_earlier, straightening
from flagbot_ros.errors import InputError
from flagbot_ros.fitting.imbalance import bending_mass, loads_of, with_loads
from flagbot_ros.fitting.replay import (
    FEWEST_SAMPLES,
    Evidence,
    Replay,
    Start,
    rigid_motion,
    spin_sign,
    without_walls,
)
from flagbot_ros.fitting.unknowns import CURRENT, LOADS, SIZES, VISCOSITY
from flagbot_ros.learning.threshold import rough_relaxation_rate
from flagbot_ros.physics.rod import rest_nodes
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import Array

WAIT, ROTATION, POSITION, SLIGHT = 11, slice(12, 15), slice(15, 18), slice(21, None)

_USUAL_WAIT = 8.0  # s
_MOST_SPREADS = 7


@dataclass(frozen=True)
class Track:
    markers: Array
    frames: Array


class DriftModel:
    """The markers' track as a function of the unknowns, each counted from the robot file's."""

    def __init__(self, robot: Robot, evidence: Evidence) -> None:
        self.robot, self.evidence = robot, evidence
        weightless = Replay(robot, evidence).markers(FEWEST_SAMPLES)
        if len(weightless) < FEWEST_SAMPLES:
            raise InputError("the robot file's flagellum folds at the run's first speed")
        self._rotation, self._position = rigid_motion(weightless, evidence.markers[:FEWEST_SAMPLES])
        self._loads, self._straightening = loads_of(robot), straightening(robot, evidence)

        rod, radius, mass = robot.flagellum, robot.head.radius, bending_mass(robot)
        turn_time = 60 / robot.motor.cruise_rpm
        loads = mass * np.array([6, 1, 0.4, *[0.4 * rod.axial_length] * 3])
        # How far each is expected to be off, at one standard deviation.
        self.spreads = np.array(
            [
                *loads,
                *(0.15, 0.02, 0.02, 0.02, 0.02, 1.0),
                *[1.0] * 3,
                *[10 * radius] * 3,
                *[0.02 * rod.pitch / turn_time] * 3,
                *[0.03 * radius] * 6,
                *[0.1 * rod.edge_length] * 3,
                *[0.03 * radius] * 4,
                *(0.5, 0.01 * turn_time),
                *(0.1, 0.1),
                *[0.003 * rod.axial_length, 0.003 * rod.axial_length, 0.03, 0.03],
                *[0.003 * rod.axial_length, 0.1] * 2,
            ]
        )
        # A size changes the roll of a whole run, so its nudge is small.
        self._nudges = np.array([*loads / 300, 5e-3, *[1.5e-4] * 4, 0.03, 1e-3, 1e-3])

    def loads(self, unknowns: Array) -> Array:
        return self._loads + unknowns[LOADS]

    def start(self, unknowns: Array) -> Start:
        turn = Rotation.from_rotvec([*unknowns[ROTATION][:2], 0]).as_matrix()
        yaw = Rotation.from_rotvec([0, 0, unknowns[ROTATION][2]]).as_matrix()
        return Start(self._position + unknowns[POSITION], yaw @ turn @ self._rotation)

    def plant(self, unknowns: Array) -> Robot:
        rod, head, fluid = self.robot.flagellum, self.robot.head, self.robot.fluid
        of_head, of_pitch, of_helix, of_length = np.exp(unknowns[SIZES])
        # The rod keeps its number of nodes and its stiffness, so that the track changes smoothly.
        coiled = replace(
            rod,
            pitch=of_pitch * rod.pitch,
            helix_radius=of_helix * rod.helix_radius,
            rod_radius=of_length * rod.rod_radius,
            youngs_modulus=rod.youngs_modulus / of_length**4,
        )
        turns = (of_length * rod.contour_length - coiled.helix_radius) / coiled.turn_length
        x, y, z = unknowns[CURRENT]
        viscosity = fluid.viscosity * math.exp(unknowns[VISCOSITY])
        resized = replace(
            self.robot,
            flagellum=replace(coiled, axial_length=turns * coiled.pitch),
            head=replace(head, radius=of_head * head.radius),
            fluid=replace(fluid, viscosity=viscosity, current_x=x, current_y=y, current_z=z),
        )
        return with_loads(resized, self.loads(unknowns))

    def replay(self, unknowns: Array, count: int, walls: bool) -> Track | None:
        """Return None if there can be no such robot, or if it folds."""
        track = self.replay_until_folded(unknowns, count, walls)
        return track if track and len(track.markers) == count else None

    def replay_until_folded(self, unknowns: Array, count: int, walls: bool) -> Track | None:
        # A wild step can ask for a robot that takes the solver hours.
        if not (abs(unknowns / self.spreads)[: WAIT + 1] <= _MOST_SPREADS).all():
            return None
        try:
            plant = self.plant(unknowns)
            plant = plant if walls else without_walls(plant)
            wait = _USUAL_WAIT * math.exp(unknowns[WAIT])
            replay = let_go_earlier(plant, self.evidence, self.start(unknowns), wait)
        except InputError:
            return None
        markers, frames = replay.markers(count), np.array(replay.frames)
        if len(markers) < FEWEST_SAMPLES:
            return None
        markers[:, 1:] += (plant.head.radius - self.robot.head.radius) * frames[:, None, :, 0]
        return Track(markers, frames)

    def seen(self, unknowns: Array, track: Track) -> Array:
        return track.markers + self._slight_changes(track) @ unknowns[SLIGHT]

    def slopes(self, unknowns: Array, track: Track, walls: bool) -> Array:
        """Return how a track changes with each unknown, along a last axis."""
        count, columns = len(track.markers), []
        free = self.robot.tank.has_walls and self.replay(unknowns, count, walls=False)
        for index, nudge in enumerate(self._nudges):
            # Walls change little of what the sizes and the wait do.
            is_walled = walls and not SIZES.start <= index <= WAIT
            base = track if is_walled else free or track
            nudged = unknowns + nudge * np.eye(len(unknowns))[index]
            other = self.replay(nudged, count, is_walled) or base
            columns.append((other.markers - base.markers) / nudge)
        elapsed = (self.evidence.times[:count] + self.evidence.run_up)[:, None, None]
        travel = track.markers - self.start(unknowns).position - elapsed * unknowns[CURRENT]
        columns += [np.cross([0, 0, 1], travel), *np.eye(3), *(elapsed * e for e in np.eye(3))]
        stacked = np.stack(np.broadcast_arrays(*columns), axis=-1)
        return np.concatenate([stacked, self._slight_changes(track)], axis=-1)

    def _slight_changes(self, track: Track) -> Array:
        """Markers that sit off their places or are late, and a bend left by the robot's release."""
        markers, count = track.markers, len(track.markers)
        times, angles = self.evidence.times[:count], self.evidence.motor_angles[:count]
        along, arm, third = (track.frames[:, None, :, axis] for axis in range(3))
        cosine, sine = (f(spin_sign(self.robot) * angles)[:, None, None] for f in (np.cos, np.sin))
        head_axes = cosine * arm - sine * third, sine * arm + cosine * third
        each_marker, rest = np.eye(3)[:, :, None], rest_nodes(self.robot)
        unbent = markers[:, 1:2] + (track.frames @ (rest[2] - rest[1]))[:, None]
        columns = [
            *(marker * axis for marker in each_marker for axis in (along, arm, third)),
            *(marker * axis for marker in each_marker[:2] for axis in head_axes),
            # A tracker of rigid bodies does not see the arm bend.
            each_marker[2] * (markers - unbent),
            np.gradient(markers, times, axis=0),
        ]
        shifts, turns = (each[:count] @ track.frames[0].T for each in self._straightening)
        for shift, turn in zip(shifts.swapaxes(0, 1), turns.swapaxes(0, 1), strict=True):
            columns.append(shift[:, None] + np.cross(turn[:, None], markers - markers[:, :1]))
        # Faster bends, and a twist, are gone before the motor's speed can matter.
        bending, winding = (arm[0], third[0]), (along[0],)
        for pace, axes in ((2.5, bending), (2.5, winding), (8, winding)):
            fading = np.exp(-pace * rough_relaxation_rate(self.robot) * times)[:, None, None]
            columns += [fading * axis for axis in axes]
            columns += [fading * np.cross(axis, markers - markers[:, :1]) for axis in axes]
        return np.stack(np.broadcast_arrays(*columns), axis=-1)
