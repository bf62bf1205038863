"""Which paths a controller accepts."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PathLimits:
    """Legs at least this long, with turns at most this sharp, are always accepted."""

    shortest_leg: float
    sharpest_turn: float
    curve_spacing: float = 0.0  # unless zero, waypoints this close are followed as a smooth curve
