"""Quick pictures of the painted robot, as a rig's cameras would take them."""

import math
from dataclasses import dataclass

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from flagbot_ros.hardware.cameras.blobs import Image
from flagbot_ros.hardware.cameras.layout import (
    BAND_COLOURS,
    DOT_COLOURS,
    DOT_HALF_ANGLE,
    PAINTS,
    Layout,
)
from flagbot_ros.hardware.cameras.rig import Rig
from flagbot_ros.hardware.cameras.tags import dictionary
from flagbot_ros.hardware.emulation.board import EmulatedBoard
from flagbot_ros.hardware.emulation.tank import Cameras, EmulatedTank
from flagbot_ros.hardware.tracking.mounting import Fix
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import Array

_BACKDROP, _BLACK = 140, (35, 35, 35)
_FINER, _FRACTION_BITS = 3, 4
_RIM_POINTS = 16
_NOISE = 3.0  # grey levels


class Painter:
    """Flat colours, drawn from back to front. Only the robot's surroundings get fresh noise."""

    def __init__(self, rig: Rig, layout: Layout, seed: int = 0) -> None:
        self.cameras, self._layout = list(rig.cameras), layout
        self._random = np.random.default_rng(seed)
        self.backdrops = [_backdrop(each.size, rig.tags.get(each.name, {})) for each in rig.cameras]
        longest = max(max(each.size) for each in rig.cameras) + 64
        self._noise = np.empty((longest, longest, 3), np.int8)
        cv2.setRNGSeed(seed)
        cv2.randn(self._noise.reshape(longest, -1), np.zeros(1), np.full(1, _NOISE))
        first = np.cross(layout.normals, (0.6, 0.48, 0.64))
        first /= np.linalg.norm(first, axis=1, keepdims=True)
        around = np.exp(1j * np.linspace(0, math.tau, _RIM_POINTS, endpoint=False))[:, None]
        spokes = (around * (first - 1j * np.cross(layout.normals, first))[:, None]).real
        self._rims = layout.dots[:, None] + layout.dot_radius * spokes

    def picture(self, camera: int, nodes: Array, head: Array) -> Image:
        """`nodes` are the simulator's, and `head` is the matrix of the head's rotation."""
        image = self.backdrops[camera].copy()
        self.draw(image, camera, nodes, head)
        return image

    def draw(self, image: Image, index: int, nodes: Array, head: Array) -> None:
        camera, layout = self.cameras[index], self._layout
        rod, colours = self._pieces_of_rod(nodes[1:])
        rims = nodes[0] + self._rims @ head.T
        pixels = camera.project(np.vstack([nodes[0], rod, rims.reshape(-1, 3)]))
        sight, size = camera.rays(pixels[:1])[1][0], camera.pixel_size(nodes[0])
        reach = layout.radius / size + 4
        left, top = np.maximum(pixels.min(axis=0) - reach, 0).astype(int)
        right, bottom = np.maximum(pixels.max(axis=0) + reach, 0).astype(int)
        window = image[top:bottom, left:right]
        if not window.size:
            return
        fine = cv2.resize(window, None, fx=_FINER, fy=_FINER, interpolation=cv2.INTER_NEAREST)
        scale = 2**_FRACTION_BITS
        places = np.rint((((pixels - (left, top)) + 0.5) * _FINER - 0.5) * scale).astype(np.int32)
        joints, outlines = (
            places[1 : len(rod) + 1],
            places[len(rod) + 1 :].reshape(len(rims), -1, 2),
        )
        half_width = layout.robot.flagellum.rod_radius / size * _FINER * scale
        depths = ((rod[1:] + rod[:-1]) / 2 - nodes[0]) @ sight
        strips, order = _strips(joints, half_width), np.argsort(-depths).tolist()

        def fill(outline: Array, colour: tuple[int, ...]) -> None:
            cv2.fillConvexPoly(fine, outline, colour[::-1], shift=_FRACTION_BITS)

        behind = np.count_nonzero(depths > 0)
        for piece in order[:behind]:
            fill(strips[piece], colours[piece])
        radius = round(layout.radius / size * _FINER * scale)
        cv2.circle(fine, places[0].tolist(), radius, _BLACK, -1, shift=_FRACTION_BITS)
        for dot in np.flatnonzero(layout.normals @ head.T @ sight < -math.sin(DOT_HALF_ANGLE)):
            fill(outlines[dot], PAINTS[DOT_COLOURS[dot]])
        for piece in order[behind:]:
            fill(strips[piece], colours[piece])

        height, width = window.shape[:2]
        sharp = cv2.resize(fine, (width, height), interpolation=cv2.INTER_AREA)
        row, column = self._random.integers(64, size=2)
        noise = self._noise[row : row + height, column : column + width]
        window[:] = cv2.add(cv2.GaussianBlur(sharp, (3, 3), 0.6), noise, dtype=cv2.CV_8U)

    def _pieces_of_rod(self, nodes: Array) -> tuple[Array, list[tuple[int, ...]]]:
        """Cut the rod at its nodes and at the bands' ends; return the cuts and the colours."""
        rod = self._layout.robot.flagellum
        past_elbow = rod.edge_length * np.arange(len(nodes)) - rod.helix_radius
        cuts = np.union1d(past_elbow, self._layout.band_ends)
        paints = (_BLACK, PAINTS[BAND_COLOURS[0]], _BLACK, PAINTS[BAND_COLOURS[1]], _BLACK)
        stretches = np.searchsorted(self._layout.band_ends.ravel(), (cuts[1:] + cuts[:-1]) / 2)
        points = np.column_stack([np.interp(cuts, past_elbow, each) for each in nodes.T])
        return points, [paints[each] for each in stretches]


