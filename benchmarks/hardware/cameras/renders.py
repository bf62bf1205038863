"""Pictures by Mitsuba, a path tracer that shares no code with our optics, and a webcam's flaws.

Only the part of a picture that changes is rendered, and each render is kept in a cache.
"""

import hashlib
import math
import pickle
from functools import cache
from itertools import pairwise, product
from pathlib import Path

import cv2
import mitsuba as mi
import numpy as np

from benchmarks.hardware.cameras.stage import MEASURED, MIDDLE, ROBOT, Moment, Shot
from flagbot_ros import MM
from flagbot_ros.hardware.cameras import layout as paint
from flagbot_ros.hardware.cameras.board import OUTLINE, SQUARE, board_image
from flagbot_ros.hardware.cameras.rig import ACRYLIC, GLYCERIN, Rig, face_of
from flagbot_ros.hardware.cameras.tags import TAG_SIZE, dictionary
from flagbot_ros.units import Array

mi.set_variant("scalar_rgb")
mi.set_log_level(mi.LogLevel.Error)  # it takes rounding in a rotation for a shear

BLUR, JPEG_QUALITY = 0.8, 85  # pixels, as a standard deviation
READ_NOISE, FULL_WELL = 2.0, 2000  # grey levels; electrons
_FILM = (1440, 840)  # a pinhole's, with room for the distortion
_HALF = np.ptp(np.reshape(ROBOT.tank.corners, (2, 3)), axis=0) / 2
_BLACK, _PAPER = 0.04, 0.8
_DARK_ROOM, _BACKDROP = 0.04, 0.3  # behind the board, and behind the robot
_LAYOUT = paint.Layout.of(ROBOT)
_PAINTS = (np.array(paint.PAINTS) / 255) ** 2.2 * 0.8 + 0.02


class Studio:
    def __init__(self, rig: Rig, folder: Path) -> None:
        self._rig, self._folder = rig, folder
        self._random = np.random.default_rng(0)
        self._maps = [_distortion_map(camera) for camera in rig.cameras]
        folder.mkdir(parents=True, exist_ok=True)
        self._empty = {
            (camera, thing): self._render(camera, (what,), (0, 0, *_FILM), 4)
            for camera in (0, 1)
            for thing, what in (("board", "empty"), ("robot", "backdrop"))
        }

    def board(self, camera: int, shot: Shot) -> Array:
        outline = shot.place(OUTLINE * SQUARE)
        window = self._window(camera, outline, 6, is_wet=shot.view.kind not in ("lens", "wall"))
        return self._develop(camera, [(("board", shot.rotation, shot.middle), window, 9)])

    def robot(self, camera: int, moment: Moment, bubbles: Array, light: Array) -> Array:
        """The head is rendered, and its mirror image in each wall that the camera looks along."""
        what, own = ("robot", moment.nodes, moment.head, bubbles), self._rig.cameras[camera]
        head = moment.nodes[0]
        reach = 0.034 / own.pixel_size(head)
        parts = [(what, self._window(camera, head[None], reach), 25)]
        for axis, side in product(np.flatnonzero(own.wall.normal == 0), (-1, 1)):
            mirrored = head.copy()
            mirrored[axis] = 2 * (MIDDLE[axis] + side * (_HALF[axis] + 7 * MM)) - head[axis]
            entry = own.rays(own.project(mirrored[None]))[0][0]
            if abs(entry[axis] - MIDDLE[axis]) < _HALF[axis] + 0.02:
                parts.insert(0, (what, self._window(camera, mirrored[None], reach), 4))
        return self._develop(camera, parts, light)

    def _window(self, camera: int, points: Array, reach: float, is_wet: bool = True) -> tuple:
        """Our own optics choose what to render, and nothing more."""
        own = self._rig.cameras[camera]
        directions = own.lens.directions((own.project if is_wet else own.project_in_air)(points))
        ideal = directions[:, :2] / directions[:, 2:] * own.lens.focal_lengths + np.divide(_FILM, 2)
        low, high = (
            np.clip(each, 0, _FILM) for each in (ideal.min(0) - reach, ideal.max(0) + reach)
        )
        return (*map(int, low), *map(int, high - low))

    def _develop(self, camera: int, parts: list[tuple], light: Array | float = 1.0) -> Array:
        film = self._empty[camera, parts[0][0][0]].copy()
        for what, (left, top, width, height), samples in parts:
            if width and height:
                window = left, top, width, height
                crop = self._render(camera, what, window, samples)
                film[top : top + height, left : left + width] = crop
        bent = cv2.remap(film, self._maps[camera], None, cv2.INTER_CUBIC)
        exposure = np.maximum(cv2.GaussianBlur(bent, (0, 0), BLUR) * np.float32(light), 0)
        shot, read = self._random.standard_normal((2, *exposure.shape), np.float32)
        levels = 255 * cv2.pow(np.abs(exposure + shot * np.sqrt(exposure / FULL_WELL)), 1 / 2.2)
        image = np.clip(levels + READ_NOISE * read + 0.5, 0, 255).astype(np.uint8)[..., ::-1]
        packed = cv2.imencode(".jpg", image, (cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY))[1]
        return cv2.imdecode(packed, cv2.IMREAD_COLOR)

    def _render(self, camera: int, what: tuple, window: tuple, samples: int) -> Array:
        own = self._rig.cameras[camera]
        facts = (*what[1:], window, samples, own.position, own.rotation, own.lens.focal_lengths)
        name = hashlib.sha256(pickle.dumps([np.round(each, 7).tolist() for each in facts]))
        file = self._folder / f"{what[0]}-{name.hexdigest()[:16]}.npy"
        if not file.exists():
            makers = {"empty": dict, "backdrop": _backdrop, "board": _board, "robot": _robot}
            things = makers[what[0]](*what[1:])
            scene = mi.load_dict(_tank(self._rig) | things | {"eye": _eye(own, window, samples)})
            np.save(file, np.array(mi.render(scene), np.float16))
        return np.load(file).astype(np.float32)


