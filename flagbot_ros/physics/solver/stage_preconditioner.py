"""The banded preconditioner, for all the stages of a Radau step at once."""

from typing import NamedTuple

import numpy as np

from flagbot_ros.compiled import kernel
from flagbot_ros.physics.rod import Rod, Shape
from flagbot_ros.physics.solver.complex_bands import LANES, Lanes, decompose_bands, solve_bands
from flagbot_ros.physics.solver.preconditioner import (
    WINDOW,
    Preconditioner,
    add_resistance,
    add_stiffness,
    relieve,
    spread,
)
from flagbot_ros.physics.solver.radau import FROM_MODES, INTEGRATE, MODE_RATES, STAGES, TO_MODES
from flagbot_ros.physics.swimmer import Swimmer
from flagbot_ros.units import Array

_LANE_RATES = np.resize(MODE_RATES, LANES)  # the spare lane repeats a mode


class StagePreconditioner(NamedTuple):
    maps: Preconditioner  # for its strain map
    bands: Lanes  # one for each mode, whose step is complex
    # Scratch.
    modes: Array
    parts: Array
    loads: Lanes
    velocities: Lanes


@kernel
def factor_stages(
    swimmer: Swimmer,
    shape: Shape,
    viscosity_per_step: float,
    maps: Preconditioner,
    lag: float = 0.0,
) -> StagePreconditioner:
    """Overwrite `maps`, and return a preconditioner that is built on it.

    `lag` is the rubber's retardation, in steps.
    """
    stiffness, resistance, length = maps.band, np.zeros(maps.band.shape), len(maps.band)
    stiffness.fill(0.0)
    add_stiffness(swimmer, shape, maps)
    add_resistance(swimmer, shape, viscosity_per_step, resistance)
    bands = np.empty((length, WINDOW, LANES), np.complex128)
    rates = np.empty(LANES, np.complex128)
    for lane in range(LANES):
        rates[lane] = _LANE_RATES[lane] / (1 + lag * _LANE_RATES[lane])
    for i in range(length):
        for k in range(WINDOW):
            elastic, viscous = stiffness[i, k], resistance[i, k]
            for lane in range(LANES):
                rate = rates[lane]
                bands[i, k, lane] = complex(elastic + rate.real * viscous, rate.imag * viscous)
    decompose_bands(bands)
    modes, parts = np.empty((STAGES, length - WINDOW)), np.zeros((STAGES, length))
    loads = np.zeros((length, LANES), np.complex128)
    return StagePreconditioner(maps, bands, modes, parts, loads, np.empty_like(loads))


@kernel
def _mix(matrix: Array, rows: Array, out: Array) -> None:
    for stage in range(STAGES):
        m = matrix[stage]
        a, b, c, d, e, f = m[0], m[1], m[2], m[3], m[4], m[5]
        for i in range(rows.shape[1]):
            first_three = a * rows[0, i] + b * rows[1, i] + c * rows[2, i]
            out[stage, i] = first_three + d * rows[3, i] + e * rows[4, i] + f * rows[5, i]


@kernel
def correct_stages(
    rod: Rod, by: StagePreconditioner, states: Array, step: float, rates: Array
) -> None:
    """Turn the stages' `rates` into their corrections, in place; `states` has the first too."""
    maps, bands, modes, parts, loads, velocities = by
    _mix(INTEGRATE, rates, modes)
    for stage in range(STAGES):
        for i in range(rates.shape[1]):
            rates[stage, i] = step * modes[stage, i] - (states[stage + 1, i] - states[0, i])
    _mix(TO_MODES, rates, modes)
    for part in range(STAGES):
        spread(rod.stiffness, maps, modes[part], parts[part])
    for i in range(len(loads)):
        for mode in range(STAGES // 2):
            loads[i, mode] = complex(parts[2 * mode, i], parts[2 * mode + 1, i])
    solve_bands(bands, loads, velocities)
    for i in range(len(loads)):
        for mode in range(STAGES // 2):
            parts[2 * mode, i] = velocities[i, mode].real
            parts[2 * mode + 1, i] = velocities[i, mode].imag
    for part in range(STAGES):
        relieve(rod.head_radius, maps, parts[part], modes[part])
    _mix(FROM_MODES, modes, rates)
