"""Fitting legs and corners that the robot can swim to a densely sampled curve.

A search places the corners on the curve, or as near as the limits allow. Least squares then
moves them off it, so that the legs cut as far outside each bend as inside.

The stray is the mean distance of the legs from the curve, and the worst distance of either from the
other, with both taken in order. The first leg runs straight ahead, since the robot cannot turn at
once; legs that only lead to the curve's start do not count.
"""

import math
from dataclasses import dataclass

import numpy as np

from flagbot_ros.errors import InputError
from flagbot_ros.paths.legs import Legs, lead_ins, search_legs, swim_on, within_limits
from flagbot_ros.paths.limits import PathLimits
from flagbot_ros.paths.noise import without_noise
from flagbot_ros.paths.polylines import distance_in_order, distances_to, lengths, project, resample
from flagbot_ros.units import MM, Array

MOST_LEGS = 500

_MOST_POINTS = 4000  # of a curve that is followed whole
_STATIONS_PER_LEG = 12
# Room for the wobble of the robot's heading, and for rounding when the path is saved.
_MARGIN = 0.02
_STRAY_STEP = 0.5 * MM
# In shortest legs: the stray that is warned of, and how near the last leg must pass the end.
_LARGE_STRAY, _NEAR_THE_END = 0.25, 0.1
_END_WEIGHT, _LIMIT_WEIGHT = 10.0, 30.0
_ORIGIN, _ALONG_X = np.zeros(3), np.array([1.0, 0.0, 0.0])


@dataclass(frozen=True)
class CurveFit:
    waypoints: Array
    lead_in: int  # how many of the legs only bring the robot to the curve's start
    prescribed: Array  # those legs, then the curve
    mean_stray: float  # of the other legs from the curve
    worst_stray: float  # of those legs from the curve, or of the curve from them, both in order
    warning: str = ""  # if that is large

    def describe(self) -> str:
        lead_in = f", after {self.lead_in} to reach its start" if self.lead_in else ""
        count = len(self.waypoints) - self.lead_in
        return (
            f"Fitted {count} leg{'s' * (count != 1)} to the curve{lead_in}; the stray from it is "
            f"{self.mean_stray / MM:.1f} mm on average and {self.worst_stray / MM:.1f} mm at worst."
        ) + (f" Warning: {self.warning}." if self.warning else "")


class _WholeCurve(CurveFit):
    def describe(self) -> str:
        length, count = lengths(self.waypoints).sum(), len(self.waypoints)
        return f"Following the curve itself, {length / MM:.0f} mm long, as {count} waypoints."


def clean_curve(points: Array) -> Array:
    """Return an ordered curve less its noise. One without any keeps its ends and its corners."""
    if not np.isfinite(points).all():
        raise InputError("a point of the curve is not finite; give three numbers, in metres")
    curve = without_noise(points) if len(points) > 1 else points
    if not lengths(curve).any():
        raise InputError("a curve needs at least two different points; add more, or fit none")
    return curve


def fit_legs(
    curve: Array, limits: PathLimits, start: Array = _ORIGIN, heading: Array = _ALONG_X
) -> CurveFit:
    """Fit waypoints to a curve, for a robot at `start` that points along `heading`."""
    if limits.curve_spacing:
        return _whole(clean_curve(curve), limits.curve_spacing)
    limits = PathLimits(limits.shortest_leg * (1 + _MARGIN), limits.sharpest_turn * (1 - _MARGIN))
    heading = heading / np.linalg.norm(heading)
    curve = clean_curve(curve)
    _refuse_if_longer(curve, MOST_LEGS * limits.shortest_leg)
    stations = resample(curve, limits.shortest_leg / _STATIONS_PER_LEG)
    found = [
        search_legs(stations, limits, lead_in, heading)
        for lead_in in lead_ins(stations, limits, start, heading)
    ]
    legs = min(found, key=lambda legs: legs.cost)
    fits = []
    for corners in (legs.corners, _refine(legs, stations, limits, heading)):
        corners = within_limits(_straighten(corners, legs.lead_in), heading, limits)
        short_of_end = distances_to(corners[-2:], curve[-1:])[0]
        if short_of_end > _NEAR_THE_END * limits.shortest_leg:
            corners = swim_on(corners, curve[-1], limits)
        fits.append(_measure(corners, legs.lead_in, curve, limits))
    return min(fits, key=lambda fit: fit.worst_stray + fit.mean_stray)


def _whole(curve: Array, spacing: float) -> CurveFit:
    """For a controller that needs no legs."""
    _refuse_if_longer(curve, _MOST_POINTS * spacing)
    waypoints = resample(curve, spacing)
    strays = distances_to(waypoints, curve)
    return _WholeCurve(waypoints, 0, curve, float(strays.mean()), float(strays.max()))


def _refuse_if_longer(curve: Array, limit: float) -> None:
    if (length := lengths(curve).sum()) > limit:
        raise InputError(
            f"the curve is {length:.4g} m long, and the limit is {limit:.4g} m; check its units, "
            "or split it"
        )


