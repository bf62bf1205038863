"""Factor and solve four complex symmetric bands at once, one in each lane of a SIMD register.

The last axis of every array is the lane; otherwise they are laid out as the preconditioner's.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from flagbot_ros.compiled import kernel
from flagbot_ros.physics.solver.preconditioner import WINDOW

Lanes = NDArray[np.complex128]

LANES = 4


@intrinsic
def _subtract_product(_: Any, target: Any, i: Any, a: Any, j: Any, b: Any, k: Any) -> Any:
    """target[i] -= a[j]·b[k] in every lane; the indices count groups of lanes from the start.

    It is written for LLVM directly, since numba does not vectorise so short a loop.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        register, parts = ir.VectorType(ir.DoubleType(), 2 * LANES), range(2 * LANES)

        def address(at: int) -> Any:
            array = context.make_array(signature.args[at])(context, builder, arguments[at])
            first = builder.bitcast(array.data, register.as_pointer())
            return builder.gep(first, [arguments[at + 1]])

        def pick(value: Any, order: list[int]) -> Any:
            mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
            return builder.shuffle_vector(value, value, mask)

        total, x, y = (builder.load(address(at), align=8) for at in (0, 2, 4))
        real, imaginary = pick(x, [n & ~1 for n in parts]), pick(x, [n | 1 for n in parts])
        times_i = builder.fmul(pick(y, [n ^ 1 for n in parts]), register([-1.0, 1.0] * LANES))
        for factors in ((real, y), (imaginary, times_i)):
            product = builder.fmul(*factors, flags=["contract"])
            total = builder.fsub(total, product, flags=["contract"])
        builder.store(total, address(0), align=8)

    return types.none(target, types.intp, a, types.intp, b, types.intp), generate


subtract_product: Any = _subtract_product


@kernel
def decompose_bands(bands: Lanes) -> None:
    """Turn each band into its L·D·Lᵀ, with −1/D on the diagonal."""
    multipliers = np.empty((WINDOW, LANES), np.complex128)
    for column in range(len(bands) - WINDOW):
        at = WINDOW * column
        for lane in range(LANES):
            pivot = bands[column, 0, lane]
            scale = -1 / (pivot.real**2 + pivot.imag**2)
            bands[column, 0, lane] = complex(scale * pivot.real, -scale * pivot.imag)
        multipliers.fill(0.0)
        for i in range(1, WINDOW):
            subtract_product(multipliers, i, bands, at + i, bands, at)
        for i in range(1, WINDOW):
            for j in range(i, WINDOW):
                subtract_product(bands, at + WINDOW * i + j - i, bands, at + j, multipliers, i)
        for i in range(1, WINDOW):
            for lane in range(LANES):
                bands[column, i, lane] = multipliers[i, lane]


@kernel
def solve_bands(bands: Lanes, loads: Lanes, out: Lanes) -> None:
    """Solve L·D·Lᵀ·out = loads, which are overwritten."""
    unknowns = len(bands) - WINDOW
    out.fill(0.0)
    for column in range(unknowns):
        for i in range(1, WINDOW):
            subtract_product(loads, column + i, bands, WINDOW * column + i, loads, column)
        subtract_product(out, column, bands, WINDOW * column, loads, column)
    for column in range(unknowns - 1, -1, -1):
        for i in range(WINDOW - 1, 0, -1):
            subtract_product(out, column, bands, WINDOW * column + i, out, column + i)
