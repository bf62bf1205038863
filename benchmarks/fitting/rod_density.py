"""Glide with a flagellum that is too light or too heavy, and has been trimmed at its tip."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.fitting.identify import FIRST_UNSEEN_SEED, steering_table
from benchmarks.fitting.workshop import DRAWING
from benchmarks.fitting.workshop_swims import Swim, swim
from benchmarks.support.documents import RESULTS, Limits, rewrite
from flagbot_ros.fitting.commissioning import train_model
from flagbot_ros.fitting.imbalance import loads_of, rod_volume, totals_matrix, with_loads
from flagbot_ros.learning.sweep import sweep
from flagbot_ros.robot.description import Robot
from flagbot_ros.robot.loads import HEAD, ROD, TIP

_DENSITIES, _PATHS = (-20, 20), 5
_JUDGED = "a model of that robot"


def trimmed_with_rod_off_by(density: float) -> Robot:
    """As `flagbot trim` advises: the tip cancels the tail's moment, and the head the weight."""
    moments, loads = totals_matrix(DRAWING)[1], np.zeros_like(loads_of(DRAWING))
    loads[ROD] = density * rod_volume(DRAWING)
    loads[TIP] = -loads[ROD] * moments[ROD] / moments[TIP]
    loads[HEAD] = -loads[ROD] - loads[TIP]
    return with_loads(DRAWING, loads)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="update the page in docs/results")
    arguments, own, shipped = parser.parse_args(), [], []
    with tempfile.TemporaryDirectory() as scratch:
        for density in _DENSITIES:
            robot, model = trimmed_with_rod_off_by(density), Path(scratch) / str(density)
            train_model(robot, model)
            own += [Swim(FIRST_UNSEEN_SEED, each, robot, robot, model) for each in range(_PATHS)]
            shipped += [Swim(FIRST_UNSEEN_SEED, each, robot) for each in range(_PATHS)]
        groups = {_JUDGED: sweep(swim, own), "the drawing's model": sweep(swim, shipped)}
    print(text := steering_table(groups, _JUDGED, targets := Limits()))
    if arguments.write:
        rewrite(RESULTS / "identify.md", {"rod-density": text})
    return int(targets.missed > 0)


if __name__ == "__main__":
    raise SystemExit(main())
