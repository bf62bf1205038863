"""The robot in 16 numbers and a pose, as the model folder stores it.

The *shape* is the flagellum's deformation along its principal components. Two polynomials give the
change of shape and pose: one over a *stride*, which is the motor's angle for a quarter of a roll,
and one over a *tick*, which is any short time at any speed. Speeds and times are those in the
model's fluid; in one that is r times as viscous, the same happens r times more slowly.
"""

import io
import math
from dataclasses import astuple, dataclass, fields
from typing import Any

import numpy as np

from flagbot_ros.units import Array

# A polynomial's inputs are the shape, the direction up, two controls and the loads. Its outputs are
# the change of shape, the head's travel, the roll, and the axis's swing about y and z.
SHAPES, LOADS = 16, 5
UP, CONTROLS, FIRST_LOAD, INPUTS = SHAPES, SHAPES + 3, SHAPES + 5, SHAPES + 5 + LOADS
TRAVEL, ROLL, SWING, OUTPUTS = SHAPES, SHAPES + 3, SHAPES + 4, SHAPES + 6
HEAD_WEIGHT, ROD_WEIGHT, MOMENT = range(3)  # the moment has x, y and z, in the head's frame

TICKS_PER_STRIDE = 3
# Sharp turns need a bend somewhat past most of the data. Both shipped robots fold before 0.7.
_BEYOND_THE_DATA, _SAFE_BEND = 1.12, 0.465


@dataclass(frozen=True)
class Scales:
    stride: float  # rad of the motor
    slowest: float  # rad/s, as are the next two
    threshold: float
    fastest: float
    spin_sign: float  # of the flagellum about the heading, at a positive speed
    length: float  # of the flagellum's axis
    head_weight: float  # kg for a load of 1, which is the most that was simulated
    rod_weight: float
    moment: float  # kg·m

    @property
    def tick_angle(self) -> float:
        return self.stride / TICKS_PER_STRIDE

    @property
    def tick_time(self) -> float:
        return self.tick_angle / self.threshold

    def throttle(self, speed: Any) -> Any:
        """Return a stride's control, which runs from −1 to 1 with the speed's logarithm."""
        return 2 * np.log(speed / self.slowest) / math.log(self.fastest / self.slowest) - 1

    def speed(self, throttle: float) -> float:
        return float(self.slowest * (self.fastest / self.slowest) ** ((throttle + 1) / 2))


@dataclass(frozen=True)
class ReducedModel:
    scales: Scales
    stride_powers: Any
    stride_coefficients: Array
    tick_powers: Any  # its controls are its time and its angle, each over the longest tick's
    tick_coefficients: Array
    tick_errors: Array  # the covariance of a longest tick's error, per unit of `error_size`²
    arm: Array  # x2's place in the rolling frame: [x, y or z; a slope for each shape, then 1]
    # The place of the helix's last turn is far from linear, since the rod's twist carries it round.
    tip_powers: Any
    tip_coefficients: Array
    bend_limit: float  # few of the bends that were simulated are larger
    twist_limit: float  # the same for the shape's first component, which is the rod's twist
    tightest_radius: float  # of a path that is accepted; a steady arc is about half as wide again

    def __post_init__(self) -> None:
        shapes = [np.shape(getattr(self, field.name)) for field in fields(self)[1:]]
        strides, ticks = len(self.stride_powers), len(self.tick_powers)
        polynomials = [(terms, size) for terms in (strides, ticks) for size in (INPUTS, OUTPUTS)]
        tip = [(len(self.tip_powers), size) for size in (SHAPES, 3)]
        if shapes != [*polynomials, (OUTPUTS, OUTPUTS), (3, SHAPES + 1), *tip, (), (), ()]:
            raise ValueError("the reduced model's parts do not fit together")

    @property
    def largest_bend(self) -> float:
        """That a plan may have."""
        return min(_BEYOND_THE_DATA * self.bend_limit, _SAFE_BEND)

    def arm_at(self, shape: Array) -> Array:
        return self.arm[:, :-1] @ shape + self.arm[:, -1]

    def tip_at(self, shape: Array) -> Array:
        return np.prod(shape**self.tip_powers, axis=1) @ self.tip_coefficients

    def bend(self, shape: Array) -> float:
        """Return about the angle by which the tail's tip is off the head's axis."""
        return math.hypot(*self.tip_at(shape)[1:]) / self.scales.length

    def to_bytes(self) -> bytes:
        parts: dict[str, Any] = {field.name: getattr(self, field.name) for field in fields(self)}
        parts["scales"], buffer = np.array(astuple(self.scales)), io.BytesIO()
        np.savez_compressed(buffer, **parts)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> "ReducedModel":
        with np.load(io.BytesIO(content), allow_pickle=False) as stored:
            parts: dict[str, Any] = {field.name: stored[field.name] for field in fields(cls)}
        parts |= {name: float(parts[name]) for name in parts if not parts[name].ndim}
        parts["scales"] = Scales(*parts["scales"].tolist())
        return cls(**parts)


def error_size(bend: Any) -> Any:
    """Return how the polynomials' errors grow with the bend, up to a factor."""
    return (0.05 + bend) ** 1.5
