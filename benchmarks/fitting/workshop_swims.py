"""Glide's runs with a workshop's robot, on the random paths by which designs are judged."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.fitting.identify_trials import PERIOD, sensor_of
from benchmarks.fitting.workshop import DRAWING
from flagbot_ros.control.factory import make_controller
from flagbot_ros.control.interface import State
from flagbot_ros.control.model import load_model
from flagbot_ros.design.trials import Guarded, random_swim
from flagbot_ros.physics.simulator import Simulator
from flagbot_ros.robot.clearance import WALL_MARGIN
from flagbot_ros.robot.description import Robot
from flagbot_ros.runs.loop import follow_path
from flagbot_ros.safety.wall_guard import WallGuard
from flagbot_ros.units import Array

_HORIZON, _TIME_LIMIT = 0.8, 900


@dataclass(frozen=True)
class Swim:
    seed: int  # of the robot
    number: int
    plant: Robot
    robot: Robot = DRAWING
    model: Path | str = "buildable"


@dataclass(frozen=True)
class Swum:
    outcome: str
    misses: Array
    folded: bool
    warnings: list[str]


def swim(job: Swim) -> Swum:
    """The paths are those for the drawing, however well this robot turns."""
    legs = make_controller(
        "feedback", load_model("buildable"), DRAWING.to_dict()
    ).limits.shortest_leg
    start, rotation, path = random_swim(
        DRAWING, legs, np.random.default_rng([job.seed, job.number])
    )
    if isinstance(job.model, Path) and not job.model.exists():
        return Swum("without a model", np.linalg.norm(path - start, axis=1), False, [])
    glide = make_controller("glide", load_model(job.model), job.robot.to_dict(), _HORIZON)
    outcome = follow_path(
        Simulator(job.plant, position=start, rotation=rotation),
        Guarded(glide, WallGuard(DRAWING.tank.corners, WALL_MARGIN, job.robot)),
        path,
        sensor_of(10 * job.seed + job.number),
        period=PERIOD,
        time_limit=_TIME_LIMIT,
    )
    word = {State.DONE: "done", State.REFUSED: "refused"}.get(outcome.status.state, "gave up")
    return Swum(word, outcome.misses, outcome.folded, [*outcome.warnings, outcome.status.message])
