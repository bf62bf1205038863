"""A banded approximation to the implicit step's matrix, so that nothing dense is ever factored.

With B the map from velocities to strain rates, K the stiffness and R a short-ranged fit to the
fluid's resistance, (I + h·B·R⁻¹·Bᵀ·K)⁻¹ = I − B·(R/h + Bᵀ·K·B)⁻¹·Bᵀ·K. It only steers the
iteration: the converged step obeys the full mobility.

The unknowns are the head's angular velocity, one unused slot, and x1's velocity; then each link's
spin and its far node's velocity. A link's strains depend on WINDOW consecutive ones.
"""

import math
from typing import NamedTuple

import numpy as np

from flagbot_ros.compiled import kernel, kernel_inlined
from flagbot_ros.physics.equation_of_motion import INTEGRALS, TRAVEL, TURN
from flagbot_ros.physics.hydrodynamics import SHORTEST_EDGE, spin_drag
from flagbot_ros.physics.rod import STRAINS, STRETCH, Shape
from flagbot_ros.physics.swimmer import Swimmer
from flagbot_ros.physics.vectors import Vector, cross, dot, row, scaled
from flagbot_ros.units import Array

WINDOW = 11

# In units of 8πμ·edge. A wave of θ radians a node along a straight rod meets the resistance
# UNIFORM + 2·ACROSS·(1 − cos θ) across the rod, and UNIFORM + 2·ALONG·(1 − cos θ)
# + 2·ALONG_SKIPPING·(1 − cos 2θ) along it; these follow the inverse of Lighthill's sum.
_UNIFORM, _ACROSS, _ALONG, _ALONG_SKIPPING = 0.17, 0.33, 0.17, 0.22
# The short edge across the arm's corner resists stretching far more, without bound at this length.
_CORNER, _RIGID_EDGE = 0.3, 0.69


class Preconditioner(NamedTuple):
    strain_map: Array  # B, by strain, place in the window and link
    band: Array  # band[i, k] is entry (i + k, i): the inverse pivots and L of L·D·Lᵀ
    rows: Array  # scratch; the links run along it, so that loops over them are vectorised


def empty_preconditioner(links: int) -> Preconditioner:
    unknowns = STRAINS * links + INTEGRALS
    return Preconditioner(
        np.zeros((STRAINS, WINDOW, links)),
        np.zeros((unknowns + WINDOW, WINDOW)),
        np.zeros((2 * STRAINS, links + 2)),
    )


@kernel
def _fill_strain_map(swimmer: Swimmer, shape: Shape, strain_map: Array) -> None:
    _, tangents, lengths, hinge_axes, _ = shape
    rest_lengths = swimmer.rod.rest_lengths
    for link in range(len(lengths)):
        tangent = row(tangents, link)
        for strain in range(3):
            axis = row(hinge_axes, 3 * link + strain)
            outer = scaled(1 / lengths[link], cross(axis, tangent))
            strain_map[strain, 7, link] = dot(axis, tangent)
            if link == 0:
                for k in range(3):
                    strain_map[strain, k, link] = -axis[k]
                    strain_map[strain, 4 + k, link] = -outer[k]
                    strain_map[strain, 8 + k, link] = outer[k]
            else:
                inner_tangent = row(tangents, link - 1)
                inner = scaled(1 / lengths[link - 1], cross(axis, inner_tangent))
                strain_map[strain, 3, link] = -dot(axis, inner_tangent)
                for k in range(3):
                    strain_map[strain, k, link] = inner[k]
                    strain_map[strain, 4 + k, link] = -inner[k] - outer[k]
                    strain_map[strain, 8 + k, link] = outer[k]
        for k in range(3):
            strain_map[STRETCH, 4 + k, link] = -tangent[k] / rest_lengths[link]
            strain_map[STRETCH, 8 + k, link] = tangent[k] / rest_lengths[link]


@kernel
def _add_dashpot(
    band: Array, first: int, second: int, direction: Vector, across: float, along: float
) -> None:
    """Resist the relative motion of the nodes whose unknowns begin at `first` and `second`."""
    for i in range(3):
        for j in range(3):
            value = (along - across) * direction[i] * direction[j] + (across if i == j else 0.0)
            band[first + i, second + j - first - i] -= value
            if j >= i:
                band[first + i, j - i] += value
                band[second + i, j - i] += value


@kernel
def add_resistance(swimmer: Swimmer, shape: Shape, viscosity_per_step: float, band: Array) -> None:
    unit = 8 * math.pi * viscosity_per_step * swimmer.edge_length
    tangents, rest_lengths = shape.tangents, swimmer.rod.rest_lengths
    for link in range(len(tangents)):
        base, tangent = STRAINS * link + 4, row(tangents, link)
        band[base + 3, 0] += spin_drag(swimmer.rod_radius, rest_lengths[link], viscosity_per_step)
        for k in range(3):
            band[base + 4 + k, 0] += _UNIFORM * unit
        length = max(rest_lengths[link] / swimmer.edge_length, SHORTEST_EDGE)
        along = _ALONG + _CORNER * (1 - length) / (length - _RIGID_EDGE)
        _add_dashpot(band, base, base + 4, tangent, _ACROSS * unit, along * unit)
        if link > 0:
            _add_dashpot(band, base - 4, base + 4, tangent, 0.0, _ALONG_SKIPPING * unit)

    # The head's centre moves at x1's velocity plus Ω × (radius, 0, 0).
    radius = swimmer.rod.head_radius
    grip = viscosity_per_step * (1e6 if swimmer.is_held else 1.0)
    sliding, turning = 6 * math.pi * grip * radius, 8 * math.pi * grip * radius**3
    band[0, 0] += turning * (1e9 if swimmer.drives_flagellum else 1.0)
    band[1, 0] += turning + sliding * radius**2
    band[2, 0] += turning + sliding * radius**2
    band[1, 5] -= sliding * radius
    band[2, 3] += sliding * radius
    band[3, 0] = 1.0
    for k in range(3):
        band[4 + k, 0] += sliding


