"""One HTML page of a run, which needs no network and no other file."""

import html
import json
from collections.abc import Iterable, Iterator, Mapping
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flagbot_ros.files.safe_writing import write_atomically
from flagbot_ros.records import run_folder
from flagbot_ros.records.scored_run import Run
from flagbot_ros.records.sources import load_run
from flagbot_ros.records.summary import summarise
from flagbot_ros.records.tank_outline import wall_outlines
from flagbot_ros.records.telemetry import readings, uncertainties
from flagbot_ros.units import MM, RPM, Array

# However long the run, the page stays at a megabyte or two.
_MOST_FRAMES = 4000
_MOST_SHAPES, _MOST_SHAPE_POINTS = 1500, 64
_CHART_COLUMNS = 1500
_MOST_EVENTS = 2000


def report_path(source: Path) -> Path:
    """Where a report goes by default: in a folder, or beside a file."""
    return source / run_folder.REPORT if source.is_dir() else source.with_suffix(".report.html")


def is_report(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return b'<meta name="generator" content="flagbot report">' in file.read(200)
    except OSError:
        return False


def write_report(source: Path | str, out: Path | None = None, namespace: str | None = None) -> Path:
    """Make the page of a run folder, a `flagbot simulate` table or a bag, and return its path."""
    source = Path(source)
    run = load_run(source, namespace, warn=lambda note: None)  # the page itself shows each note
    page = render(run, source.resolve().name)
    out = out or report_path(source)
    write_atomically(out, page.encode(errors="replace"))
    return out


def render(run: Run, title: str) -> str:
    summary, start = summarise(run), run.recording.times[0]
    # With no "<" in it, nothing in the data can end its script element.
    data = json.dumps(_page_data(run), separators=(",", ":")).replace("<", "\\u003c")
    warnings = [event for event in run.events if event.kind == "warning"][:_MOST_EVENTS]
    return Template(_asset("report.html")).substitute(
        title=html.escape(title),
        state=html.escape(summary["state"]),
        message=html.escape(summary["message"]),
        figures=_figures(summary),
        misses=_misses(summary["waypoints"], run.first_waypoint, start),
        warnings=_section(
            "Warnings", _rows((f"{event.time - start:.1f} s", event.message) for event in warnings)
        ),
        settings=_section("Settings", _rows(_flatten(run.settings))),
        data=data,
        style=_asset("report.css"),
        script="\n".join(_asset(name) for name in ("scene.js", "chart.js", "report.js")),
    )


def _asset(name: str) -> str:
    return (resources.files("flagbot_ros.reports") / "page" / name).read_text(encoding="utf-8")


def _page_data(run: Run) -> dict[str, Any]:
    """Times count from the first sample, and lengths are in millimetres."""
    recording, start = run.recording, run.recording.times[0]
    times = recording.times - start
    frames = _spread(len(times), _MOST_FRAMES)
    statuses = [event for event in run.events if event.kind != "warning"]
    return {
        "times": _rounded(times[frames], 3),
        "markers": _rounded(recording.markers[frames] / MM, 2),
        "headRadius": recording.head_radius / MM,
        "waypoints": _rounded(run.course.waypoints / MM, 2),
        "path": _rounded(run.prescribed / MM, 2) if run.can_be_scored else [],
        "walls": [
            {"outline": _rounded(corners / MM, 1), "isSurface": is_surface}
            for corners, is_surface in wall_outlines(run)
        ],
        "motor": _series(times, recording.motor_speeds / RPM),
        "error": _series(times, run.tracking_errors / MM),
        "statuses": [
            {"time": event.time - start, "text": f"{event.kind}: {event.message}"}
            for event in (statuses[index] for index in _spread(len(statuses), _MOST_EVENTS))
        ],
        **_shapes(run),
        **_telemetry(run),
    }


def _telemetry(run: Run) -> dict[str, Any]:
    plans, estimates, start = run.outlooks.plans, run.outlooks.estimates, run.recording.times[0]
    plans = [plans[index] for index in _spread(len(plans), _MOST_SHAPES)]
    times = np.array([time - start for time, _ in estimates])
    figures = [readings(values) for _, values in estimates]
    margins = [uncertainties(values) for _, values in estimates]

    def charted(title: str) -> dict[str, Any]:
        series = {"title": title, **_series(times, np.array([each[title] for each in figures]))}
        if title in margins[0]:
            series["margin"] = _series(
                times, np.array([each.get(title, np.nan) for each in margins])
            )
        return series

    return {
        "planTimes": _rounded(np.array([time - start for time, _ in plans]), 3),
        "plans": [_rounded(places / MM, 1) for _, places in plans],
        "estimates": [charted(title) for title in (figures[0] if figures else ())],
    }


def _shapes(run: Run) -> dict[str, Any]:
    kept, points = (
        _spread(len(run.shapes), _MOST_SHAPES),
        _spread(run.shapes.shape[1], _MOST_SHAPE_POINTS),
    )
    times, recording = run.shape_times[kept], run.recording
    heads = np.column_stack([np.interp(times, recording.times, x) for x in recording.heads.T])
    from_head = run.shapes[kept][:, points] - heads[:, None]
    return {
        "shapeTimes": _rounded(times - recording.times[0], 3),
        "shapes": _rounded(from_head / MM, 1),
    }


def _spread(count: int, most: int) -> NDArray[np.intp]:
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def _series(times: Array, values: Array) -> dict[str, Any]:
    """Thin a signal, keeping each stretch's extremes, so that no short pulse is lost."""
    known = np.isfinite(values)
    times, values = times[known], values[known]
    if len(times) > 4 * _CHART_COLUMNS:
        kept = np.unique(
            [
                (each[0], each[values[each].argmin()], each[values[each].argmax()], each[-1])
                for each in np.array_split(np.arange(len(times)), _CHART_COLUMNS)
            ]
        )
        times, values = times[kept], values[kept]
    return {"times": _rounded(times, 3), "values": _rounded(values, 3)}


def _rounded(values: Array, digits: int) -> Any:
    return np.nan_to_num(values).round(digits).tolist()


def _figures(summary: Mapping[str, Any]) -> str:
    figures = {"duration": f"{summary['duration']:.0f} s"}
    if waypoints := summary["waypoints"]:
        reached = sum(waypoint["reached"] for waypoint in waypoints)
        figures["waypoints reached"] = f"{reached} of {len(waypoints)}"
        count, radius_mm = summary["missed"]["count"], summary["missed"]["beyond_mm"]
        figures[f"missed by over {radius_mm:.3g} mm"] = f"{count} of {len(waypoints)}"
        for name, key in (("miss", "miss_mm"), ("tracking error", "tracking_error_mm")):
            figures |= {f"{kind} {name}": f"{mm:.2f} mm" for kind, mm in summary[key].items()}
    return "".join(f"<div><dt>{name}</dt><dd>{text}</dd></div>" for name, text in figures.items())


def _misses(waypoints: list[dict[str, Any]], passed: int, start: float) -> str:
    if not waypoints:
        return ""
    reached = [waypoint["miss_mm"] for waypoint in waypoints if waypoint["reached"]]
    full_scale = max([*reached, 1.0])
    rows = ["<tr><th>waypoint<th>x, y, z in mm<th>miss in mm<th><th>closest at</tr>"]
    for number, waypoint in enumerate(waypoints, start=passed + 1):
        position = ", ".join(f"{value / MM:.1f}" for value in waypoint["position"])
        miss_mm, time = waypoint["miss_mm"], waypoint["time"] - start
        bar = f'<div class="bar" style="width:{100 * miss_mm / full_scale:.0f}%"></div>'
        when = f'<button data-time="{time:.3f}">{time:.0f} s</button>'
        ending = f"<td>{bar}<td>{when}" if waypoint["reached"] else "<td><td>not reached"
        rows.append(f"<tr><td>{number}<td>{position}<td>{miss_mm:.2f}{ending}</tr>")
    return _section("Misses", "".join(rows))


def _rows(pairs: Iterable[tuple[str, str]]) -> str:
    return "".join(f"<tr><th>{html.escape(key)}<td>{html.escape(text)}</tr>" for key, text in pairs)


def _section(heading: str, rows: str) -> str:
    table = f'<table id="{heading.lower()}">{rows}</table>'
    return f"<section><h2>{heading}</h2>{table}</section>" if rows else ""


def _flatten(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if not isinstance(value, Mapping):
            yield f"{prefix}{key}", "default" if value is None else str(value)
        elif key == "plant" and isinstance(robot := settings.get("robot"), Mapping):
            # Only what the controller was not told is worth a second row.
            told = set(_flatten(robot, "plant."))
            yield from (pair for pair in _flatten(value, "plant.") if pair not in told)
        else:
            yield from _flatten(value, f"{prefix}{key}.")
