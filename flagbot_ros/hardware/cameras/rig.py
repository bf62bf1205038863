"""The rig: a tank's calibrated cameras, and the file that holds them."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from flagbot_ros.errors import InputError
from flagbot_ros.files.safe_writing import write_atomically
from flagbot_ros.files.text_input import read_yaml
from flagbot_ros.hardware.cameras.layout import DOT_ANGLES
from flagbot_ros.hardware.cameras.optics import Camera, Lens, Wall
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import MM, Array

FORMAT, FORMAT_VERSION = "flagbot rig", 1
EMULATED = "emulated"
WALLS = ("x_min", "y_min", "z_min", "x_max", "y_max", "z_max")  # in the order of a tank's corners
ACRYLIC, GLYCERIN = 1.49, 1.474


@dataclass(frozen=True)
class Rig:
    cameras: tuple[Camera, ...]
    tank: tuple[float, ...]  # the robot file's corners, which fix the world frame
    tags: dict[str, dict[int, Array]] = field(default_factory=dict)  # each camera's, in pixels
    dot_angles: Array | None = None  # of the head's dots, once they have been measured

    @property
    def names(self) -> list[str]:
        return [camera.name for camera in self.cameras]

    def require_tank_of(self, robot: Robot) -> None:
        if not np.allclose(self.tank, tank_of(robot), rtol=0, atol=0.1 * MM):
            raise InputError(
                "the cameras were calibrated for other walls than the robot file's; give the "
                "right robot, or run `flagbot cameras calibrate` again with this one"
            )


def tank_of(robot: Robot) -> tuple[float, ...]:
    if not np.isfinite(robot.tank.corners).all():
        raise InputError(
            "the cameras need a robot file with all six walls under `tank`; add them, or give the "
            "robot buildable"
        )
    return robot.tank.corners


def wall_of(name: str) -> int:
    """A camera is named after the wall that it looks through: y_min, or y_min_left."""
    if not re.fullmatch(rf"({'|'.join(WALLS)})(_[A-Za-z0-9]+)*", name):
        raise InputError(
            f"{name!r} is no name for a camera; name it after the wall that it looks through, "
            f"one of {', '.join(WALLS)}. A second one there may be {WALLS[0]}_2"
        )
    return WALLS.index(name[:5])


def face_of(name: str, tank: tuple[float, ...]) -> tuple[Array, Array]:
    """Return the middle of a camera's wall, and its normal into the fluid."""
    wall, middle = wall_of(name), np.reshape(tank, (2, 3)).mean(axis=0)
    middle[wall % 3] = tank[wall]
    return middle, np.eye(3)[wall % 3] * (1 if wall < 3 else -1)


def ideal_rig(
    robot: Robot, names: tuple[str, ...] = ("x_min", "y_min"), size: tuple[int, int] = (1280, 720)
) -> Rig:
    """Return webcams that stand square to their walls, as near as shows the whole wall."""
    tank, (width, height), cameras, tags = tank_of(robot), size, [], {}
    centre, focal = (np.array(size) - 1) / 2, 0.77 * width
    lens = Lens(np.array([focal, focal]), centre, np.array([-0.08, 0.03, 0, 0]))
    for number, name in enumerate(names):
        middle, normal = face_of(name, tank)
        down = np.array([0.0, -1, 0] if normal[2] else [0, 0, -1.0])
        rotation = np.column_stack([np.cross(down, normal), down, normal])
        sides = np.ptp(np.reshape(tank, (2, 3)), axis=0) @ np.abs(rotation[:, :2])
        position = middle - normal * 1.03 * focal * max(sides / (width, height))
        wall = Wall(normal, float(normal @ middle), 10 * MM, ACRYLIC, GLYCERIN)
        cameras.append(Camera(name, size, lens, rotation, position, wall))
        places = centre + 0.43 * height * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
        tags[name] = dict(enumerate(places.round() + 0.5, start=30 + 4 * number))
    return Rig(tuple(cameras), tank, tags)


