"""How far a flagellum may have bent, told from the motor's speeds alone."""

import math
from typing import NamedTuple

_GLIDING_MARGIN = 1.05  # over the buckling speed, for a bend that is held
_MOST_BUCKLING_SHARE = 0.8  # of the pulse speed
_SMOOTHING_LAG = 1.7  # in its time constants: what the smoothing hides of a pulse from rest
_SMOOTHING_ANGLE = math.pi  # at the buckling speed; the rod hardly feels quicker changes


Count = tuple[float, float]  # the smoothed speed, and the turns counted


class CountRule(NamedTuple):
    """Follows the logarithm of the bend, which changes about as speed² − buckling speed².

    It is scaled to count turns at the pulse's speed, so speeds that hover about buckling add up to
    nothing. The motor driver guards by it, and glide plans within it.
    """

    pulse_speed: float
    neutral_speed: float
    smoothing_time: float
    most_turns: float


def count_rule(pulse_speed: float, buckling_speed: float, most_pulse_turns: float) -> CountRule:
    buckling = min(buckling_speed, _MOST_BUCKLING_SHARE * pulse_speed)
    smoothing_time = _SMOOTHING_ANGLE / buckling
    hidden = _SMOOTHING_LAG * smoothing_time * pulse_speed / math.tau
    most = max(most_pulse_turns - hidden, most_pulse_turns / 2)
    return CountRule(pulse_speed, _GLIDING_MARGIN * buckling, smoothing_time, most)


def counted(rule: CountRule, count: Count, speed: float, duration: float) -> Count:
    """Return the count after a steady speed. The planner compiles this."""
    pulse, neutral, smoothing_time, _ = rule
    speed, kept = abs(speed), math.exp(-duration / smoothing_time)
    excess, turns = count[0] - speed, count[1]
    angle = speed * duration + excess * smoothing_time * (1 - kept)
    squares = (
        speed * (2 * angle - speed * duration) + excess**2 * smoothing_time * (1 - kept**2) / 2
    )
    growth = pulse * (squares - neutral**2 * duration) / (pulse**2 - neutral**2)
    # In a thin fluid a controller pulses faster, for as many turns and the same bend.
    return speed + kept * excess, max(0.0, turns + min(growth, angle) / (2 * math.pi))
