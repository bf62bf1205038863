"""Straight rods on a clamped motor: a wire that was measured, and a closed form for whirling."""

import math
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq
from scipy.sparse.linalg import LinearOperator, cg

from flagbot_ros.physics import equation_of_motion as motion
from flagbot_ros.physics import rod
from flagbot_ros.physics.contact import make_contact
from flagbot_ros.physics.hydrodynamics import empty_lanes, filament_velocities
from flagbot_ros.physics.solver import integrator
from flagbot_ros.physics.solver.stepping import Stepper
from flagbot_ros.physics.swimmer import Swimmer, make_swimmer
from flagbot_ros.robot.description import Robot, load_robot
from flagbot_ros.units import MM, RPM, Array

# T. S. Yu, MS thesis, MIT, 2007 (Yu, Lauga and Hosoi, Phys. Fluids 18, 091701), read off its
# figures: by L/ℓ, the sideways amplitudes in mm at these stations, and the scaled thrust.
STATIONS = np.array([50, 100, 150, 180]) * MM
AMPLITUDES = {
    1.73: (18.3, 33.5, 49.6, 59.7),
    2.20: (14.2, 21.0, 28.4, 34.2),
    3.11: (12.5, 11.9, 7.5, 9.4),
}
THRUSTS, THRUST_SCATTER = {1.89: 0.358, 2.13: 0.450, 2.46: 0.410, 2.74: 0.380, 3.05: 0.364}, 0.04
_LENGTH, _RADIUS, _BENDING, _VISCOSITY, _SWING = 0.2, 0.255 * MM, 6.2e-4, 3.18, 0.435
_HOLDS = 32  # of a steady speed, in a period
# Wolgemuth, Powers and Goldstein, Phys. Rev. Lett. 84, 1623 (2000), as others quote it.
WHIRLING_SPEED, WHIRLING_RATE = 8.9, 22.9
_FIRST_MODE = 1.8751  # a cantilever's wave number, times its length


def straight_rod(
    length: float, radius: float, bending: float, viscosity: float, direction: Array
) -> tuple[Robot, Swimmer]:
    """Return a robot with as many nodes and the least of heads, and its swimmer, made straight."""
    edges = round(length / (radius * math.sqrt(math.e)))
    modulus = bending / (math.pi * radius**4 / 4)
    shape = {"axial_length": length - 2 * radius, "pitch": 1.99, "helix_radius": 2 * radius}
    rubber = {"rod_radius": radius, "youngs_modulus": modulus, "edge_count": edges}
    robot = load_robot().changed(
        {f"flagellum.{key}": value for key, value in (shape | rubber).items()}
        | {"head.radius": 2 * radius, "fluid.viscosity": viscosity}
    )
    nodes = np.outer(np.linspace(0, length, edges + 1), direction) - [2 * radius, 0, 0]
    nodes = np.vstack([np.zeros(3), nodes])
    straight = rod.make_rod(nodes, radius, modulus, robot.flagellum.poisson_ratio)
    contact = make_contact(robot, nodes)
    return robot, make_swimmer(robot)._replace(rod=straight, contact=contact, is_held=True)


def drags(length: float, radius: float, viscosity: float) -> tuple[float, float]:
    """Return resistive force theory's drag across and along a rod, per length."""
    logarithm = math.log(length / radius)
    return 4 * math.pi * viscosity / (logarithm + 0.5), 2 * math.pi * viscosity / (logarithm - 0.5)


def waved_wire(sperm_number: float, radius: float = _RADIUS) -> tuple[Array, float]:
    """Return the amplitudes at STATIONS, and the mean thrust over a₀²ℓ²(ξ⊥ − ξ∥)ω, at this L/ℓ.

    The wire is a radial arm and no more, so the motor swings its base as Yu's did.
    """
    robot, swimmer = straight_rod(_LENGTH, radius, _BENDING, _VISCOSITY, np.eye(3)[1])
    (across, along), reach = drags(_LENGTH, radius, _VISCOSITY), _LENGTH / sperm_number
    rate = _BENDING / (across * reach**4)
    robot = robot.changed({"motor.cruise_rpm": rate / RPM / 2, "motor.pulse_rpm": rate / RPM})
    stepper = Stepper(robot, swimmer, np.eye(4, 3), 2e-7, integrator.HIGHEST_ORDER, (0.0, 1.0))
    # The slowest bend fades at the rate (1.875/(L/ℓ))⁴·ω.
    periods = 1 + math.ceil(4 * (sperm_number / _FIRST_MODE) ** 4 / math.tau)
    phases, hold = np.arange(periods * _HOLDS + 1) * math.tau / _HOLDS, math.tau / rate / _HOLDS
    shapes = []
    for number, turn in enumerate(np.diff(_SWING * np.sin(phases)), start=1):
        assert stepper.advance_to(number * hold, turn / hold)
        shapes += [
            integrator.place_nodes(swimmer.rod, stepper.state, stepper.pose, robot.node_count)[1:]
        ]
    last = np.array(shapes[-_HOLDS - 1 :])
    arc = np.linspace(0, _LENGTH, last.shape[1])
    amplitudes = np.interp(STATIONS, arc, np.abs(last[:, :, 2]).max(axis=0))
    pushes = [
        _forces(swimmer, (before + after)[1:] / 2, (after - before)[1:] / hold)[:, 1].sum()
        for before, after in pairwise(last)
    ]
    return amplitudes, float(np.mean(pushes)) / (_SWING**2 * reach**2 * (across - along) * rate)


