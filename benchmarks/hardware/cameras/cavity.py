"""Our optics against OpenPTV's library `optv`, on the real pictures of OpenPTV/test_cavity.

Four cameras see a drilled target through the walls of a water tank. Both programs start from the
stored calibration, fit it again to four fifths of the dots, and place the fifth that was left out.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from optv.calibration import Calibration
from optv.imgcoord import image_coordinates
from optv.orientation import full_calibration, multi_cam_point_positions
from optv.parameters import ControlParams
from optv.tracking_framebuf import TargetArray
from optv.transforms import (
    convert_arr_metric_to_pixel,
    convert_arr_pixel_to_metric,
    distorted_to_flat,
)

from benchmarks.support.documents import Limits, table
from flagbot_ros import MM
from flagbot_ros.hardware.cameras import adjustment
from flagbot_ros.hardware.cameras.blobs import find_blobs
from flagbot_ros.hardware.cameras.optics import Camera, Lens, Wall, nearest_point
from flagbot_ros.units import Array

_SIZE, _PIXEL, _WALL = (1280, 1024), 0.012, 6.0  # mm, as is all that optv is given
_STORED, _SWAPPED = (1.33, 1.46), (1.46, 1.33)  # the wall's index and the water's
_FOLDS, _REACH = 5, 8.0  # pixels from where the stored calibration has a dot
_ABSENT = -1e10  # optv's COORD_UNUSED
_WALL_PARTS = adjustment.WALL_TILT, adjustment.WALL_SHIFT
_LENS_PARTS = adjustment.ASPECT, adjustment.CENTRE, adjustment.DISTORTION
# What is fitted: the parts that we hold, and the flags that optv frees.
_FREEDOMS = {
    "poses": ((*_WALL_PARTS, *_LENS_PARTS, adjustment.FOCAL), []),
    "poses and focal lengths": ((*_WALL_PARTS, *_LENS_PARTS), ["cc"]),
    "poses and whole lenses": (_WALL_PARTS, ["cc", "xh", "yh", "k1", "k2", "p1", "p2", "scale"]),
}


class Cavity:
    def __init__(self, folder: Path) -> None:
        self._files = [folder / "cal" / f"cam{number}.tif" for number in range(1, 5)]
        self.dots = np.loadtxt(folder / "cal" / "target_on_a_side.txt")[:, 1:].copy()
        medium = _control(_STORED).get_multimedia_params()
        expected = [
            convert_arr_metric_to_pixel(
                image_coordinates(self.dots, each, medium), _control(_STORED)
            )
            for each in self.stored()
        ]
        theirs = [np.loadtxt(f"{file}_targets", skiprows=1)[:, 1:3] for file in self._files]
        self.theirs, self.ours = (
            np.array([_nearest(*pair) for pair in zip(expected, found, strict=True)])
            for found in (theirs, map(_our_centres, self._files))
        )
        # Only a dot that both have found counts, and only where a second camera sees it.
        self.is_seen = np.linalg.norm(self.theirs - self.ours, axis=2) < _REACH / 2
        self.is_judged = self.is_seen.sum(axis=0) >= 2

    def stored(self) -> list[Calibration]:
        calibrations = [Calibration() for _ in self._files]
        for each, file in zip(calibrations, self._files, strict=True):
            each.from_file(f"{file}.ori".encode(), f"{file}.addpar".encode())
        return calibrations

    def misses(self, place: Callable[[Array], Array]) -> Array:
        """`place` is told which dots to fit, and returns where it then puts them all."""
        folds, found = np.arange(len(self.dots)) * 2 // 3 % _FOLDS, np.empty_like(self.dots)
        for fold in range(_FOLDS):
            try:
                found[folds == fold] = place(folds != fold)[folds == fold]
            except ValueError:  # optv's fit has not converged
                return np.full(1, np.inf)
        return np.linalg.norm(found - self.dots, axis=1)[self.is_judged]

    def by_optv(self, indices: tuple[float, float], flags: list[str], is_fitted: Array) -> Array:
        control, calibrations, flat = _control(indices), self.stored(), []
        for each, pixels, is_seen in zip(calibrations, self.theirs, self.is_seen, strict=True):
            used = np.flatnonzero(is_seen & is_fitted)
            targets = TargetArray(len(used))
            for number, dot in enumerate(used):
                targets[number].set_pos(pixels[dot])
                targets[number].set_pnr(number)
            full_calibration(each, self.dots[used], targets, control, flags)
            metric = convert_arr_pixel_to_metric(np.nan_to_num(pixels), control)
            flat.append(np.where(is_seen[:, None], distorted_to_flat(metric, each), _ABSENT))
        views = np.ascontiguousarray(np.transpose(flat, (1, 0, 2)))
        return multi_cam_point_positions(views, control, calibrations)[0]

    def by_us(self, centres: Array, fixed: tuple[slice, ...], is_fitted: Array) -> Array:
        sights = [
            adjustment.Sight(camera, 0, self.dots[used] * MM, centres[camera, used], is_wet=True)
            for camera, used in enumerate(self.is_seen & is_fitted)
        ]
        start = adjustment.Scene(
            tuple(map(_camera, self.stored())), np.eye(3)[None], np.zeros((1, 3))
        )
        scene = adjustment.adjust(start, sights, fixed, fit_index=False)
        cameras = [each.in_frame(scene.rotations[0], scene.origins[0]) for each in scene.cameras]
        rays = [each.rays(np.nan_to_num(own)) for each, own in zip(cameras, centres, strict=True)]
        origins, directions = np.transpose(rays, (1, 2, 0, 3))
        lines = zip(origins, directions, self.is_seen.T, strict=True)
        return np.array([nearest_point(at[seen], to[seen]) for at, to, seen in lines]) / MM


def _control(indices: tuple[float, float]) -> ControlParams:
    wall, water = indices
    media = {"cam_side_n": 1.0, "wall_ns": [wall], "wall_thicks": [_WALL], "object_side_n": water}
    return ControlParams(4, image_size=_SIZE, pixel_size=(_PIXEL, _PIXEL), **media)


def _our_centres(file: Path) -> Array:
    """The picture is grey, so it is tinted. OpenPTV counts from a pixel's corner."""
    grey = cv2.imread(str(file), cv2.IMREAD_GRAYSCALE)
    bright = cv2.subtract(grey, cv2.medianBlur(grey, 31))
    blobs = find_blobs(cv2.merge([np.zeros_like(grey), bright, np.zeros_like(grey)]))
    return blobs.pixels + 0.5


