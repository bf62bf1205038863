"""Videos of the emulated tank's pictures: how fast they are tracked, and what they are good for."""

import io
import json
import os
import time
from collections.abc import Callable, Iterable
from contextlib import redirect_stdout
from pathlib import Path

import cv2
import numpy as np
import yaml

from benchmarks.fitting.imbalances import ROBOTS, unbalanced
from benchmarks.hardware.cameras.stage import IN_OPEN_FLUID, ROBOT, Moment, swim
from benchmarks.support.documents import Limits, table
from flagbot_ros import MM, load_robot
from flagbot_ros.cli.main import main
from flagbot_ros.fitting.imbalance import loads_of, totals_matrix
from flagbot_ros.fitting.trim_routine import routine_steps
from flagbot_ros.hardware.cameras.films import Films
from flagbot_ros.hardware.cameras.layout import Layout
from flagbot_ros.hardware.cameras.locator import Locator
from flagbot_ros.hardware.cameras.rig import Rig, ideal_rig
from flagbot_ros.hardware.emulation.pictures import Painter
from flagbot_ros.records.state_table import read_states
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import MG, Array

_RATE, _CLIP, _REPEATS = 30, 5.0, 12
_MOST_GROWTH = 5  # MB
_SLOW_RATE, _THICKER = 10, 1.1
_TRIM_SECONDS, _TIMES_TOLERANCE, _SEED = 120, 5, 1000
_TURNS = [(0, 3.0), (19.3, 30.0), (73.1, 34.0), (19.3, 75.0), (73.1, 79.0), (19.3, 120.0)]


def write_videos(
    folder: Path,
    rig: Rig,
    moments: Iterable[Moment],
    rate: float,
    spoil: Callable[[int, float, Array], Array | None] = lambda camera, time, image: image,
    layout: Layout | None = None,
) -> list[str]:
    """The cameras take the moments in turn. A picture that `spoil` makes None is left out."""
    painter, codec = Painter(rig, layout or Layout.of(ROBOT)), cv2.VideoWriter.fourcc(*"MJPG")
    folder.mkdir(parents=True, exist_ok=True)
    files = [str(folder / f"{name}.avi") for name in rig.names]
    writers = [cv2.VideoWriter(file, codec, rate, rig.cameras[0].size) for file in files]
    for number, moment in enumerate(moments):
        camera = number % len(files)
        image = spoil(camera, moment.time, painter.picture(camera, moment.nodes, moment.head))
        if image is not None:
            writers[camera].write(image)
    for writer in writers:
        writer.release()
    return files


def _megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def speed(folder: Path, targets: Limits) -> str:
    rig, random = ideal_rig(ROBOT), np.random.default_rng(0)
    grain = random.normal(0, 3, (784, 1280, 3)).astype(np.int8)  # it makes decoding slow

    def noisy(camera: int, _: float, image: Array) -> Array:
        return cv2.add(image, grain[random.integers(64) :][:720], dtype=cv2.CV_8U)

    moments = swim([(19.3, 2), (73.1, _CLIP)], np.arange(0, _CLIP, 0.5 / _RATE))
    files = write_videos(folder, rig, moments, _RATE, noisy)

    def play(locator: Locator, repeats: int) -> tuple[float, list[float], int]:
        began, memory, found = time.process_time(), [], 0
        for start in _CLIP * np.arange(repeats):
            sightings = Films(files, [start, start + 0.5 / _RATE]).play(locator)
            found += sum(each.markers is not None for each in sightings)
            memory.append(_megabytes())
        return (time.process_time() - began) / repeats / _CLIP, memory, found

    share, memory, found = play(Locator(rig, ROBOT), _REPEATS)
    # A head of the wrong size is never found, and so is looked for all the time.
    searching, _, none = play(Locator(rig, ROBOT.changed({"head.radius": 0.025})), 1)
    assert none == 0
    began = time.process_time()
    _quietly(
        "track", *files, "--rig", "emulated", "--offsets", 0, 0.5 / _RATE, out=folder / "s.csv"
    )
    drawing, growth = (time.process_time() - began) / _CLIP, max(memory[1:]) - memory[1]
    seconds, under_one = _REPEATS * _CLIP, "under 100%"
    rows = [
        ("decoding and tracking", f"{share:.0%} of a core", targets.verdict(under_one, share < 1)),
        ("while the robot is lost", f"{searching:.0%}", targets.verdict(under_one, searching < 1)),
        ("`flagbot track`, with its video", f"{drawing:.0%}", ""),
        (
            f"growth of memory, from {2 * _CLIP:.0f} to {seconds:.0f} s",
            f"{growth:.1f} MB, of {memory[-1]:.0f}",
            targets.verdict(f"under {_MOST_GROWTH} MB", growth < _MOST_GROWTH),
        ),
        ("moments with markers", f"{found / seconds:.1f} a second", ""),
    ]
    return table(("", "measured", "target"), rows)


