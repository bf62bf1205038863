"""The robot at rest as URDF, for tools that draw one. Its links are `head` and `flagellum`."""

import math
from itertools import pairwise
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from flagbot_ros.robot.description import Robot
from flagbot_ros.units import Array

_PIECES_PER_TURN = 16


def describe_as_urdf(robot: Robot) -> str:
    root = Element("robot", name="flagbot")
    colour = SubElement(root, "material", name="body")
    SubElement(colour, "color", rgba="0.35 0.7 1 1")
    head = SubElement(root, "link", name="head")
    _add_visual(head, np.zeros(3), np.zeros(3), "sphere", radius=robot.head.radius)

    flagellum = SubElement(root, "link", name="flagellum")
    for start, end in pairwise(_centre_line(robot)):
        x, y, z = end - start
        # A cylinder lies along its own z.
        turn = np.array([0.0, math.atan2(math.hypot(x, y), z), math.atan2(y, x)])
        size = {"radius": robot.flagellum.rod_radius, "length": math.hypot(x, y, z)}
        _add_visual(flagellum, (start + end) / 2, turn, "cylinder", **size)

    joint = SubElement(root, "joint", name="motor", type="continuous")
    SubElement(joint, "parent", link="head")
    SubElement(joint, "child", link="flagellum")
    SubElement(joint, "origin", xyz=_text(-robot.head.radius, 0, 0))
    SubElement(joint, "axis", xyz=_text(_sense(robot), 0, 0))
    indent(root)
    return tostring(root, encoding="unicode")


def _sense(robot: Robot) -> int:
    return 1 if robot.flagellum.handedness == "right" else -1


def _centre_line(robot: Robot) -> Array:
    """From x1, along the radial arm and then the helix."""
    rod = robot.flagellum
    last = rod.axial_length / rod.pitch
    turns = np.linspace(0, last, math.ceil(last * _PIECES_PER_TURN) + 1)
    across = rod.helix_radius * np.exp(-1j * _sense(robot) * math.tau * turns)
    return np.vstack([np.zeros(3), np.column_stack([-rod.pitch * turns, across.real, across.imag])])


def _add_visual(link: Element, place: Array, turn: Array, shape: str, **size: float) -> None:
    visual = SubElement(link, "visual")
    SubElement(visual, "origin", xyz=_text(*place), rpy=_text(*turn))
    SubElement(SubElement(visual, "geometry"), shape, {key: _text(size[key]) for key in size})
    SubElement(visual, "material", name="body")


def _text(*numbers: float) -> str:
    return " ".join(f"{number:.6g}" for number in numbers)