def _strips(joints: Array, half_width: float) -> Array:
    """Return each piece's outline: a rectangle, with a low point on either end."""
    ends = joints @ np.array([1, 1j])
    along = half_width * np.exp(1j * np.angle(np.diff(ends)))[:, None]
    cap = np.array([-1j, 0.3, 1j])
    outlines = np.hstack([ends[1:, None] + along * cap, ends[:-1, None] - along * cap])
    return np.rint(np.dstack([outlines.real, outlines.imag])).astype(np.int32)


def _backdrop(size: tuple[int, int], tags: dict[int, Array]) -> Image:
    image = np.full((size[1], size[0], 3), _BACKDROP, np.uint8)
    cell = max(round(size[1] / 100), 3)
    for number, place in tags.items():
        code = np.pad(dictionary().generateImageMarker(number, 6 * cell), cell, constant_values=255)
        left, top = np.maximum(np.rint(place + 0.5).astype(int) - 4 * cell, 0)
        window = image[top : top + 8 * cell, left : left + 8 * cell]
        window[:] = code[: window.shape[0], : window.shape[1], None]
    return cv2.GaussianBlur(image, (3, 3), 0.6)


@dataclass(frozen=True)
class Picture:
    camera: int
    time: float
    image: Image
    markers: Array  # where they truly were


class FilmedTank(EmulatedTank):
    """The cameras take turns, so that no two pictures are of one moment."""

    def __init__(self, robot: Robot, board: EmulatedBoard, cameras: Cameras, rig: Rig) -> None:
        count = len(rig.cameras)
        super().__init__(robot, board, Cameras(cameras.rate * count, delay=cameras.delay))
        self.painter = Painter(rig, Layout.of(robot, rig.dot_angles), cameras.seed)
        self._dropouts, self._turn = cameras.dropouts, 0
        self._chance = np.random.default_rng(cameras.seed)
        self._shapes: dict[float, Array] = {}

    def pictures(self, now: float) -> list[Picture]:
        """Return the pictures that have come due."""
        pictures = []
        for frame in self.frames(now):
            camera, self._turn = self._turn, (self._turn + 1) % len(self.painter.cameras)
            nodes, head = self._shapes.pop(frame.time), Rotation.from_quat(frame.orientation)
            if self._chance.random() >= self._dropouts:
                image = self.painter.picture(camera, nodes, head.as_matrix())
                pictures.append(Picture(camera, frame.time, image, nodes[:3]))
        return pictures

    def _photograph(self, time: float) -> Fix:
        nodes = self._shapes[time] = self._simulator.nodes
        return Fix(time, nodes[:3], self._simulator.head_orientation)
