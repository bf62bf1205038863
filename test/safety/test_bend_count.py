"""The count that the driver guards by and glide plans with, against its differential equation."""

import math

import pytest
from scipy.integrate import solve_ivp

from flagbot_ros.safety.bend_count import count_rule, counted

RULE = count_rule(pulse_speed=2.2, buckling_speed=1.0, most_pulse_turns=18)


@pytest.mark.parametrize(("before", "speed", "seconds"), [(0, 2, 1.5), (2, 0.25, 12), (1, -1.5, 3)])
def test_one_long_step_is_the_integral(before, speed, seconds):
    pulse, neutral, smoothing_time, _ = RULE

    def rates(_, count):
        growth = pulse * (count[0] ** 2 - neutral**2) / (pulse**2 - neutral**2)
        return (abs(speed) - count[0]) / smoothing_time, growth / math.tau

    integral = solve_ivp(rates, (0, seconds), (before, 5.0), rtol=1e-9).y[:, -1]
    assert counted(RULE, (before, 5.0), speed, seconds) == pytest.approx(integral, abs=1e-5)
