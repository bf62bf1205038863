"""One picture of a run: its track, the motor's input, the tracking error and the misses."""

import io
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from flagbot_ros.records.scored_run import Run
from flagbot_ros.records.tank_outline import wall_outlines
from flagbot_ros.units import MM, RPM

_TRACK, _PATH, _MISS = "#1769aa", "#777777", "#d9541e"
_WALL, _SURFACE = "#3d4750", "#2aa198"


def plot_run(run: Run) -> bytes:
    """Return a PNG image. No window system is needed."""
    figure = Figure(figsize=(12, 6.5), layout="constrained")
    grid = figure.add_gridspec(3, 2)
    _draw_track(figure.add_subplot(grid[:, 0], projection="3d"), run)

    recording, approaches = run.recording, run.approaches
    times = recording.times - recording.times[:1]
    motor = figure.add_subplot(grid[0, 1], xlabel="time, s", ylabel="motor, rpm")
    motor.step(times, recording.motor_speeds / RPM, where="pre", color=_TRACK, linewidth=1)
    error = figure.add_subplot(grid[1, 1], xlabel="time, s", ylabel="tracking error, mm")
    error.sharex(motor)
    error.plot(times, run.tracking_errors / MM, color=_TRACK, linewidth=1)
    error.set_ylim(bottom=0)

    misses = figure.add_subplot(grid[2, 1], xlabel="waypoint", ylabel="miss, mm")
    numbers, reached = (
        run.first_waypoint + 1 + np.arange(len(approaches.misses)),
        approaches.reached,
    )
    misses.bar(numbers[:reached], approaches.misses[:reached] / MM, color=_MISS)
    if reached < len(numbers):
        rest_mm = approaches.misses[reached:] / MM
        misses.bar(numbers[reached:], rest_mm, color="lightgrey", label="not reached")
        misses.legend()
    misses.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))

    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=110)
    return image.getvalue()


def _draw_track(axes: Any, run: Run) -> None:
    heads_mm, path_mm = run.recording.heads / MM, run.prescribed / MM
    axes.plot(*path_mm.T, color=_PATH, linestyle="--", linewidth=1, label="path")
    axes.plot(*heads_mm.T, color=_TRACK, label="head")
    size = 4 if len(run.course.waypoints) <= 50 else 1
    axes.plot(*(run.course.waypoints / MM).T, "o", color=_MISS, markersize=size, label="waypoints")
    outlines, labels = wall_outlines(run), {False: "walls", True: "surface"}
    for corners, is_surface in outlines:
        colour, label = _SURFACE if is_surface else _WALL, labels.pop(is_surface, None)
        axes.plot(*(corners / MM).T, color=colour, linewidth=1, label=label)
    points_mm = np.vstack([heads_mm, path_mm, *(corners / MM for corners, _ in outlines)])
    if len(points_mm):
        centre = (points_mm.min(axis=0) + points_mm.max(axis=0)) / 2
        half = max(np.ptp(points_mm, axis=0).max() / 2, 10)
        low, high = centre - half, centre + half
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
    axes.set(xlabel="x, mm", ylabel="y, mm", zlabel="z, mm")
    axes.set_box_aspect((1, 1, 1), zoom=0.9)
    axes.legend(loc="upper left")