def viscosity_from_videos(folder: Path) -> str:
    """Film two turns in a thicker fluid, and let `track` and `calibrate` find it."""
    viscosity = _THICKER * ROBOT.fluid.viscosity
    robot = IN_OPEN_FLUID.changed({"fluid.viscosity": viscosity})
    states, moments = _filmed(folder, _TURNS, robot)
    seen = read_states(states)
    truth = [moments[round(each * 2 * _SLOW_RATE)].nodes[:3] for each in seen.times]
    misses = np.linalg.norm(seen.markers - truth, axis=2) / MM
    _quietly("report", states, out=folder / "report.html")
    _quietly("calibrate", states, "--robot", folder / "open.yaml", out=folder / "fitted.yaml")
    fitted = load_robot(folder / "fitted.yaml").fluid.viscosity
    return (
        f"Of a swim with two turns, `flagbot track` has {2 * len(truth) / len(moments):.0%} of the "
        f"moments, within {np.sqrt(np.mean(misses**2)):.2f} mm RMS and {misses.max():.2f} mm at "
        "worst.\n`flagbot report` draws its table, and `flagbot calibrate` finds the viscosity "
        f"within {abs(fitted / viscosity - 1):.2%}."
    )


def imbalance_from_videos(folder: Path) -> str:
    """Film a robot that is out of trim, and let `track` and `trim` find by how much."""
    robot = unbalanced(IN_OPEN_FLUID, ROBOTS["buildable"][1], _TIMES_TOLERANCE, _SEED)
    speeds, durations = np.transpose(routine_steps(robot, _TRIM_SECONDS))
    states, _ = _filmed(folder, list(zip(speeds, np.cumsum(durations), strict=True)), robot)
    _quietly("trim", states, "--robot", folder / "open.yaml", out=folder / "trim")
    found = json.loads((folder / "trim" / "trim.json").read_text())
    mass, *moment = totals_matrix(robot) @ loads_of(robot) / MG
    miss = np.linalg.norm(np.divide(found["moment"]["value"], MG) - moment)
    return (
        f"Of a robot that is {mass:+.1f} mg and {np.linalg.norm(moment) / MM:.0f} mg·mm out of "
        f"trim, `flagbot trim` finds the weight within "
        f"{abs(found['mass']['value'] / MG - mass):.1f} mg\nand the moment within {miss / MM:.0f} "
        f"mg·mm, from {_TRIM_SECONDS} s."
    )


def _filmed(folder: Path, schedule: list, robot: Robot) -> tuple[Path, list[Moment]]:
    """Return the table that `flagbot track` makes of a swim, and the truth."""
    moments = list(swim(schedule, np.arange(0, schedule[-1][1], 0.5 / _SLOW_RATE), robot))
    files = write_videos(folder, ideal_rig(ROBOT), moments, _SLOW_RATE)
    options = "--rig", "emulated", "--no-video", "--offsets", 0, 0.5 / _SLOW_RATE
    _quietly("track", *files, *options, out=folder / "states.csv")
    (folder / "open.yaml").write_text(yaml.safe_dump(IN_OPEN_FLUID.to_dict()))
    return folder / "states.csv", moments


def _quietly(*words: object, out: Path) -> None:
    with redirect_stdout(io.StringIO()):
        if main([*map(str, words), "--out", str(out), "--overwrite"]):
            raise SystemExit(f"flagbot {words[0]} failed")