def _straighten(corners: Array, lead_in: int) -> Array:
    """Drop the corners that lie on a straight stretch of the curve."""
    if len(corners) == 2:
        return corners
    kept = list(range(max(lead_in, 1) + 1))
    for index in range(len(kept), len(corners) - 1):
        before, after = corners[kept[-1]], corners[index + 1]
        if project(corners[kept[-1] : index + 1], before, after - before)[0].max() > _STRAY_STEP:
            kept.append(index)
    return corners[[*kept, -1]]


def _measure(corners: Array, lead_in: int, curve: Array, limits: PathLimits) -> CurveFit:
    fitted = corners[lead_in:].copy()
    # What comes before the curve's start is still the way there, and no stray.
    first_leg = fitted[1] - fitted[0]
    fitted[0] += project(curve[0], fitted[0], first_leg)[1] * first_leg
    from_curve = distances_to(curve, np.vstack([resample(fitted, _STRAY_STEP), fitted]))
    from_legs = distances_to(fitted, np.vstack([resample(curve, _STRAY_STEP), curve]))
    # Sampling adds up to a step to this distance.
    step = limits.shortest_leg / _STATIONS_PER_LEG
    in_order = distance_in_order(resample(fitted, step), resample(curve, step)) - step
    worst = float(max(from_curve.max(), from_legs.max(), in_order))
    warning = (
        f"the robot will leave the curve by {worst / MM:.0f} mm, since its legs are at least "
        f"{limits.shortest_leg / MM:.0f} mm long and its turns at most "
        f"{math.degrees(limits.sharpest_turn):.0f}°; widen the curve's bends, or check the legs "
        "against your tank"
    ) * (worst > _LARGE_STRAY * limits.shortest_leg)
    prescribed = np.vstack([corners[1 : lead_in + 1], curve])
    return CurveFit(corners[1:], lead_in, prescribed, float(from_curve.mean()), worst, warning)


def _refine(legs: Legs, stations: Array, limits: PathLimits, heading: Array) -> Array:
    """Move all corners but the start. Breaking a limit is penalised, so it holds only nearly."""
    from scipy.optimize import least_squares  # slow to import, and seldom needed

    count, lead_in = len(legs.corners) - 1, legs.lead_in
    # Each station may pass to a neighbouring leg, and each corner slide along its own legs' part
    # of the curve, but no further: a curve that crosses itself keeps its order.
    own_leg = lead_in + np.searchsorted(legs.stations[1:], np.arange(len(stations)))
    near_legs = np.clip(own_leg[:, None] + [-1, 0, 1], lead_in, count - 1)
    window = np.arange(-_STATIONS_PER_LEG, _STATIONS_PER_LEG)
    near_steps = np.clip(legs.stations[:, None] + window, 0, len(stations) - 2)

    def corners_of(variables: Array) -> Array:
        corners = np.vstack([legs.corners[0], variables.reshape(-1, 3)])
        corners[1] = corners[0] + ((corners[1] - corners[0]) @ heading) * heading
        return corners

    def residuals(variables: Array) -> Array:
        corners = corners_of(variables)
        spans, leg_lengths = np.diff(corners, axis=0), lengths(corners)
        directions = np.vstack([heading, spans / leg_lengths[:, None]])
        too_sharp = lengths(directions) - 2 * math.sin(limits.sharpest_turn / 2)
        return np.concatenate(
            [
                _gaps(stations, corners, near_legs),
                _gaps(corners[lead_in:], stations, near_steps),
                _END_WEIGHT * (corners[-1] - stations[-1]),
                corners[lead_in] - stations[0],
                _LIMIT_WEIGHT * np.maximum(limits.shortest_leg - leg_lengths, 0),
                _LIMIT_WEIGHT * limits.shortest_leg * np.maximum(too_sharp, 0),
            ]
        )

    # The corner near which each residual lies; it depends on no corner over two away.
    every_leg = np.arange(count)
    anchors = np.hstack([own_leg, np.arange(lead_in, count + 1), count, lead_in])
    anchor = np.concatenate([np.repeat(anchors, 3), every_leg, every_leg])
    depends = np.abs(anchor[:, None] - np.repeat(every_leg + 1, 3)) <= 2
    initial = legs.corners[1:].ravel()
    result = least_squares(residuals, initial, jac_sparsity=depends, x_scale=MM, max_nfev=60)
    return corners_of(result.x)


def _gaps(points: Array, polyline: Array, candidates: np.ndarray) -> Array:
    """Return the vectors to the points from the nearest of each one's candidate segments."""
    starts, spans = polyline[candidates], np.diff(polyline, axis=0)[candidates]
    distances, fractions = project(points[:, None], starts, spans)
    nearest = np.arange(len(points)), distances.argmin(axis=1)
    return (points - starts[nearest] - fractions[nearest][:, None] * spans[nearest]).ravel()
