"""One picture of a trim: the motor, and the robot's recorded and fitted drift."""

import io

import numpy as np
from matplotlib.figure import Figure

from flagbot_ros.fitting.trim import Drift
from flagbot_ros.units import MM, RPM, Array

_RECORDED, _FITTED = "#9fb8cf", "#d9541e"


def plot_trim(drift: Drift, title: str) -> bytes:
    """Return a PNG image."""
    evidence = drift.model.evidence
    times, used = evidence.times, len(drift.simulated)
    figure = Figure(figsize=(9, 7), layout="constrained")
    motor, *panels, misfit = figure.subplots(5, sharex=True, height_ratios=(1, 2, 2, 2, 1))
    motor.set(title=title, ylabel="motor, rpm", xlim=(0, times[-1]))
    motor.stairs(evidence.motor.speeds / RPM, evidence.motor.switches, baseline=None)
    names = "head's rise, mm", "nose up, °", "nose to the left, °"
    recorded, fitted = (
        _views(each, drift.simulated) for each in (evidence.markers, drift.simulated)
    )
    for panel, name, dots, line in zip(panels, names, recorded, fitted, strict=True):
        panel.plot(times, dots, ".", color=_RECORDED, markersize=3, label="recorded")
        panel.plot(times[:used], line, color=_FITTED, linewidth=1, label="fitted")
        panel.set(ylabel=name)
    panels[0].legend(markerscale=3)
    misses = np.sqrt(np.mean((evidence.markers[:used] - drift.simulated) ** 2, axis=(1, 2)))
    misfit.plot(times[:used], misses / MM, color=_FITTED, linewidth=0.6)
    misfit.set(xlabel="time, s", ylabel="misfit, mm", ylim=(0, None))

    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=100)
    return image.getvalue()


def headings(markers: Array, fitted: Array) -> list[Array]:
    """Return the pitch, and the turn about the vertical from the fitted start, in degrees."""
    (x, y, z), first = (markers[:, 0] - markers[:, 1]).T, fitted[0, 0] - fitted[0, 1]
    turn = np.unwrap(np.angle((x + 1j * y) * complex(first[0], -first[1])))
    return [np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(turn)]


def _views(markers: Array, fitted: Array) -> list[Array]:
    return [(markers[:, 0, 2] - fitted[0, 0, 2]) / MM, *headings(markers, fitted)]
