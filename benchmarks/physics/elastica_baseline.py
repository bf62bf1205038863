"""The same rod in PyElastica, at the largest step that its explicit stepper survives.

PyElastica has inertia and local drag only: no flow between parts of the rod, and no head. The rod's
base is held and spun, and its density is the paper's hundredfold one, which lengthens the step.
"""

import math
from dataclasses import dataclass
from time import process_time
from typing import Any

import elastica
import numpy as np

from benchmarks.physics.validation.textbook import FramedCurve
from flagbot_ros.physics.rod import rest_nodes
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import RPM, Array

DENSITY = 100 * 1270.0
FLAGELLUM_RPM = 3.0
_TRIAL_STEPS, _TIMED_STEPS, _HALVINGS = 3000, 20_000, 8


class _System(elastica.BaseSystemCollection, elastica.Constraints, elastica.Forcing):
    pass


class _SpunBase(elastica.ConstraintBase):
    """Turn the first element rigidly about x."""

    def __init__(self, nodes: Array, directors: Array, **options: Any) -> None:
        super().__init__(**options)
        self._nodes, self._directors = nodes, directors
        self._rate = FLAGELLUM_RPM * RPM
        self._own_rate = directors[:, 0] * self._rate

    def constrain_values(self, system: Any, time: float) -> None:
        cosine, sine = math.cos(self._rate * time), math.sin(self._rate * time)
        turn = np.array([[1, 0, 0], [0, cosine, -sine], [0, sine, cosine]])
        system.position_collection[:, :2] = turn @ self._nodes
        system.director_collection[:, :, 0] = self._directors @ turn.T

    def constrain_rates(self, system: Any, time: float) -> None:
        _, y, z = system.position_collection[:, 1]
        system.velocity_collection[:, 0] = 0
        system.velocity_collection[:, 1] = 0, -self._rate * z, self._rate * y
        system.omega_collection[:, 0] = self._own_rate


@dataclass(frozen=True)
class Baseline:
    step: float
    times_real_time: float


def _build(robot: Robot) -> tuple[_System, Any]:
    flagellum, curve = robot.flagellum, FramedCurve.untwisted(rest_nodes(robot))
    nodes, normals = curve.nodes[1:], curve.directors[1:]
    tangents = np.diff(nodes, axis=0)
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)
    directors = np.stack([normals.T, np.cross(tangents, normals).T, tangents.T])
    rod = elastica.CosseratRod.straight_rod(
        len(tangents),
        nodes[0],
        tangents[0],
        normals[0],
        flagellum.contour_length,
        flagellum.rod_radius,
        DENSITY,
        youngs_modulus=flagellum.youngs_modulus,
        shear_modulus=flagellum.youngs_modulus / (2 + 2 * flagellum.poisson_ratio),
        position=nodes.T.copy(),
        directors=directors.copy(),
    )
    rod.rest_kappa[:] = rod.kappa
    system = _System()
    system.append(rod)
    system.constrain(rod).using(_SpunBase, nodes=nodes[:2].T, directors=directors[:, :, 0])
    system.add_forcing_to(rod).using(elastica.SlenderBodyTheory, robot.fluid.viscosity)
    system.finalize()
    return system, rod


def _run(robot: Robot, step: float, steps: int) -> tuple[bool, float]:
    """Return whether the rod kept its edges' lengths, and the CPU time."""
    (system, rod), stepper = _build(robot), elastica.PositionVerlet()
    time, began = np.float64(0), process_time()
    with np.errstate(all="ignore"):
        for index in range(steps):
            time = stepper.step(system, time, np.float64(step))
            if index % 100 == 99 and not abs(rod.dilatation - 1).max() < 0.05:
                return False, math.nan
    return True, process_time() - began


def measure_baseline(robot: Robot) -> Baseline:
    stable, unstable = 1e-5, 1e-2
    for _ in range(_HALVINGS):
        step = math.sqrt(stable * unstable)
        stable, unstable = (
            (step, unstable) if _run(robot, step, _TRIAL_STEPS)[0] else (stable, step)
        )
    for step in stable * 0.95 ** np.arange(20):
        survived, seconds = _run(robot, step, _TIMED_STEPS)
        if survived:
            return Baseline(float(step), step * _TIMED_STEPS / seconds)
    raise ArithmeticError("PyElastica is unstable at every step that was tried")
