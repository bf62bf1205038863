"""What is photographed: two imperfect webcams at a 400 mm tank, the board's places, and swims."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.spatial.transform import Rotation

from flagbot_ros import MM, RPM, Simulator, load_robot
from flagbot_ros.hardware.cameras.board import OUTLINE, SQUARE
from flagbot_ros.hardware.cameras.calibration import Measurements
from flagbot_ros.hardware.cameras.optics import Camera, Lens
from flagbot_ros.hardware.cameras.rig import Rig, face_of, ideal_rig
from flagbot_ros.hardware.cameras.views import FLOOR, FLUID, HANGING, LENS, WALL, View
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import Array

ROBOT = load_robot("buildable")
IN_OPEN_FLUID = ROBOT.idealised()
MIDDLE = np.reshape(ROBOT.tank.corners, (2, 3)).mean(axis=0)
MEASURED = Measurements(wall_thickness=10 * MM, board_thickness=3 * MM)
BOARD_MIDDLE = OUTLINE.mean(axis=0) * SQUARE

# Upright, with its face toward both cameras.
_FACING = np.array([[1, 0, 1], [-1, 0, 1], [0, -np.sqrt(2), 0]]) / np.sqrt(2)


def turn(*degrees: float) -> Array:
    return Rotation.from_rotvec(degrees, degrees=True).as_matrix()


def crooked_rig(size: tuple[int, int] = (1280, 720)) -> Rig:
    """Return cameras as a hand would mount them, with lenses that differ."""
    rig, cameras = ideal_rig(ROBOT, size=size), []
    flaws = (
        ((2, -1.5, 3), (-0.03, 0.025, 0.01), 1.0, (7, -4), (-0.09, 0.04, 5e-4, -3e-4)),
        ((-1, 2.5, -4), (-0.035, -0.05, -0.015), 1.03, (-5, 6), (-0.06, 0.02, -4e-4, 2e-4)),
    )
    for camera, (degrees, shift, zoom, off_centre, bend) in zip(rig.cameras, flaws, strict=True):
        own = camera.lens
        lens = Lens(own.focal_lengths * zoom, own.centre + off_centre, np.array(bend))
        rotation, position = turn(*degrees) @ camera.rotation, camera.position + shift
        cameras.append(replace(camera, lens=lens, rotation=rotation, position=position))
    return replace(rig, cameras=tuple(cameras))


@dataclass(frozen=True)
class Shot:
    view: View
    cameras: tuple[int, ...]
    rotation: Array
    middle: Array

    def place(self, points: Array) -> Array:
        return self.middle + (points - BOARD_MIDDLE) @ self.rotation.T


def shots(rig: Rig, seed: int = 0) -> list[Shot]:
    """Return about the fewest views that `flagbot cameras` accepts."""
    random = np.random.default_rng(seed)
    taken = [shot for each in enumerate(rig.cameras) for shot in _in_air(*each, rig, random)]
    places = [*product((-0.085, 0.085), repeat=3), (0, 0, 0.03), (0.02, -0.02, -0.04)]
    for number, place in enumerate(places, start=1):
        rotation = turn(*random.uniform(-1, 1, 3) * (9, 9, 7)) @ _FACING
        taken.append(Shot(View(FLUID, number), (0, 1), rotation, MIDDLE + place))
    for number, yaw in enumerate((-40, -14, 14, 40), start=1):
        rotation = turn(0, 0, yaw) @ _FACING @ turn(1.5, 0, -2)  # it hangs crookedly
        cameras = (0, 1) if abs(yaw) < 20 else (int(yaw > 0),)
        taken.append(Shot(View(HANGING, number), cameras, rotation, MIDDLE))
    rotation = _FACING @ turn(8, 0, 0)
    lowest = ((OUTLINE * SQUARE - BOARD_MIDDLE) @ rotation.T)[:, 2].min()
    place = np.array([*MIDDLE[:2], ROBOT.tank.z_min - lowest])
    return [*taken, Shot(View(FLOOR, 1), (0, 1), rotation, place)]


def _in_air(index: int, camera: Camera, rig: Rig, random: np.random.Generator) -> Iterator[Shot]:
    places = [*product((-0.34, 0, 0.34), (-0.12, 0, 0.12)), (-0.17, 0), (0.17, 0), (0, 0)]
    for number, place in enumerate(places, start=1):
        tilt = 32 * np.exp(2.4j * number)
        rotation = camera.rotation @ turn(tilt.real, tilt.imag, random.uniform(-12, 12))
        middle = camera.position + camera.rotation @ (*place, 1) * random.uniform(0.39, 0.44)
        yield Shot(View(LENS, number), (index,), rotation, middle)
    middle, normal = face_of(camera.name, rig.tank)
    upright = np.column_stack([np.cross((0, 0, -1), normal), (0, 0, -1), normal])
    for number, place in enumerate([(-0.06, -0.04), (0.06, -0.03), (0, 0.08)], start=1):
        offset = upright @ (*place, -MEASURED.wall_thickness - MEASURED.board_thickness)
        yield Shot(View(WALL, number), (index,), upright @ turn(0, 0, 3 * number), middle + offset)


@dataclass(frozen=True)
class Moment:
    time: float
    nodes: Array
    head: Array  # the matrix of its rotation
    motor_angle: float


def swim(
    schedule: list[tuple[float, float]], times: Array, robot: Robot = IN_OPEN_FLUID
) -> Iterator[Moment]:
    """`schedule` is (rpm, until); the robot starts at the origin."""
    simulator = Simulator(robot)
    for time in times:
        for rpm, until in schedule:
            if simulator.time < min(until, time):
                simulator.advance_to(min(until, time), rpm * RPM)
        head = Rotation.from_quat(simulator.head_orientation).as_matrix()
        yield Moment(time, simulator.nodes, head, simulator.motor_angle)


def placed(moments: list[Moment], rotation: Array, head: Array) -> list[Moment]:
    """Return the same motion turned, with the first moment's head at that place."""
    start = moments[0].nodes[0]
    return [
        replace(each, nodes=head + (each.nodes - start) @ rotation.T, head=rotation @ each.head)
        for each in moments
    ]


def random_place(nodes: Array, random: np.random.Generator) -> tuple[Array, Array]:
    """Return any rotation, and any place of the head, that keep 30 mm from the walls."""
    rotation = Rotation.random(random_state=random).as_matrix()
    around = (nodes - nodes[0]) @ rotation.T
    low, high = np.reshape(ROBOT.tank.corners, (2, 3))
    return rotation, random.uniform(low + 0.03 - around.min(0), high - 0.03 - around.max(0))