def _nearest(expected: Array, found: Array) -> Array:
    distances = np.linalg.norm(expected[:, None] - found, axis=2)
    return np.where(
        distances.min(axis=1, keepdims=True) < _REACH, found[distances.argmin(1)], np.nan
    )


def _camera(stored: Calibration) -> Camera:
    focal, glass = stored.get_primary_point()[2] / _PIXEL, stored.get_glass_vec()
    lens = Lens(np.full(2, focal), np.divide(_SIZE, 2), np.zeros(4))
    distance = float(np.linalg.norm(glass))
    wall = Wall(-glass / distance, -distance * MM, _WALL * MM, *_SWAPPED)
    rotation = stored.get_rotation_matrix() * (1, -1, -1)
    return Camera("", _SIZE, lens, rotation, stored.get_pos() * MM, wall)


def compare(folder: Path, targets: Limits) -> str:
    cavity, rows, ours, theirs = Cavity(folder), [], [], []
    for name, (fixed, flags) in _FREEDOMS.items():
        places = [
            *(partial(cavity.by_optv, indices, flags) for indices in (_STORED, _SWAPPED)),
            *(partial(cavity.by_us, centres, fixed) for centres in (cavity.theirs, cavity.ours)),
        ]
        misses = [cavity.misses(place) for place in places]
        errors = [np.sqrt(np.mean(each**2)) for each in misses]
        cells = (f"{a:.3f} / {np.median(b):.3f}" for a, b in zip(errors, misses, strict=True))
        rows.append([name, *(cell.replace("inf / inf", "no fit") for cell in cells)])
        theirs += errors[:2]
        ours.append(errors[3])
    header = "fitted", "`optv`", "`optv`, indices swapped", "ours, its centres", "ours, our centres"
    verdict = targets.verdict("at least as good", min(ours) <= min(theirs))
    return (
        f"{table(header, rows)}\n\nOn {cavity.is_judged.sum()} of the {len(cavity.dots)} dots, our "
        f"best is {min(ours):.3f} mm RMS, and `optv`'s {min(theirs):.3f} mm. Target: {verdict}."
    )
