"""The fluid's viscosity and density while its temperature drifts."""

import math
from typing import NamedTuple

from flagbot_ros.compiled import kernel
from flagbot_ros.robot.sections import Fluid


class Warming(NamedTuple):
    """Parabolas in the share of the drift that is done: their linear and square coefficients."""

    log_viscosity: tuple[float, float]
    density: tuple[float, float]
    duration: float


def make_warming(fluid: Fluid) -> Warming:
    states = [fluid.warmed(share * fluid.temperature_drift) for share in (0, 0.5, 1)]
    return Warming(
        _parabola(*(math.log(viscosity) for viscosity, _ in states)),
        _parabola(*(density or 0.0 for _, density in states)),
        float(fluid.temperature_drift_time),
    )


def _parabola(first: float, middle: float, last: float) -> tuple[float, float]:
    half, whole = float(middle - first), float(last - first)
    return 4 * half - whole, 2 * whole - 4 * half


@kernel
def drifted(warming: Warming, time: float) -> tuple[float, float]:
    """Return the factor on the viscosity and the gain in density, since the start."""
    share = min(time / warming.duration, 1.0)
    (a, b), (c, d) = warming.log_viscosity, warming.density
    return math.exp(share * (a + share * b)), share * (c + share * d)
