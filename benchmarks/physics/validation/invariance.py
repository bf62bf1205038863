"""What must not change a swim, and how it converges in time."""

import pickle
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from flagbot_ros.physics.simulator import Simulator
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import RPM, Array

# A turn of about 20°, with a stop and a reversal.
SCHEDULE = ((6.0, 20.0), (21.0, 26.0), (0.0, 3.0), (-6.0, 5.0), (6.0, 20.0))

FINEST_TOLERANCE = 1e-9
# By order. High orders need fine tolerances before these, and not the longest step, set the pace.
_COARSEST_TOLERANCE = {1: 3e-7, 2: 3e-7, 3: 5e-8, 4: 1.9e-8, 5: 1.9e-8}


def _swim(robot: Robot, slowness: float = 1.0, **options: Any) -> Array:
    simulator = Simulator(robot, **options)
    for rpm, seconds in SCHEDULE:
        simulator.advance_to(simulator.time + slowness * seconds, rpm * RPM / slowness)
    return simulator.nodes


def _swim_in_pieces(robot: Robot, seed: int) -> Array:
    """Stop at random times, and go on in a copy or from a pickle."""
    random, simulator = np.random.default_rng(seed), Simulator(robot)
    for rpm, seconds in SCHEDULE:
        for time in simulator.time + np.append(np.sort(random.uniform(0, seconds, 20)), seconds):
            simulator.advance_to(time, rpm * RPM)
            pickled = random.random() < 0.5
            simulator = pickle.loads(pickle.dumps(simulator)) if pickled else simulator.copy()
    return simulator.nodes


def symmetry_errors(robot: Robot, seed: int = 0) -> dict[str, float]:
    """Return how far any node ends from where each symmetry says it should."""
    random, usual = np.random.default_rng(seed), _swim(robot)
    rotation, position = Rotation.from_quat(random.normal(size=4)).as_matrix(), random.random(3)
    viscosity, modulus = robot.fluid.viscosity, robot.flagellum.youngs_modulus
    ends = {
        "a rigid motion of the start": (
            (_swim(robot, position=position, rotation=rotation) - position) @ rotation
        ),
        "the mirror image": _swim(robot.changed({"flagellum.handedness": "left"})) * [1, 1, -1],
        "μ × 1.7 and ω / 1.7": _swim(robot.changed({"fluid.viscosity": 1.7 * viscosity}), 1.7),
        "E × 7 and ω × 7": _swim(robot.changed({"flagellum.youngs_modulus": 7 * modulus}), 1 / 7),
        "100 random stops to copy or pickle": _swim_in_pieces(robot, seed),
    }
    return {name: float(np.linalg.norm(end - usual, axis=1).max()) for name, end in ends.items()}


@dataclass(frozen=True)
class Convergence:
    steps: Array
    errors: Array  # root mean square over the nodes

    @property
    def order(self) -> float:
        return float(-np.polyfit(np.log(self.steps), np.log(self.errors), 1)[0])


def _pulse(robot: Robot, **options: Any) -> tuple[int, Array]:
    """Return the steps after the first second, which resolve the start, and the last shape."""
    simulator, speed = Simulator(robot, **options), robot.motor.pulse_rpm * RPM
    simulator.advance_to(1, speed)
    first_steps = simulator.steps
    simulator.advance_to(30, speed)
    return simulator.steps - first_steps, simulator.nodes


def convergence(robot: Robot, orders: tuple[int, ...] = (1, 2, 3, 4, 5)) -> dict[int, Convergence]:
    """Tighten the tolerance on a pulse from rest, with the order capped at each of `orders`."""
    _, converged = _pulse(robot, tolerance=FINEST_TOLERANCE)
    results = {}
    for order in orders:
        tolerances = _COARSEST_TOLERANCE[order] / np.array([1, 2, 4])
        runs = [_pulse(robot, tolerance=each, highest_order=order) for each in tolerances]
        errors = [np.sqrt(3 * np.mean((nodes - converged) ** 2)) for _, nodes in runs]
        results[order] = Convergence(np.array([steps for steps, _ in runs]), np.array(errors))
    return results
