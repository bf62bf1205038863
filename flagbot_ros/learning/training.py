"""Fit f_H, f_L, f_β, f_l and the reduced model, and measure them on what they never saw.

The networks' inputs are logarithms, and β is unwrapped. In the shortest pulses α rises and falls
with the roll, so that t_H is no function of it; training starts after the last deep dip, at about
0.6°.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from flagbot_ros.control.glide.reduced_model import ReducedModel, Scales
from flagbot_ros.control.model import Model, ValidRange
from flagbot_ros.errors import InputError
from flagbot_ros.learning.dataset import Dataset
from flagbot_ros.learning.export import Scaling, to_onnx
from flagbot_ros.learning.gait_measurement import cruise, steady_cruiser
from flagbot_ros.learning.network import fit_network
from flagbot_ros.learning.reduction import reduce
from flagbot_ros.learning.sweep import sweep_together
from flagbot_ros.learning.swims import Swims, scales_of
from flagbot_ros.learning.turns import ALPHA, BETA, T_H, T_L, H, L
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import Array

DEFAULT_STEPS = 400

_HELD_OUT_EVERY = 5
_DEEPEST_DIP = 0.7
_CHECK_LEG = 9.55  # fading lengths: 150 mm for the shipped robot
_CHECK_TURNS = np.radians(np.arange(5, 61, 5))


@dataclass(frozen=True)
class _Network:
    name: str
    meaning: str
    inputs: tuple[int, int]
    output: int


_NETWORKS = (
    _Network("f_H", "(h in m, alpha in rad) to t_H in s", (H, ALPHA), T_H),
    _Network("f_L", "(h in m, alpha in rad) to t_L in s", (H, ALPHA), T_L),
    _Network("f_beta", "(t_H in s, t_L in s) to beta in rad", (T_H, T_L), BETA),
    _Network("f_l", "(t_H in s, t_L in s) to l in m", (T_H, T_L), L),
)


def train(dataset: Dataset, seed: int, steps: int = DEFAULT_STEPS) -> tuple[Model, dict[str, Any]]:
    """Return the model, and what its manifest records of the training."""
    rows = _learnable(dataset.turns)
    lengths = np.unique(rows[:, T_H])
    if len(lengths) < 3 * _HELD_OUT_EVERY:
        raise InputError("the dataset has too few pulse lengths; make one with more --pulses")
    # Samples of one pulse are near copies, so whole pulse lengths are held out.
    first = 1 + np.random.default_rng(seed).integers(_HELD_OUT_EVERY)
    held_out_lengths = lengths[first:-1:_HELD_OUT_EVERY]
    is_held_out = np.isin(rows[:, T_H], held_out_lengths)
    jobs = [(network, rows[~is_held_out], seed, steps) for network in _NETWORKS]
    sags = dataset.robot.flagellum.tip_ballast != 0
    scales = scales_of(dataset.robot, dataset.dynamics)
    reductions = [(dataset.swims, scales, seed, sags)] if dataset.swims else []
    # The longest job goes first.
    reduction, fitted = sweep_together([(_reduce, reductions), (_fit, jobs)], label="fits")

    networks = {network.name: onnx for network, (onnx, _) in zip(_NETWORKS, fitted, strict=True)}
    robot, valid = dataset.robot.to_dict(), _valid_range(rows)
    reduced, reduced_errors = None, {}
    if reduction:
        ((reduced, reduced_errors["reduced_model"]),) = reduction
    model = Model(robot, dataset.dynamics, valid, networks, dataset.pulses, reduced)
    h = _CHECK_LEG * dataset.dynamics.gait.fading_length
    alphas = _CHECK_TURNS[(valid.least_alpha < _CHECK_TURNS) & (valid.most_alpha > _CHECK_TURNS)]
    misses = resimulated_misses(model, dataset.robot, h, alphas)
    return model, {
        "training": {
            "dataset_seed": dataset.seed,
            "seed": seed,
            "steps": steps,
            "samples": int(np.sum(~is_held_out)),
            "effective_parameters": {
                network.name: round(effective, 1)
                for network, (_, effective) in zip(_NETWORKS, fitted, strict=True)
            },
        },
        "held_out": {
            "pulse_lengths": len(held_out_lengths),
            "rms_error": {
                network.name: _rms_error(model, network, rows[is_held_out]) for network in _NETWORKS
            },
            "resimulated": {
                "h": h,
                "most_alpha": float(alphas[-1]),
                "mean_miss": float(misses.mean()),
                "worst_miss": float(misses.max()),
            },
            **reduced_errors,
        },
    }


def _reduce(job: tuple[Swims, Scales, int, bool]) -> tuple[ReducedModel, dict[str, Any]]:
    return reduce(*job)


def resimulated_misses(model: Model, robot: Robot, h: float, alphas: Array) -> Array:
    """Pulse as the networks say for each α, and return how near the head passes their p2."""
    dynamics = model.dynamics
    cruiser, before = steady_cruiser(robot, dynamics.gait)
    misses = []
    for alpha in alphas:
        turn, simulator = model.turn(h, alpha), cruiser.copy()
        side = before.line.vector(-1j * np.exp(1j * turn.beta))
        ahead = turn.corner_ahead + h * math.cos(alpha)
        p2 = before.line.origin + ahead * before.line.axis + h * math.sin(alpha) * side
        simulator.advance_to(simulator.time + turn.pulse_time, dynamics.pulse_speed)
        heads = cruise(simulator, dynamics.gait, h / dynamics.gait.fading_length + 1).markers[:, 0]
        misses.append(np.linalg.norm(heads - p2, axis=1).min())
    return np.array(misses)


def _learnable(rows: Array) -> Array:
    """Keep the pulses from the last deep dip of α on, with β unwrapped.

    In short pulses α rises and falls with the roll, so that t_H is no function of it.
    """
    lengths, pulse_of_row = np.unique(rows[:, T_H], return_inverse=True)
    last_rows = np.flatnonzero(np.diff(pulse_of_row, append=len(lengths)))
    alphas = rows[last_rows, ALPHA]
    least_later = np.minimum.accumulate(alphas[::-1])[::-1]
    before_dips = np.flatnonzero(least_later < _DEEPEST_DIP * alphas)
    first = before_dips[-1] + np.argmin(alphas[before_dips[-1] :]) + 2 if len(before_dips) else 0

    # Unwrapped from the longest pulse down, so that sharp turns keep their principal value.
    centres = np.unwrap(rows[last_rows, BETA][::-1])[::-1][pulse_of_row]
    rows = rows.copy()
    rows[:, BETA] = centres + np.angle(np.exp(1j * (rows[:, BETA] - centres)))
    return rows[(pulse_of_row >= first) & (rows[:, H] > 0) & (rows[:, ALPHA] > 0)]


def _valid_range(rows: Array) -> ValidRange:
    pulses = [rows[rows[:, T_H] == length] for length in np.unique(rows[:, T_H])]
    return ValidRange(
        shortest_h=float(np.median([pulse[:, H].min() for pulse in pulses])),
        longest_h=float(np.median([pulse[:, H].max() for pulse in pulses])),
        least_alpha=float(pulses[0][:, ALPHA].max()),
        most_alpha=float(min(pulses[-1][:, ALPHA].min(), math.radians(95))),
    )


def _leverage(output: int, rows: Array) -> Array:
    """Return how far, up to a factor, an error in that output moves p2."""
    leg = np.minimum(rows[:, H], np.median(rows[:, H]))
    # The floor keeps the smallest turns from being ignored altogether.
    alpha, sine = rows[:, ALPHA] + 0.02, np.sin(rows[:, ALPHA]) + 0.02
    # α grows exponentially with t_H, so its slope is in proportion to α itself.
    return {T_H: leg * alpha, T_L: np.ones(len(rows)), BETA: leg * sine, L: sine}[output]


def _fit(job: tuple[_Network, Array, int, int]) -> tuple[bytes, float]:
    network, rows, seed, steps = job
    inputs, targets = rows[:, network.inputs], rows[:, network.output]
    input_scaling = Scaling.of(inputs, logarithmic=True)
    output_scaling = Scaling.of(targets, logarithmic=network.output == T_L)
    weights = _leverage(network.output, rows)
    scaled = input_scaling.apply(inputs), output_scaling.apply(targets)
    fit = fit_network(*scaled, weights / weights.mean(), seed, steps)
    onnx = to_onnx(network.name, network.meaning, fit.layers, input_scaling, output_scaling)
    return onnx, fit.effective_parameters


def _rms_error(model: Model, network: _Network, rows: Array) -> float:
    outputs = [model.evaluate(network.name, *inputs) for inputs in rows[:, network.inputs]]
    return float(np.sqrt(np.mean((outputs - rows[:, network.output]) ** 2)))
