"""A controller's plans and estimates over a run, and how they are shown."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from flagbot_ros.units import MG, MM, Array

TELEMETRY_PERIOD = 2.0  # s between those that are published or kept


@dataclass
class TelemetryLog:
    """Each entry is a time, and what held from then on."""

    plans: list[tuple[float, Array]] = field(default_factory=list)
    estimates: list[tuple[float, dict[str, float]]] = field(default_factory=list)


def readings(estimates: Mapping[str, float]) -> dict[str, float]:
    """Return the few figures that a person looks at, by title; NaN for one that is not given."""

    def of(name: str) -> float:
        return estimates.get(name, math.nan)

    def size(name: str) -> float:
        return math.hypot(*(of(f"{name}_{axis}") for axis in "xyz"))

    return {
        "Bend, degrees": math.degrees(of("bend")),
        "Viscosity over the expected": of("viscosity_ratio"),
        "Weight, mg": (of("head_weight") + of("flagellum_weight")) / MG,
        "Moment, mg mm": size("moment") / (MG * MM),
        "Current, mm/s": size("current") / MM,
    }


def uncertainties(estimates: Mapping[str, float]) -> dict[str, float]:
    """Return how far those readings may be off, where the controller has said so."""
    known = (
        ("weight_uncertainty", "Weight, mg", MG),
        ("moment_uncertainty", "Moment, mg mm", MG * MM),
    )
    return {title: estimates[key] / unit for key, title, unit in known if key in estimates}
