"""The set-ups that faults strike, and the robot and path of each."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from benchmarks.control.glide_trials import TANK, Trial, scene_of
from benchmarks.control.trials import toward_the_ends
from benchmarks.safety.faults.tank import RECOMMENDED, Build, SetUp, Tank
from flagbot_ros import Simulator, follow_path, load_model, load_robot, make_controller
from flagbot_ros.units import Array

PAPERS = (
    SetUp("mast and elbow", 0.2, "feedback", 1001),
    SetUp("rigid body", 0.2, "feedback", 1002),
    SetUp("x0, x1, x2", 0.05, "algorithm1", 1003),
    SetUp("x0, x1, x2", 0.2, "feedback", 1004),
)
# `auto` is what the shipped parameter files say. The last is as our own cameras are.
RECOMMENDED_SET_UPS = (
    SetUp("mast and elbow", 0.2, "auto", 2001, rate=30),
    SetUp("rigid body", 0.2, "auto", 2002, rate=30),
    SetUp("x0, x1, x2", 0.2, "auto", 2003, rate=30),
    SetUp("rigid body", 0.2, "auto", 2004, delay=0.2, rate=15),
)
_PAPERS_PATH = np.array([[0.16, 0.04, 0.05]])
_robot = cache(load_robot)


class Swim(NamedTuple):
    set_up: SetUp
    path: Array
    build: Build

    def tank(self) -> Tank:
        return Tank(self.set_up, self.path, self.build)

    def motor_times(self) -> tuple[float, float]:
        """Return when the motor may start and when the path is done, if nothing goes wrong."""
        if self.build.plant is None:  # a plain loop tells that, and is quicker
            robot = load_robot()
            steering = make_controller(self.set_up.controller, load_model(), robot.to_dict())
            return 0.0, follow_path(Simulator(robot), steering, self.path).times[-1]
        tank = self.tank()
        if alarm := tank.swim_to_the_end():
            raise SystemExit(f"{self.set_up}: a run without faults ended with: {alarm}")
        return tank.motor_start, tank.computer.monotonic()


def swim_of(set_up: SetUp) -> Swim:
    """The buildable robot is as far out of trim as it may be, in a fluid that is up to 20% off."""
    if set_up.controller != "auto":
        return Swim(set_up, _PAPERS_PATH, Build())
    random = np.random.default_rng(set_up.seed)
    scene = scene_of(Trial(TANK, "glide", set_up.seed), _robot("buildable"), random)
    viscosity = (1 + 0.2 * toward_the_ends(random)) * scene.plant.fluid.viscosity
    plant = scene.plant.changed({"fluid.viscosity": viscosity})
    start = {"position": scene.start, "rotation": scene.rotation}
    return Swim(set_up, scene.path, replace(RECOMMENDED, plant=plant, start=start))
