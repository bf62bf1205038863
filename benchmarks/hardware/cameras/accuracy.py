"""How well rendered pictures place the robot, after a calibration from rendered boards."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation
from tqdm import tqdm

from benchmarks.hardware.cameras.figures import closeup, write_figures
from benchmarks.hardware.cameras.renders import Studio
from benchmarks.hardware.cameras.stage import (
    MEASURED,
    ROBOT,
    crooked_rig,
    placed,
    random_place,
    shots,
    swim,
)
from benchmarks.support.documents import Limits, table
from flagbot_ros import MM
from flagbot_ros.hardware.cameras.adjustment import Scene, Sight, adjust
from flagbot_ros.hardware.cameras.board import CORNERS, SQUARE
from flagbot_ros.hardware.cameras.calibration import CameraCalibration, calibrate_cameras
from flagbot_ros.hardware.cameras.locator import Locator
from flagbot_ros.hardware.cameras.optics import Camera, nearest_point
from flagbot_ros.hardware.cameras.rig import Rig
from flagbot_ros.hardware.cameras.views import IN_AIR, Views, read_views, save_picture
from flagbot_ros.units import Array

TARGET = 0.3 * MM
_FRAME = 1 / 30
_SCHEDULE = [(19.3, 30.0), (73.1, 38.0), (0.0, 60.0)]
_PHASES = {"cruising": (10, 30), "pulsing": (30.5, 38), "resting": (38.5, 60)}
_BUBBLES = 12


@dataclass(frozen=True)
class Trial:
    phase: str
    truth: Array
    found: Array | None
    has_head: bool
    closeups: list[Array]  # each camera's


def calibrated(studio: Studio, truth: Rig, folder: Path) -> tuple[Views, CameraCalibration]:
    for shot in tqdm(shots(truth), desc="boards", disable=None):
        for camera in shot.cameras:
            save_picture(folder, truth.names[camera], shot.view, studio.board(camera, shot))
    views = read_views(folder)
    return views, calibrate_cameras(views, truth.tank, MEASURED)


def trials(studio: Studio, rig: Rig, count: int, seed: int) -> list[Trial]:
    """Each is found afresh. The second camera's pictures fall before and after the first's."""
    random, done = np.random.default_rng(seed), []
    for phase, span in _PHASES.items():
        middles = np.linspace(*span, count, endpoint=False)
        lags = random.uniform(0.1, 0.9, count) * _FRAME
        times = np.column_stack(
            [middles - _FRAME, middles - lags, middles, middles - lags + _FRAME]
        )
        moments = list(swim(_SCHEDULE, times.ravel()))
        for first in tqdm(range(0, len(moments), 4), desc=phase, disable=None):
            clip = moments[first : first + 4]
            clip = placed(clip, *random_place(clip[0].nodes, random))
            now = clip[2]
            around = random.normal(0, 1, (_BUBBLES, 3))
            around *= (
                random.uniform(0.024, 0.03, (_BUBBLES, 1)) / np.hypot.reduce(around, 1)[:, None]
            )
            bubbles = np.c_[now.nodes[0] + around, random.uniform(0.3, 1.5, _BUBBLES) * MM]
            light = 2 ** random.uniform(-1.3, 0.5) * 1.2 ** (
                random.uniform(-1, 1) * np.r_[1, 0, -1]
            )
            locator, images = Locator(rig, ROBOT), []
            for camera, moment in zip((0, 1, 0, 1), clip, strict=True):
                images.append(studio.robot(camera, moment, bubbles, light))
                sightings = locator.add_picture(camera, moment.time, images[-1])
            (seen,) = sightings
            closeups = [closeup(*each, seen) for each in zip(images[2:], rig.cameras, strict=True)]
            done.append(Trial(phase, now.nodes[:3], seen.markers, seen.fit is not None, closeups))
    return done


def unbent(camera: Camera) -> Camera:
    return replace(camera, wall=replace(camera.wall, index=1.0, fluid_index=1.0))


def refitted_pinholes(views: Views, rig: Rig, truth: Rig) -> list[Camera]:
    """Let lenses and poses absorb what they can of the refraction, from the boards' true places."""
    sights = [
        Sight(camera, 0, shot.place(CORNERS[seen.ids] * SQUARE), seen.pixels, is_wet=False)
        for shot in shots(truth)
        for camera in shot.cameras
        if shot.view.kind not in IN_AIR
        and (seen := views.seen[rig.names[camera]][shot.view]).has_board
    ]
    scene = adjust(Scene(rig.cameras, np.eye(3)[None], np.zeros((1, 3))), sights)
    return [unbent(each.in_frame(scene.rotations[0], scene.origins[0])) for each in scene.cameras]


