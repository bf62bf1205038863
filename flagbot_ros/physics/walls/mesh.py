"""Points on a tank's walls, and point forces behind them, for the fit of its far field."""

import itertools

import numpy as np

from flagbot_ros.physics.walls.vessel import TOP, Vessel
from flagbot_ros.units import Array

Cells = tuple[Array, Array, Array]  # middles, sizes, and distances from the nearest image

_INWARD = np.repeat([1.0, -1.0], 3)
# A cell's size over its distance from the nearest image: the first that needs few enough cells.
_FINENESSES, _MOST_CELLS = (0.42, 0.5, 0.6, 0.7, 0.85, 1.0, 1.5), 320
_GAUSS_POINTS = np.array([-1, 1]) / 12**0.5
_SOURCE_DEPTH = 2.0  # in cells
# An absent wall is put this many times further off than any other, since through an open duct the
# robot would pump. Along a duct the flow dies exponentially, so there less will do.
_ENDLESS, _ENDLESS_IN_A_DUCT = 12.0, 4.0


def present_walls(vessel: Vessel) -> list[int]:
    return np.flatnonzero(np.isfinite(vessel.corners)).tolist()


def heights_above(vessel: Vessel, points: Array) -> Array:
    """Return each point's distance from each wall; it is negative outside."""
    return (np.tile(points, 2) - vessel.corners) * _INWARD


def wall_mesh(vessel: Vessel, samples: Array) -> tuple[Array, Array, Array]:
    """Return points on the solid walls, the weight of each, and the sources' places."""
    corners, centre, heights = vessel.corners, samples.mean(axis=0), heights_above(vessel, samples)
    is_duct = np.isfinite(corners[3:] - corners[:3]).sum() >= 2
    size = max(np.ptp(samples, axis=0).max(), heights[np.isfinite(heights)].max())
    endless = size * (_ENDLESS_IN_A_DUCT if is_duct else _ENDLESS)
    box = np.array(
        [np.maximum(corners[:3], centre - endless), np.minimum(corners[3:], centre + endless)]
    )
    images = {
        wall: samples - 2 * np.outer(heights[:, wall] * _INWARD[wall], np.eye(3)[wall % 3])
        for wall in present_walls(vessel)
    }
    solid = range(TOP if vessel.free_top else 6)
    for fineness in _FINENESSES:
        faces = [_cells(box, wall, images, fineness) for wall in solid]
        if sum(len(middles) for middles, _, _ in faces) <= _MOST_CELLS:
            break

    points, weights, sources = [], [], []
    for wall, (middles, sizes, distances) in zip(solid, faces, strict=True):
        normal, across = np.eye(3)[wall % 3], np.delete(np.eye(3), wall % 3, axis=0)
        for offsets in itertools.product(_GAUSS_POINTS, repeat=2):
            points.append(middles + sizes * (offsets @ across))
            weights.append(np.sqrt(np.prod(sizes @ across.T, axis=1) / distances))
        depths = _SOURCE_DEPTH * sizes.max(axis=1, keepdims=True)
        # Sources near an edge lean out over it, so that they surround the tank without a gap.
        leaning = np.exp((middles - box[1]) / depths) - np.exp((box[0] - middles) / depths)
        sources.append(middles + depths * (leaning * (1 - normal) - _INWARD[wall] * normal))
    return np.vstack(points), np.concatenate(weights), np.vstack(sources)


def _cells(box: Array, wall: int, images: dict[int, Array], fineness: float) -> Cells:
    """Halve a face until each cell is small beside its distance from the other walls' images."""
    face = box.copy()
    face[:, wall % 3] = box[wall // 3, wall % 3]
    # A few of the samples outline the robot well enough.
    others = np.vstack([points[::4] for other, points in images.items() if other != wall])
    middles, sizes = face.mean(axis=0)[None], np.ptp(face, axis=0)[None]
    done: list[Cells] = []
    while len(middles):
        gaps = np.maximum(abs(others - middles[:, None]) - sizes[:, None] / 2, 0)
        distances = np.sqrt((gaps**2).sum(axis=2).min(axis=1))
        is_small = (sizes.max(axis=1) <= fineness * distances) | (len(middles) > _MOST_CELLS)
        done.append((middles[is_small], sizes[is_small], distances[is_small]))
        middles, sizes = middles[~is_small], sizes[~is_small]
        halves = np.eye(3)[sizes.argmax(axis=1)] * sizes / 2
        middles = np.vstack([middles - halves / 2, middles + halves / 2])
        sizes = np.tile(sizes - halves, (2, 1))
    middles, sizes, distances = map(np.concatenate, zip(*done, strict=True))
    return middles, sizes, distances
