"""Seeded histories of observations that no sound tracker would give."""

import math

import numpy as np

from flagbot_ros import MM, Observation

EXTREMES = (math.nan, math.inf, -math.inf, 0.0, 1e-300, 1e-12, 1e3, -1e9, 1e150, 1e308)


def hostile_sensor(random):
    """Return a function that spoils true observations in one way, from now on."""
    held = []
    marker, size = random.integers(3), 10 ** random.uniform(-4, 0)
    direction = random.normal(size=3)

    def extreme():
        return EXTREMES[random.integers(len(EXTREMES))]

    def one(markers, place):
        return np.where(np.arange(3)[:, None] == marker, place, markers)

    def noisy(markers):
        return markers + random.normal(0, 0.2 * MM, (3, 3))

    spoilers = [
        lambda t, m, a: (t, noisy(one(m, held[0].markers)), a),
        lambda t, m, a: (t, noisy(held[0].markers), a),
        lambda t, m, a: (t, one(m, m + size * direction * (t - held[0].time)), a),
        lambda t, m, a: (t, m + size * direction * (t - held[0].time) ** 2, a),
        lambda t, m, a: (t, m + random.normal(0, size, (3, 3)), a),
        lambda t, m, a: (t, m[0] + (m - m[0]) * math.exp(direction[0] * len(held) / 9), a),
        lambda t, m, a: (t, m * [1, 1, -1], a),
        lambda t, m, a: (t, m[random.permutation(3)], a),
        lambda t, m, a: (t, m * extreme(), a),
        lambda t, m, a: (t, one(m, extreme()), a),
        lambda t, m, a: (t, one(m, m[marker - 1] + size * 1e-12 * direction), a),
        lambda t, m, a: (t, np.outer([1, -1, -1] if len(held) % 2 else [-1, 1, 1], m[0]) + m, a),
        lambda t, m, a: (t, m, extreme()),
        lambda t, m, a: (t, m, a * 30 * direction[0]),
        lambda t, m, a: (t, m, a + random.normal(0, 100 * size)),
        lambda t, m, a: (t, m, None if random.random() < 0.5 else a),
        lambda t, m, a: (extreme() if random.random() < 0.1 else t, m, a),
        lambda t, m, a: (t + random.normal(0, 30 * size), m, a),
        lambda t, m, a: (held[0].time + (t - held[0].time) * size**3, m, a),
        lambda t, m, a: (held[0].time + (t - held[0].time) / size, m, a),
    ]
    spoil = spoilers[random.integers(len(spoilers))]

    def see(truth):
        held.append(truth)
        with np.errstate(all="ignore"):
            return Observation(*spoil(truth.time, truth.markers, truth.motor_angle))

    return see
