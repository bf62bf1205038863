"""A rod that hardly bends is simulated as a softer one that hardly bends either.

The strains of a steel rod are so slight that rounding swamps them, and the steps shrink.

It gets the least modulus that is as good as rigid for its weight and its top speed so far: 1e10 Pa
for the paper's shape. Pressed against a wall it is still slow.
"""

from dataclasses import replace

import numpy as np

from flagbot_ros.physics.forces.weight import GRAVITY
from flagbot_ros.physics.swimmer import Weight
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import RPM

# E·r⁴ over force times length squared. The paper's rod meets it at 10,000 times its own modulus,
# and then swims within 0.01% of a rigid one.
_RIGID = 120
# The viscous force below far overstates what bends the rod, and a weight does not.
_WEIGHT_MARGIN = 10


def no_stiffer_than_rigid(robot: Robot, weight: Weight, speed: float) -> Robot:
    """Return the robot, with less modulus if it has more than matters at speeds up to this."""
    rod, fluid = robot.flagellum, robot.fluid
    rate = max(abs(speed), robot.motor.pulse_rpm * RPM)
    flow = rate * max(rod.helix_radius, rod.axial_length / 20) + np.linalg.norm(fluid.current)
    mass = abs(weight.excess_and_volume[:, 0]).sum()
    mass += np.linalg.norm(weight.head_moment) / rod.axial_length
    force = fluid.viscosity * flow * rod.axial_length + _WEIGHT_MARGIN * mass * GRAVITY
    modulus = max(float(_RIGID * force * rod.axial_length**2 / rod.rod_radius**4), 1e3)
    if modulus >= rod.youngs_modulus:
        return robot
    return replace(robot, flagellum=replace(rod, youngs_modulus=modulus))