@kernel
def add_stiffness(swimmer: Swimmer, shape: Shape, into: Preconditioner) -> None:
    """Fill B, and add Bᵀ·K·B to the band."""
    strain_map, band, rows = into
    _fill_strain_map(swimmer, shape, strain_map)
    stiffness, links, products = swimmer.rod.stiffness, strain_map.shape[2], rows[STRAINS]
    for i in range(WINDOW):
        for strain in range(STRAINS):
            for link in range(links):
                rows[strain, link] = (
                    stiffness[STRAINS * link + strain] * strain_map[strain, i, link]
                )
        for j in range(i, WINDOW):
            for link in range(links):
                products[link] = _column_times(strain_map, j, rows, link)
            for link in range(links):
                band[STRAINS * link + i, j - i] += products[link]


@kernel
def _column_times(strain_map: Array, column: int, rows: Array, link: int) -> float:
    bends = (
        strain_map[0, column, link] * rows[0, link] + strain_map[1, column, link] * rows[1, link]
    )
    rest = strain_map[2, column, link] * rows[2, link] + strain_map[3, column, link] * rows[3, link]
    return bends + rest


@kernel
def _decompose(band: Array) -> None:
    """Turn a symmetric band into its L·D·Lᵀ."""
    for column in range(len(band) - WINDOW):
        inverse_pivot = 1 / band[column, 0]
        band[column, 0] = inverse_pivot
        for i in range(1, WINDOW):
            multiplier = band[column, i] * inverse_pivot
            for j in range(i, WINDOW):
                band[column + i, j - i] -= multiplier * band[column, j]
            band[column, i] = multiplier


@kernel_inlined
def factor(swimmer: Swimmer, shape: Shape, viscosity_per_step: float, into: Preconditioner) -> None:
    """Assemble and factor R/h + Bᵀ·K·B."""
    into.band.fill(0.0)
    add_resistance(swimmer, shape, viscosity_per_step, into.band)
    add_stiffness(swimmer, shape, into)
    _decompose(into.band)


@kernel
def _solve(band: Array, q: Array) -> None:
    """Solve L·D·Lᵀ·x = q in place.

    The ten unknowns in flight slide through registers: in memory, each store stalls the next load.
    """
    unknowns = len(band) - WINDOW
    a = b = c = d = e = f = g = h = i = j = 0.0
    for column in range(unknowns):
        m, x = band[column], q[column] - a
        a, b, c, d, e = b + m[1] * x, c + m[2] * x, d + m[3] * x, e + m[4] * x, f + m[5] * x
        f, g, h, i, j = g + m[6] * x, h + m[7] * x, i + m[8] * x, j + m[9] * x, m[10] * x
        q[column] = x * m[0]
    a = b = c = d = e = f = g = h = i = j = 0.0
    for column in range(unknowns - 1, -1, -1):
        m = band[column]
        x = q[column] - m[10] * j - m[9] * i - m[8] * h - m[7] * g - m[6] * f
        x = x - m[5] * e - m[4] * d - m[3] * c - m[2] * b - m[1] * a
        a, b, c, d, e, f, g, h, i, j = x, a, b, c, d, e, f, g, h, i
        q[column] = x


@kernel
def spread(rod_stiffness: Array, by: Preconditioner, r: Array, q: Array) -> None:
    """Fill q = Bᵀ·K·r."""
    strain_map, _, rows = by
    links = strain_map.shape[2]
    rows.fill(0.0)
    for link in range(links):
        for strain in range(STRAINS):
            rows[strain, link] = rod_stiffness[STRAINS * link + strain] * r[STRAINS * link + strain]
    for k in range(WINDOW):
        loads = rows[STRAINS + k % STRAINS, k // STRAINS :]
        for link in range(links):
            loads[link] += _column_times(strain_map, k, rows, link)
    for link in range(links + 2):
        for k in range(STRAINS):
            q[STRAINS * link + k] = rows[STRAINS + k, link]


@kernel
def relieve(radius: float, by: Preconditioner, q: Array, r: Array) -> None:
    """Take from r the rates of the state that go with the velocities q."""
    strain_map, _, rows = by
    links = strain_map.shape[2]
    for link in range(links + 2):
        for k in range(STRAINS):
            rows[k, link] = q[STRAINS * link + k]
    for strain in range(STRAINS):
        m, relief = strain_map[strain], rows[STRAINS + strain]
        for link in range(links):
            total = 0.0
            for k in range(WINDOW):
                total += m[k, link] * rows[k % STRAINS, link + k // STRAINS]
            relief[link] = total
    for link in range(links):
        for strain in range(STRAINS):
            r[STRAINS * link + strain] -= rows[STRAINS + strain, link]
    for k in range(3):
        r[TURN + k] -= q[k]
        r[TRAVEL + k] -= q[4 + k]
    r[TRAVEL + 1] -= radius * q[2]
    r[TRAVEL + 2] += radius * q[1]


@kernel_inlined
def precondition(
    rod_stiffness: Array, radius: float, by: Preconditioner, r: Array, q: Array
) -> None:
    """Turn the residual `r` into a correction, in place; `q` is scratch as long as the band."""
    spread(rod_stiffness, by, r, q)
    _solve(by.band, q)
    relieve(radius, by, q, r)