def _distortion_map(camera) -> Array:
    """Return where each pixel is on the pinhole's film, by OpenCV's account of the lens."""
    width, height = camera.size
    film = camera.lens.matrix.copy()
    film[:2, 2] = (np.array(_FILM) - 1) / 2
    maps = cv2.initInverseRectificationMap(
        camera.lens.matrix, camera.lens.distortion, None, film, (width, height), cv2.CV_32FC1
    )
    return np.dstack(maps)


def _placed(axes: Array, origin: Array):
    """The scene is in millimetres: Mitsuba skips a ten-thousandth of its unit at each surface."""
    return mi.ScalarTransform4f(np.block([[axes / MM, np.c_[origin] / MM], [0, 0, 0, 1]]).tolist())


def _rgb(colour) -> dict:
    return {"type": "rgb", "value": np.broadcast_to(colour, 3).tolist()}


def _matt(colour) -> dict:
    return {"type": "diffuse", "reflectance": _rgb(colour)}


def _clear(inside: float, outside: float) -> dict:
    return {"type": "dielectric", "int_ior": inside, "ext_ior": outside}


def _texture(values: Array) -> dict:
    return {"type": "bitmap", "bitmap": mi.Bitmap(values.astype(np.float32)), "raw": True}


def _eye(camera, window: tuple, samples: int) -> dict:
    crop = dict(zip(("offset_x", "offset_y", "width", "height"), window, strict=True))
    film = {"type": "hdrfilm", "width": _FILM[0], "height": _FILM[1], "rfilter": {"type": "box"}}
    return {
        "type": "perspective",
        "fov": math.degrees(2 * math.atan(_FILM[0] / 2 / camera.lens.focal_lengths[0])),
        "to_world": _placed(camera.rotation * (-MM, -MM, MM), camera.position),
        "film": film | {f"crop_{key}": value for key, value in crop.items()},
        "sampler": {"type": "multijitter", "sample_count": samples},
    }


def _print(grey: Array, axes: Array, middle: Array, size: Array) -> dict:
    """A sheet that glows, since no lamp can be sampled through a wall. Its face is toward -z."""
    is_wet = (np.abs(middle - MIDDLE) < _HALF).all()
    glow = (_BLACK + (_PAPER - _BLACK) * grey[::-1] / 255) * (GLYCERIN**2 if is_wet else 1)
    return {
        "type": "rectangle",
        "to_world": _placed(axes * (size[0] / 2, -size[1] / 2, -MM), middle),
        "emitter": {"type": "area", "radiance": _texture(glow), "sampling_weight": 0.0},
        "bsdf": _matt(0.0),
    }


