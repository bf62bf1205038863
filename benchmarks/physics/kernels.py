"""What the simulator's inner kernels cost, and what the compiler made of the mobility's."""

import math
import re
from collections.abc import Callable
from time import process_time

import numba
import numpy as np

from flagbot_ros.physics import contact, equation_of_motion, hydrodynamics, rod
from flagbot_ros.physics.equation_of_motion import state_rates
from flagbot_ros.physics.hydrodynamics import stokeslet_sums
from flagbot_ros.physics.rod import build_shape
from flagbot_ros.physics.swimmer import make_swimmer
from flagbot_ros.robot.description import Robot

_CALLS = 5000


# The loops are compiled, since a call from Python costs as much as these kernels do.
@numba.njit
def _evaluate(calls, swimmer, state, shape, pairs, scratch, rates):
    for _ in range(calls):
        build_shape(swimmer.rod, state, shape)
        state_rates(swimmer, state, shape, pairs, 1.0, 1.0, scratch, rates)


@numba.njit
def _sum_stokeslets(calls, lanes, count):
    for _ in range(calls):
        stokeslet_sums(lanes, count)


def _seconds_per_call(loop: Callable[..., None], *arguments: object) -> float:
    best = math.inf
    for _ in range(5):
        began = process_time()
        loop(_CALLS, *arguments)
        best = min(best, (process_time() - began) / _CALLS)
    return best


def evaluation_seconds(robot: Robot) -> float:
    """From strains to their rates: the shape, the elastic forces, contact and the mobility."""
    swimmer, links = make_swimmer(robot), robot.node_count - 2
    state = np.append(swimmer.rod.rest_strains + 1e-3, np.zeros(equation_of_motion.INTEGRALS))
    shape, pairs = rod.empty_shape(links), contact.empty_pairs(0)
    scratch = equation_of_motion.empty_scratch(links)
    return _seconds_per_call(_evaluate, swimmer, state, shape, pairs, scratch, state.copy())


def pair_seconds(robot: Robot) -> float:
    count = robot.node_count - 2
    lanes = hydrodynamics.empty_lanes(count)
    lanes[:] = np.random.default_rng(0).normal(0, 10, lanes.shape)
    return _seconds_per_call(_sum_stokeslets, lanes, count) / count**2


def vector_lanes() -> int:
    """Return how many pairs share one square root in the compiled mobility kernel."""
    # numba shows no code for what it loaded from its cache, so compile the kernel afresh.
    options = {name: stokeslet_sums.targetoptions[name] for name in ("fastmath", "error_model")}
    fresh = numba.njit(**options)(stokeslet_sums.py_func)
    fresh(hydrodynamics.empty_lanes(1), 1)
    widths = re.findall(r"call .*@llvm\.sqrt\.v(\d+)f32", fresh.inspect_llvm(fresh.signatures[0]))
    return max(map(int, widths), default=1)
