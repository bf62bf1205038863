"""A polynomial of many inputs and outputs, laid out for quick values and derivatives."""

from typing import Any, NamedTuple

import numpy as np

from flagbot_ros.compiled import kernel
from flagbot_ros.units import Array

# Planning is mostly this. Single precision and whole vector registers make it twice as quick.
_LANES = 8


class Polynomial(NamedTuple):
    """Block 0 is the polynomial itself, and block i + 1 its derivative by input i."""

    # Monomial 0 is 1. Each later one is an earlier one, its parent, times an input.
    parents: Any
    factors: Any
    block_starts: Any
    monomials: Any  # of each row
    coefficients: Any  # [row, output], with zeros for outputs up to a multiple of _LANES


def lay_out(powers: Any, coefficients: Array) -> Polynomial:
    """`powers[term, input]` are the exponents of the term with `coefficients[term]`."""
    numbers = {(0,) * powers.shape[1]: 0}
    parents, factors = [0], [0]

    def number_of(exponents: tuple[int, ...]) -> int:
        if exponents not in numbers:
            factor = max(index for index, exponent in enumerate(exponents) if exponent)
            parents.append(number_of(_lowered(exponents, factor)))
            factors.append(factor)
            numbers[exponents] = len(numbers)
        return numbers[exponents]

    terms = [tuple(row) for row in powers.tolist()]
    monomials, rows, starts = list(map(number_of, terms)), [coefficients], [0, len(terms)]
    for index, exponents in enumerate(powers.T):
        having = np.flatnonzero(exponents)
        monomials += [number_of(_lowered(terms[term], index)) for term in having]
        rows.append(exponents[having, None] * coefficients[having])
        starts.append(len(monomials))
    table = np.pad(np.vstack(rows), [(0, 0), (0, -coefficients.shape[1] % _LANES)])
    indices = (np.array(each, np.uint32) for each in (parents, factors, starts, monomials))
    return Polynomial._make([*indices, np.ascontiguousarray(table, np.float32)])


def _lowered(exponents: tuple[int, ...], index: int) -> tuple[int, ...]:
    return (*exponents[:index], exponents[index] - 1, *exponents[index + 1 :])


@kernel
def evaluate(polynomial: Polynomial, inputs: Array, derivatives: int) -> Array:
    """Return the outputs as row 0, then their derivatives by that many of the first inputs."""
    parents, factors, starts, monomials, coefficients = polynomial
    values, singles = np.empty(len(parents), np.float32), inputs.astype(np.float32)
    values[0] = 1.0
    for index in range(1, len(parents)):
        values[index] = values[parents[index]] * singles[factors[index]]
    gathered = np.empty(starts[derivatives + 1], np.float32)
    for row in range(len(gathered)):
        gathered[row] = values[monomials[row]]
    result = np.zeros((derivatives + 1, coefficients.shape[1]), np.float32)
    for block in range(derivatives + 1):
        first, end = starts[block], starts[block + 1]
        if end > first:
            np.dot(gathered[first:end], coefficients[first:end], result[block])
    return result.astype(np.float64)
