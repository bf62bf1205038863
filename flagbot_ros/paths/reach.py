"""How near the head must come to a waypoint to have reached it."""

import numpy as np

from flagbot_ros.units import MM, Array

LEAST_REACH = 10 * MM
_REACH_PER_LEG_LENGTH = 1 / 3


def reach_after(leg_lengths: Array | float) -> Array:
    """Return the widest miss that still reaches the waypoint at the end of each leg."""
    return np.maximum(np.multiply(leg_lengths, _REACH_PER_LEG_LENGTH), LEAST_REACH)