def seen_through(others: list[Camera], rig: Rig, markers: Array) -> Array:
    """Return where other cameras would put the markers, from the same pixels."""
    rays = [
        other.rays(own.project(markers)) for other, own in zip(others, rig.cameras, strict=True)
    ]
    origins, directions = np.transpose(rays, (1, 2, 0, 3))
    return np.array([nearest_point(*each) for each in zip(origins, directions, strict=True)])


def _rms(errors: Array, axis: tuple[int, ...] | int | None = None) -> Array:
    return np.sqrt(np.mean(np.sum(np.square(errors), axis=-1), axis=axis))


def _best_move(found: Array, truth: Array) -> Callable[[Array], Array]:
    """Return the turn and shift that bring the points found nearest to the true ones."""
    here, there = found.mean(axis=0), truth.mean(axis=0)
    turn = Rotation.align_vectors(truth - there, found - here)[0]
    return lambda points: turn.apply(points - here) + there


def measure(cache: Path, count: int, seed: int, targets: Limits, draws: bool = False) -> str:
    truth = crooked_rig()
    studio = Studio(truth, cache / "renders")
    views, calibration = calibrated(studio, truth, cache / "views")
    rig = calibration.rig
    done = trials(studio, rig, count, seed)
    if draws:
        shown = [each.closeups for each in done if each.found is not None]
        write_figures(calibration, cache / "views", shown[:: max(len(shown) // 6, 1)][:6])

    def row(name: str, own: list[Trial], move: Callable[[Array], Array] | None = None) -> list[str]:
        found = [each for each in own if each.found is not None]
        errors = np.array([(move or np.array)(each.found) - each.truth for each in found])
        counts = f"{sum(each.has_head for each in own)} / {len(errors)} of {len(own)}"
        figures = [*_rms(errors, 0), _rms(errors), np.linalg.norm(errors, axis=2).max()]
        return [name, "" if move else counts, *(f"{each / MM:.2f}" for each in figures)]

    pairs = np.hstack([(each.found, each.truth) for each in done if each.found is not None])
    pinholes, refitted = (
        [unbent(each) for each in rig.cameras],
        refitted_pinholes(views, rig, truth),
    )
    rows = [row(phase, [each for each in done if each.phase == phase]) for phase in _PHASES]
    rows += [
        overall := row("**all**", done),
        row("all, in the best-fitting frame", done, _best_move(*pairs)),
        row("ignoring refraction", done, partial(seen_through, pinholes, rig)),
        row("the same, with lenses refitted", done, partial(seen_through, refitted, rig)),
    ]
    error = _rms(pairs[0] - pairs[1])
    overall[5] = f"**{overall[5]}**, target {targets.verdict(f'{TARGET / MM:g}', error <= TARGET)}"
    header = "", "head / all three found", "x0", "x1", "x2", "all three", "worst"
    tilt = max(
        np.linalg.norm(ours.rotation[2] - true.rotation[2])
        for ours, true in zip(rig.cameras, truth.cameras, strict=True)
    )
    pixels = _rms(np.vstack([each.errors for each in calibration.residuals]))
    summary = (
        f"The calibration, from {len(calibration.residuals)} pictures, misses its corners by "
        f"{pixels:.2f} pixels and the vertical by {np.degrees(tilt):.2f}°. It finds the fluid's\n"
        f"refractive index to be {rig.cameras[0].wall.fluid_index:.4f}, where the truth is "
        f"{truth.cameras[0].wall.fluid_index}."
    )
    return f"{table(header, rows)}\n\n{summary}"
