"""Seeded random paths, fluids and sensors to judge the controllers on."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.spatial.transform import Rotation

from flagbot_ros.control.factory import make_controller
from flagbot_ros.control.model import load_model
from flagbot_ros.physics.simulator import Simulator
from flagbot_ros.robot.description import load_robot
from flagbot_ros.runs.loop import Outcome, follow_path
from flagbot_ros.runs.sensor import Sensor
from flagbot_ros.units import MM, Array

_LEGS = 5
_SIZES = ("flagellum.pitch", "flagellum.helix_radius", "head.radius")


@dataclass(frozen=True)
class Case:
    name: str
    mean_target_mm: float
    worst_target_mm: float
    legs_mm: tuple[float, float] = (150, 250)
    turns_degrees: tuple[float, float] = (5, 70)
    viscosity_spread: float = 0.0
    viscosity_drift: float = 0.0
    size_spread: float = 0.0
    noisy: bool = False


@dataclass(frozen=True)
class Trial:
    case: Case
    controller: str
    seed: int


def random_path(case: Case, heading: Array, random: np.random.Generator) -> Array:
    """Return waypoints from the origin; the first leg too is turned, from `heading`."""
    legs = []
    for _ in range(_LEGS):
        side = np.cross(heading, random.normal(size=3))
        turn = math.radians(random.uniform(*case.turns_degrees))
        heading = math.cos(turn) * heading + math.sin(turn) * side / np.linalg.norm(side)
        legs.append(heading * random.uniform(*case.legs_mm) * MM)
    return np.cumsum(legs, axis=0)


def run_trial(trial: Trial) -> Outcome:
    """Follow one path. Seeds take turns to start along +x, −x, +y, −y, +z and −z."""
    case, random = trial.case, np.random.default_rng(trial.seed)
    rotation = _START_ROTATIONS[trial.seed % len(_START_ROTATIONS)].as_matrix()
    path = random_path(case, rotation[:, 0], random)

    nominal = load_robot()
    values = nominal.to_dict()
    factors = {key: 1 + case.size_spread * toward_the_ends(random) for key in _SIZES}
    factors["fluid.viscosity"] = 1 + case.viscosity_spread * toward_the_ends(random)
    changes = {key: values[key.split(".")[0]][key.split(".")[1]] * f for key, f in factors.items()}
    dynamics = _model().dynamics
    length = np.linalg.norm(np.diff(path, axis=0, prepend=0), axis=1).sum()
    duration = length / dynamics.gait.travel / dynamics.cruise_speed
    drift = case.viscosity_drift * random.choice([-1, 1]), duration
    simulator = Simulator(nominal.changed(changes), rotation=rotation, viscosity_drift=drift)
    sensor = Sensor(0.2 * MM, 0.05, 0.1, trial.seed) if case.noisy else Sensor()
    return follow_path(simulator, make_controller(trial.controller, _model(), values), path, sensor)


def toward_the_ends(random: np.random.Generator) -> float:
    """Draw from −1 to 1, with a third of the draws at the very ends."""
    return float(np.clip(random.uniform(-1.5, 1.5), -1, 1))


_model = cache(load_model)
_START_ROTATIONS = Rotation.from_euler(
    "zy", [(0, 0), (180, 0), (90, 0), (-90, 0), (0, -90), (0, 90)], degrees=True
)
