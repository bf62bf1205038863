"""One HTML page of an identification: what to correct, the figures, the fit and its prediction."""

import base64
import html
import io

import numpy as np
from matplotlib.figure import Figure

from flagbot_ros.fitting.commissioning import Commission
from flagbot_ros.fitting.identification import Identification
from flagbot_ros.fitting.prediction import Prediction
from flagbot_ros.fitting.trim_advice import Tolerance
from flagbot_ros.fitting.window import Window
from flagbot_ros.reports import identify_text
from flagbot_ros.reports.design_page import drawing, plain_page
from flagbot_ros.reports.trim_plot import headings
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import MM, RPM

_RECORDED, _FITTED, _STATED, _LEFT_OUT = "#9fb8cf", "#d9541e", "#555555", "#f3efe2"
_MEANING = (
    "Each ± is two standard errors. It allows for the noise, for kinks of 1° and a thickness that "
    "wanders by 3%, and for a viscosity that is known only roughly. The moment is in the head's "
    "frame: x is ahead, and y is where the flagellum's arm points at motor angle zero."
)


def identify_page(
    found: Identification, stated: Robot, ready: Commission, tolerance: Tolerance, title: str
) -> bytes:
    rows = [identify_text.HEADER, *identify_text.rows(found, stated)]
    corrections = _lines(identify_text.corrections(found, ready, tolerance))
    findings = _lines(identify_text.findings(found, ready))
    runs = found.fit.windows
    fits = (
        f"<h2>The fit{f' of run {number}' * (len(runs) > 1)}</h2>"
        + _picture(_fit_plot(run), "The motor's speed, the robot's heading, and the misfit")
        for number, run in enumerate(runs, start=1)
    )
    body = (
        f"{drawing(found.robot)}\n<main><section><h2>The robot as it swam</h2>"
        f"<table>{''.join(map(_table_row, rows))}</table><p>{_MEANING}</p></section>\n"
        f"<section><h2>To correct by hand</h2>{corrections}"
        f"<h2>How good the fit is</h2>{findings}</section></main>\n"
        f"{''.join(fits)}\n<h2>A prediction of what the fit was not shown</h2>"
        + _picture(_prediction_plot(found.prediction), "The head's recorded and predicted places")
    )
    return plain_page(f"Identified: {title}", body)


def _table_row(texts: tuple[str, ...]) -> str:
    name, *cells = map(html.escape, texts)
    return f"<tr><th>{name}</th>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"


def _lines(texts: list[str]) -> str:
    return "".join(f'<p class="main">{html.escape(text)}</p>' for text in texts)


def _picture(figure: Figure, meaning: str) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=110)
    data = base64.b64encode(image.getvalue()).decode()
    return f'<img alt="{html.escape(meaning)}" src="data:image/png;base64,{data}">'


def _fit_plot(window: Window) -> Figure:
    evidence, used = window.shots.evidence, window.count
    times, figure = evidence.times, Figure(figsize=(9, 5.5), layout="constrained")
    motor, *angles, misfit = panels = figure.subplots(4, sharex=True, height_ratios=(3, 4, 4, 2))
    motor.stairs(evidence.motor.speeds / RPM, evidence.motor.switches, baseline=None)
    motor.set(ylabel="motor, rpm", xlim=(0, times[-1]))
    recorded, fitted = (headings(each, window.seen) for each in (evidence.markers, window.seen))
    for panel, name, dots, line in zip(angles, ("up", "left"), recorded, fitted, strict=True):
        panel.plot(times, dots, ".", color=_RECORDED, markersize=3, label="recorded")
        panel.plot(times[:used], line, color=_FITTED, linewidth=0.7, label="fitted")
        panel.set(ylabel=f"nose {name}, °")
    sizes = np.sqrt(np.mean(window.misfit**2, axis=(1, 2))) / MM
    misfit.plot(times[:used], sizes, color=_FITTED, linewidth=0.5)
    misfit.set(xlabel="time, s", ylabel="misfit, mm", ylim=(0, None))
    for panel in panels if used < len(times) else ():
        panel.axvspan(times[used], times[-1], color=_LEFT_OUT, zorder=0, label="left out")
    angles[0].legend(markerscale=3, ncols=3)
    return figure


def _prediction_plot(prediction: Prediction) -> Figure:
    figure, times = Figure(figsize=(9, 2.8), layout="constrained"), prediction.times
    tracks = (
        (prediction.recorded, {"color": _RECORDED, "linewidth": 4, "label": "recorded"}),
        (prediction.fitted, {"color": _FITTED, "linewidth": 1, "label": "the fitted robot"}),
        (prediction.as_stated, {"color": _STATED, "linestyle": "--", "label": "the robot file's"}),
    )
    for axis, panel in enumerate(figure.subplots(1, 3)):
        for heads, style in tracks:
            panel.plot(times[: len(heads)], heads[:, axis] / MM, **style)
        panel.set(xlabel="time, s", ylabel=f"head's {'xyz'[axis]}, mm")
    figure.legend(*panel.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure
