"""The estimates that glide shows, in SI units."""

from flagbot_ros.control.glide.estimator import Estimator
from flagbot_ros.control.glide.reduced_model import Scales


def named_estimates(
    estimator: Estimator, scales: Scales, stiffness_ratio: float, time_scale: float
) -> dict[str, float]:
    conditions = estimator.conditions
    units = [scales.head_weight, scales.rod_weight, *[scales.moment] * 3]
    head, flagellum, *moment = (conditions.loads * units * stiffness_ratio).tolist()
    current = (conditions.current / time_scale).tolist()
    return {
        "bend": estimator.bend,
        "viscosity_ratio": conditions.viscosity_ratio,
        "head_weight": head,
        "flagellum_weight": flagellum,
        **{f"moment_{axis}": value for axis, value in zip("xyz", moment, strict=True)},
        **{f"current_{axis}": value for axis, value in zip("xyz", current, strict=True)},
    }
