"""Weight, current and glycerin, against closed forms, measurements and a prototype's figures."""

import math

import numpy as np

from benchmarks.physics.validation.textbook import dense_mobility
from benchmarks.physics.validation.walls import lone_head, rigid_resistance
from flagbot_ros.physics.forces.weight import GRAVITY
from flagbot_ros.physics.simulator import Simulator
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import MM, RPM

FLUID_DENSITY = 1260.0

# From a prototype that carried gravity's direction as three more states: for each fault and motor
# speed, the head's x, y and z in mm and the nose's rise in degrees, 600 s after a level start.
PROTOTYPE = {
    ("head 1 mg heavy", 0): (-0.18, 0.01, -9.25, -5.1),
    ("head 1 mg heavy", 6): (144.8, -3.9, -18.7, -6.7),
    ("flagellum 13 kg/m³ dense", 0): (-2.0, 0.16, -26.3, 13.5),
    ("flagellum 13 kg/m³ dense", 6): (138.4, 25.7, -6.5, 17.6),
    ("centre of mass 20 µm ahead", 0): (-0.79, -0.03, -9.2, -13.3),
    ("centre of mass 20 µm ahead", 6): (134.5, -54.0, -0.6, -4.7),
}
# By mass fraction and °C, as the repository soeeol/SPIV-PLIF quotes them: Pa·s from Segur and
# Oberstar (1951), and kg/m³ from Bosart and Snoddy (1927).
MEASURED_VISCOSITIES = {
    (fraction, temperature): millipascal_seconds / 1000
    for fraction, row in {
        0.9: (498, 219, 109, 60.0),
        0.95: (1270, 523, 237, 121),
        1.0: (3900, 1410, 612, 284),
    }.items()
    for temperature, millipascal_seconds in zip((10, 20, 30, 40), row, strict=True)
}
MEASURED_DENSITIES = {(0.9, 20): 1235.1, (0.9, 30): 1228.9, (1.0, 20): 1261.08, (1.0, 30): 1254.95}


def out_of_trim(robot: Robot, fault: str) -> Robot:
    changes = {
        "head 1 mg heavy": {"head.density": FLUID_DENSITY + 1e-6 / robot.head.volume},
        "flagellum 13 kg/m³ dense": {"flagellum.density": FLUID_DENSITY + 13},
        "centre of mass 20 µm ahead": {"head.mass_offset_x": 20e-6},
    }
    return robot.changed({"fluid.density": FLUID_DENSITY, **changes[fault]})


def drift(robot: Robot, fault: str, rpm: float) -> tuple[float, ...]:
    """Return the figures of a row of PROTOTYPE."""
    simulator = Simulator(out_of_trim(robot, fault))
    simulator.advance_to(600, rpm * RPM)
    x0, x1, _ = simulator.markers
    return (*(x0 / MM), math.degrees(math.asin((x0 - x1)[2] / robot.head.radius)))


def settling_speeds(robot: Robot) -> dict[str, tuple[float, float]]:
    """Return the simulated and the expected speeds of sinking, in mm/s."""
    heavy = {"fluid.density": FLUID_DENSITY, "head.density": FLUID_DENSITY + 1}
    sphere, stiff = lone_head(robot), robot.changed(heavy | {"flagellum.youngs_modulus": 1e9})
    stokes = 2 / 9 * GRAVITY * robot.head.radius**2 / robot.fluid.viscosity

    nodes = Simulator(stiff).nodes
    resistance = rigid_resistance(dense_mobility(stiff, nodes), nodes)
    rigid = np.linalg.inv(resistance)[2, 2] * GRAVITY * robot.head.volume
    return {
        "a head with a stub of a tail, against Stokes's 2Δρga²/9μ": (_sinking(sphere), stokes / MM),
        "a stiff robot, against a dense rigid-body solution": (_sinking(stiff), rigid / MM),
    }


def _sinking(robot: Robot) -> float:
    simulator = Simulator(robot)
    simulator.advance_to(1.0, 0.0)
    height = simulator.markers[0, 2]
    simulator.advance_to(2.0, 0.0)
    return float(height - simulator.markers[0, 2]) / MM
