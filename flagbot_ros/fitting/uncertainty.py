"""Carrying a fit's covariance over to figures that follow from its unknowns."""

from collections.abc import Callable, Iterable

import numpy as np

from flagbot_ros.fitting.unknowns import VISCOSITY, nudges_of
from flagbot_ros.fitting.window import Window
from flagbot_ros.learning.threshold import bend_growth_rate
from flagbot_ros.units import Array

_BUCKLING_NUDGES = 8  # a growth rate is too rough for a single one


def two_standard_errors(
    figures: Callable[[Array], Array], unknowns: Array, covariance: Array
) -> Array:
    """Return those of each figure."""
    steps, plain = np.sqrt(np.diag(covariance)) / 100, figures(unknowns)
    varied = np.flatnonzero(steps)
    slopes = [(figures(unknowns + each) - plain) / each.sum() for each in np.diag(steps)[varied]]
    return 2 * np.sqrt(np.einsum("if,ij,jf->f", slopes, covariance[np.ix_(varied, varied)], slopes))


def buckling_slopes(window: Window, rpm: float, varied: Iterable[int]) -> Array:
    """Return the slopes of the logarithm of the buckling speed, which is near `rpm`."""
    slopes, steps = np.zeros(len(window.unknowns)), _BUCKLING_NUDGES * nudges_of(window.robot)
    plain = bend_growth_rate(window.plant, rpm)
    for index in {VISCOSITY, *varied}:
        nudged = window.plant_with(window.unknowns + steps[index] * np.eye(len(slopes))[index])
        slopes[index] = (bend_growth_rate(nudged, rpm) - plain) / steps[index]
    # Only viscosity times speed matters, so a thicker fluid stands in for a faster motor.
    return np.asarray(-slopes / slopes[VISCOSITY])
