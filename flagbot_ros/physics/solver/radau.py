"""The Radau IIA rule of six stages: its constants, and the poses along one of its steps."""

import numpy as np
from numpy.polynomial import legendre

from flagbot_ros.compiled import kernel
from flagbot_ros.physics.equation_of_motion import INTEGRALS
from flagbot_ros.physics.pose import move
from flagbot_ros.physics.solver.corrector import frame_integrals, screw_between
from flagbot_ros.physics.vectors import row, set_row
from flagbot_ros.units import Array

STAGES = 6

# As shares of the step: its start, and then the stages, of which the last is its end.
POINTS = np.append(0.0, (1 + np.sort(legendre.legroots([0] * (STAGES - 1) + [-1, 1]))) / 2)
POINTS[-1] = 1.0

_POWERS = np.vander(POINTS[1:], increasing=True)
# From the stages' rates to their changes since the start, in steps; and back.
INTEGRATE = (_POWERS * POINTS[1:, None] / np.arange(1, STAGES + 1)) @ np.linalg.inv(_POWERS)
DIFFERENTIATE = np.ascontiguousarray(np.linalg.inv(INTEGRATE))
# From the values at POINTS to the size of the highest Legendre polynomial among them.
HIGHEST_TERM = np.linalg.inv(legendre.legvander(2 * POINTS - 1, STAGES))[-1].copy()

# In the eigenvectors of DIFFERENTIATE the stages part into three complex systems, each with its
# conjugate. A mode is kept as two rows: its real and its imaginary part.
_values, _vectors = np.linalg.eig(DIFFERENTIATE)
MODE_RATES = _values[_values.imag > 0].copy()
_modes = _vectors[:, _values.imag > 0]
FROM_MODES = np.stack([_modes.real, -_modes.imag], axis=2).reshape(STAGES, STAGES)
TO_MODES = np.ascontiguousarray(np.linalg.inv(FROM_MODES))


@kernel
def interpolate(states: Array, share: float, out: Array) -> None:
    """Fill `out` with as many of a state's last entries, at this share of the step."""
    out.fill(0.0)
    for point in range(STAGES + 1):
        weight = 1.0
        for other in range(STAGES + 1):
            if other != point:
                weight *= (share - POINTS[other]) / (POINTS[point] - POINTS[other])
        values = states[point, states.shape[1] - len(out) :]
        for i in range(len(out)):
            out[i] += weight * values[i]


@kernel
def move_on(states: Array, poses: Array, point: int, share: float, pose: Array) -> None:
    """Fill the pose at a share of the step, from that at an earlier point."""
    for axis in range(4):
        set_row(pose, axis, row(poses[point], axis))
    integrals = np.empty(INTEGRALS)
    first = frame_integrals(states[point])
    interpolate(states, (POINTS[point] + share) / 2, integrals)
    middle = frame_integrals(integrals)
    interpolate(states, share, integrals)
    move(pose, screw_between(first, middle), screw_between(middle, frame_integrals(integrals)))


@kernel
def look_within(states: Array, poses: Array, share: float, state: Array, pose: Array) -> None:
    """Fill the state and the pose at a share of the step."""
    point = 0
    while point < STAGES - 1 and POINTS[point + 1] < share:
        point += 1
    interpolate(states, share, state)
    move_on(states, poses, point, share, pose)