def linear_thrust(sperm_number: float) -> float:
    """Return what resistive force theory gives for small swings, scaled as `waved_wire`'s is."""
    waves = np.roots([1, 0, 0, 0, 1j])
    at_tip = np.exp(waves * sperm_number)
    parts = np.linalg.solve([waves**0, waves, waves**2 * at_tip, waves**3 * at_tip], [0, 1, 0, 0])
    return float(abs(parts @ waves**2) ** 2 / 4 - (parts @ waves**3).real / 2)


def _forces(swimmer: Swimmer, nodes: Array, velocities: Array) -> Array:
    """From the velocities, since a steel wire's tension shows too faintly in its strains."""
    lanes = empty_lanes(len(nodes)).astype(float)

    def moved_by(forces: Array) -> Array:
        out = np.empty_like(nodes)
        filament_velocities(
            nodes, forces.reshape(-1, 3), swimmer.edge_length, _VISCOSITY, lanes, out
        )
        return out.ravel()

    mobility = LinearOperator((nodes.size, nodes.size), moved_by, dtype=float)
    return np.asarray(cg(mobility, velocities.ravel(), atol=0)[0]).reshape(-1, 3)


def whirling(slenderness: float) -> tuple[float, float, float]:
    """Return the least speed at which a spun rod whirls, and how fast it then does, in two ways.

    They are in units of EI/(ζr·L²) and EI/(ζ⊥·L⁴), from the eigenvalues of the equation of motion.
    ζ⊥ is first resistive force theory's, and then that which gives the rod's own rate of relaxing.
    """
    length, radius, bending = 0.1, 0.1 / slenderness, 1e-6
    _, swimmer = straight_rod(length, radius, bending, 1.0, -np.eye(3)[0])
    swimmer, unit = swimmer._replace(double_precision=True), bending / (4 * math.pi * radius**2)

    def leading(speed: float) -> complex:
        eigenvalues = _eigenvalues(swimmer, speed * unit / length**2)
        return complex(eigenvalues[eigenvalues.real.argmax()])

    speed = brentq(lambda each: leading(each).real, 4, 16, rtol=1e-4)
    # The frame of the strains turns with the motor.
    rate = speed * unit / length**2 - abs(leading(speed).imag)
    by_theory = rate * drags(length, radius, 1.0)[0] * length**4 / bending
    return speed, by_theory, rate * _FIRST_MODE**4 / -leading(0.0).real


def _eigenvalues(swimmer: Swimmer, speed: float) -> Array:
    links = len(swimmer.rod.rest_lengths)
    shape, scratch, size = rod.empty_shape(links), motion.empty_scratch(links), rod.STRAINS * links

    def rates(strains: Array) -> Array:
        state = np.append(strains, np.zeros(motion.INTEGRALS))
        rod.build_shape(swimmer.rod, state, shape)
        out, no_pairs = np.empty_like(state), np.empty((0, 2), np.int64)
        motion.state_rates(swimmer, state, shape, no_pairs, speed, 1.0, scratch, out)
        return out[:size]

    def slopes(at: Array) -> Array:
        return np.transpose([(rates(at + d) - rates(at - d)) / 2e-6 for d in 1e-6 * np.eye(size)])

    # The twist of a straight rod obeys a linear equation, so one step finds its steady state.
    twisted, twists = np.zeros(size), slice(rod.TWIST, None, rod.STRAINS)
    twisted[twists] = -np.linalg.solve(slopes(twisted)[twists, twists], rates(twisted)[twists])
    return np.linalg.eigvals(slopes(twisted))