def load_rig(path: Path | str, robot: Robot) -> Rig:
    """Read a rig file; the name `emulated` gives the emulated tank's cameras."""
    if str(path) == EMULATED:
        return ideal_rig(robot)
    content = read_yaml(Path(path))
    if not isinstance(content, Mapping) or content.get("format") != FORMAT:
        raise InputError(f"{path} is no rig file; give one that `flagbot cameras calibrate` wrote")
    if str(content.get("format_version")) != str(FORMAT_VERSION):
        raise InputError(
            f"{path} has format_version {content.get('format_version')}, but this release reads "
            f"{FORMAT_VERSION}; upgrade flagbot_ros"
        )
    try:
        return _rig_from(content)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is damaged ({cause}); restore it, or calibrate again") from None


def save_rig(rig: Rig, path: Path) -> None:
    cameras = {
        camera.name: {
            "size": list(camera.size),
            **_plain(vars(camera.lens)),
            **_plain({"position": camera.position, "rotation": camera.rotation}),
            "wall": _plain(vars(camera.wall)),
            "tags": _plain(rig.tags.get(camera.name, {})),
        }
        for camera in rig.cameras
    }
    content = {"format": FORMAT, "format_version": FORMAT_VERSION, **_plain({"tank": rig.tank})}
    content["cameras"] = cameras
    if rig.dot_angles is not None:
        content["dot_angles_deg"] = rig.dot_angles.round(2).tolist()
    text = yaml.safe_dump(content, sort_keys=False, default_flow_style=None, width=1000)
    write_atomically(path, f"# From flagbot cameras, in metres and pixels.\n{text}")


def _plain(values: Mapping[Any, Any]) -> dict[Any, Any]:
    return {key: np.round(value, 9).tolist() for key, value in values.items()}


def _rig_from(content: Mapping[str, Any]) -> Rig:
    entries = content["cameras"]
    if len(entries) < 2:
        raise ValueError("it has fewer than two cameras")
    tags = {
        name: {int(tag): _numbers(entry["tags"], tag, 2) for tag in entry["tags"]}
        for name, entry in entries.items()
    }
    has_dots = "dot_angles_deg" in content
    return Rig(
        tuple(_camera_from(name, entry) for name, entry in entries.items()),
        tuple(_numbers(content, "tank", 6).tolist()),
        tags,
        _numbers(content, "dot_angles_deg", *DOT_ANGLES.shape) if has_dots else None,
    )


def _camera_from(name: str, entry: Mapping[str, Any]) -> Camera:
    wall_of(name)
    keys = ("offset", "thickness", "index", "fluid_index")
    wall = Wall(
        _numbers(entry["wall"], "normal", 3), *(float(_numbers(entry["wall"], key)) for key in keys)
    )
    sizes = {"focal_lengths": 2, "centre": 2, "distortion": 4}
    lens = Lens(*(_numbers(entry, key, size) for key, size in sizes.items()))
    width, height = map(int, _numbers(entry, "size", 2))
    rotation, position = _numbers(entry, "rotation", 3, 3), _numbers(entry, "position", 3)
    camera = Camera(name, (width, height), lens, rotation, position, wall)
    is_turn = np.allclose(rotation.T @ rotation, np.eye(3), atol=1e-5)
    if not (is_turn and math.isclose(wall.normal @ wall.normal, 1, abs_tol=1e-5)):
        raise ValueError(f"the rotation or the wall's normal of {name} is not of unit length")
    are_positive = min(camera.air_gap, width, height, *lens.focal_lengths) > 0
    if not are_positive or wall.thickness < 0 or min(wall.index, wall.fluid_index) < 1:
        raise ValueError(f"no camera can be as {name} is")
    return camera


def _numbers(entry: Mapping[Any, Any], key: Any, *shape: int) -> Array:
    numbers = np.array(entry[key], float)
    if numbers.shape != shape or not np.isfinite(numbers).all():
        raise ValueError(f"{key} needs {math.prod(shape)} finite numbers")
    return numbers
