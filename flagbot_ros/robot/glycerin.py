"""Mixtures of glycerin and water; `fraction` is the glycerin's share of the mass."""

import math

USUAL_DENSITY = 1260.0


def viscosity(fraction: float, temperature_c: float) -> float:
    """In Pa·s, by Cheng's formula (2008), made for 0 to 100 °C."""
    t, water_fraction = temperature_c, 1 - fraction
    water = 1.790e-3 * math.exp((-1230 - t) * t / (36100 + 360 * t))
    glycerin = 12.1 * math.exp((-1233 + t) * t / (9900 + 70 * t))
    a = 0.705 - 0.0017 * t
    b = (4.9 + 0.036 * t) * a**2.5
    mixing = a * b * fraction * water_fraction / (a * fraction + b * water_fraction)
    return glycerin * (water / glycerin) ** (water_fraction + mixing)


def density(fraction: float, temperature_c: float) -> float:
    """In kg/m³, by Volk and Kähler's formula (2018), made for 15 to 30 °C."""
    t = temperature_c
    water = 1000 * (1 - abs((t - 3.98) / 615) ** 1.71)
    glycerin = 1273 - 0.612 * t
    volume_fraction = fraction / (fraction + (1 - fraction) * glycerin / water)
    most_contraction = 1.78e-6 * t**2 - 1.82e-4 * t + 1.41e-2
    contraction = most_contraction * math.sin(math.pi * fraction**1.31) ** 0.81
    return (1 + contraction) * (water + volume_fraction * (glycerin - water))