def _backdrop(radiance: float = _BACKDROP) -> dict:
    return {"room": {"type": "constant", "radiance": _rgb(radiance), "sampling_weight": 1e-6}}


def _tank(rig: Rig) -> dict:
    scene = {
        "type": "scene",
        "tracer": {"type": "path", "max_depth": 9, "rr_depth": 20},
    } | _backdrop(_DARK_ROOM)
    boxes = (MEASURED.wall_thickness, ACRYLIC, 1.0), (0.0, GLYCERIN, ACRYLIC)
    for number, (thickness, *indices) in enumerate(boxes):
        place = _placed(np.diag(_HALF + thickness), MIDDLE)
        scene[f"box{number}"] = {"type": "cube", "to_world": place, "bsdf": _clear(*indices)}
    for camera in rig.cameras:
        middle, normal = face_of(camera.name, rig.tank)
        axes = np.column_stack([np.cross((0, 0, -1), normal), (0, 0, -1), normal])
        corners = product((-0.175, 0.175), repeat=2)
        for tag, corner in zip(rig.tags[camera.name], corners, strict=True):
            code = np.pad(dictionary().generateImageMarker(tag, 96), 16, constant_values=255)
            place = middle + axes @ (*corner, -MEASURED.wall_thickness - 0.2 * MM)
            scene[f"tag{tag}"] = _print(code, axes, place, np.full(2, TAG_SIZE * 8 / 6))
    return scene


def _board(rotation: Array, middle: Array) -> dict:
    return {"board": _print(board_image(160), rotation, middle, np.ptp(OUTLINE, axis=0) * SQUARE)}


@cache
def _head_paint() -> Array:
    """Rows run from Mitsuba's pole at +z, and columns around it from +x."""
    polar, around = np.meshgrid(*((np.arange(n) + 0.5) * math.pi / 400 for n in (400, 800)))
    across = np.sin(polar.T) * np.exp(1j * around.T)
    nearness = np.dstack([across.real, across.imag, np.cos(polar.T)]) @ _LAYOUT.normals.T
    is_dot = nearness.max(axis=2, keepdims=True) > math.cos(paint.DOT_HALF_ANGLE)
    return np.where(is_dot, _PAINTS[paint.DOT_COLOURS[nearness.argmax(axis=2)]], _BLACK)


def _robot(nodes: Array, head: Array, bubbles: Array) -> dict:
    rod = ROBOT.flagellum
    skin = {"type": "diffuse", "reflectance": _texture(_head_paint())}
    place = _placed(head * ROBOT.head.radius, nodes[0])
    things = {"head": {"type": "sphere", "to_world": place, "bsdf": skin}}
    arcs = rod.edge_length * np.arange(len(nodes) - 1) - rod.helix_radius
    for number, ends in enumerate(pairwise(np.union1d(arcs, _LAYOUT.band_ends))):
        start, end = np.transpose([np.interp(ends, arcs, x) for x in nodes[1:].T / MM]).tolist()
        bands = [low < np.mean(ends) < high for low, high in _LAYOUT.band_ends]
        colour = _PAINTS[paint.BAND_COLOURS[bands.index(True)]] if any(bands) else _BLACK
        piece = {"radius": rod.rod_radius / MM, "bsdf": _matt(colour)}
        things[f"rod{number}"] = {"type": "cylinder", "p0": start, "p1": end} | piece
        joint = {"type": "sphere", "center": end, "radius": 0.98 * rod.rod_radius / MM}
        things[f"joint{number}"] = piece | joint
    for number, (*centre, radius) in enumerate((bubbles / MM).tolist()):
        bubble = {"type": "sphere", "center": centre, "radius": radius}
        things[f"bubble{number}"] = bubble | {"bsdf": _clear(1.0, GLYCERIN)}
    # Lamps stand in the fluid's corners, for the same reason that the sheets glow.
    for number, corner in enumerate([(-1, -1, 1), (-1, -1, -1), (1, -1, 0.2), (-1, 1, 0.2)]):
        position = (MIDDLE + 0.98 * _HALF * corner) / MM
        strength = 2.4 * math.dist(position, nodes[0] / MM) ** 2
        lamp = {"type": "point", "position": position.tolist(), "intensity": _rgb(strength)}
        things[f"lamp{number}"] = lamp
    return things | _backdrop()
