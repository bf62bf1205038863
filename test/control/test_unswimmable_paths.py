"""No controller sets off for a place outside the tank, or calls a skipped path done."""

import numpy as np
import pytest

from flagbot_ros import Simulator, follow_path, load_model, load_robot, make_controller
from flagbot_ros.control.factory import CONTROLLERS
from flagbot_ros.control.glide.navigator import Navigator
from flagbot_ros.control.interface import State, Status
from flagbot_ros.control.schedule import Schedule
from flagbot_ros.paths.limits import PathLimits
from flagbot_ros.runs.loop import observe, play

ROBOT, MODEL = load_robot(), load_model()
WALLED = ROBOT.changed({"tank.x_max": 0.3, "tank.y_min": -0.1})
every = pytest.mark.parametrize("name", [*CONTROLLERS, f"{__name__}:Ahead"])


class Ahead:
    """A user's own controller, which knows nothing of walls."""

    status, limits = Status(State.IDLE, "", 0), PathLimits(0.1, 1.0)

    def set_path(self, waypoints):
        self.status = Status(State.CRUISING, "ahead", 0)

    def step(self, observation):
        return Schedule(observation.time, (0.0, 2.0), (0.3, 0.0))

    def take_warnings(self):
        return []


def refusal(controller, path):
    simulator = Simulator(ROBOT)
    status = follow_path(simulator, controller, np.array(path), time_limit=10).status
    assert (status.state, simulator.motor_angle) == (State.REFUSED, 0)
    return status.message


@every
@pytest.mark.parametrize("x", [0.4, 0.295], ids=["outside", "no room for the head"])
def test_a_waypoint_at_a_wall_is_refused_before_the_motor_starts(name, x):
    message = refusal(make_controller(name, MODEL, WALLED.to_dict()), [(0.15, 0, 0), (x, 0.05, 0)])
    assert "waypoint 2 is beyond the wall at x = 0.3 m" in message and "move it inward" in message


@every
def test_walls_and_a_margin_that_are_given_later_count(name):
    controller = make_controller(name, MODEL, ROBOT.to_dict())
    controller.set_walls((-1, -1, -1, 0.2, 1, 1), 0.05)
    assert "x = 0.2 m or within 60 mm" in refusal(controller, [(0.15, 0, 0)])


@pytest.mark.parametrize("name", ["algorithm1", "feedback"])
def test_a_corner_that_swings_the_tail_into_a_wall_is_refused(name):
    controller = make_controller(name, MODEL, WALLED.to_dict())
    message = refusal(controller, [(0.15, 0, 0), (0.2, 0.2, 0)])
    assert "waypoint 1 swings the tail into the wall at y = -0.1 m" in message


@every
def test_a_path_out_of_the_tank_leaves_the_present_one_running(name):
    controller, simulator = make_controller(name, MODEL, WALLED.to_dict()), Simulator(ROBOT)
    for x in 0.2, 0.4:
        controller.set_path(np.array([(x, 0, 0)]))
        for _ in range(4):
            play(simulator, controller.step(observe(simulator)), simulator.time + 0.5)
    assert "leaves the tank" in controller.refusal and not controller.status.state.is_final
    assert "The present path goes on" in controller.take_warnings()[-1]


def test_a_path_that_a_current_sweeps_the_robot_past_fails():
    controller, line = (
        make_controller("algorithm1", MODEL, ROBOT.to_dict()),
        np.outer(np.linspace(0.06, 0.095, 8), [1, 0, 0]),
    )
    swept = Simulator(ROBOT.changed({"fluid.current_y": 6e-5}))
    outcome = follow_path(swept, controller, line)
    assert outcome.misses.min() > 0.01 and outcome.status.state is State.FAILED
    assert "skipped most of the path, and reached only 0 of 8" in outcome.status.message


@pytest.mark.parametrize(("early", "state"), [(9, State.FAILED), (4, State.DONE)])
def test_glide_fails_if_it_passes_most_waypoints_from_afar(monkeypatch, early, state):
    is_past = Navigator.is_past_waypoint
    monkeypatch.setattr(
        Navigator, "is_past_waypoint", lambda self, left: left <= early or is_past(self, left)
    )
    controller = make_controller("glide", MODEL, ROBOT.to_dict())
    line = np.outer(np.arange(1, 11), [0.004, 0, 0])
    assert follow_path(Simulator(ROBOT), controller, line).status.state is state
