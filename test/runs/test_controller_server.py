"""The verdict that each path gets, whenever it comes."""

import numpy as np
import pytest

from flagbot_ros import Observation, State, load_model, load_robot, make_controller
from flagbot_ros.errors import InputError
from flagbot_ros.robot.clearance import with_walls
from flagbot_ros.runs.controller_server import ControllerServer, Request
from flagbot_ros.safety.wall_guard import WallGuard

ROBOT, MODEL = load_robot(), load_model()
AT_REST = np.array([[0, 0, 0], [-0.01, 0, 0], [-0.01, 0.00165, 0]])
WALLS = (-0.2, -0.2, -0.2, 0.3, 0.2, 0.2)


class Standing(ControllerServer):
    time = 100.0

    def __init__(self):
        make = lambda: make_controller("feedback", MODEL, ROBOT.to_dict())  # noqa: E731
        super().__init__(make, WallGuard(WALLS, 0.01, ROBOT).check_path)

    def ask(self, name, *xs):
        self.request(Request(np.outer(xs, [1.0, 0, 0]), name))

    def verdicts(self):
        for _ in range(4):
            self.time += 0.5
            self.step(Observation(self.time, AT_REST, 0.0))
        return [(each.request.name, each.refusal is None) for each in self.take_verdicts()]


def test_a_path_through_a_wall_is_refused_and_leaves_the_present_one_running():
    server = Standing()
    server.ask("out", 0.5)
    assert (server.verdicts(), server.status.state) == ([("out", False)], State.REFUSED)
    server.ask("in", 0.2)
    assert server.verdicts() == [("in", True)]
    server.ask("out", 0.5)
    assert (server.verdicts(), server.status.state) == ([("out", False)], State.SETTLING)
    assert "leaves the tank" in server.take_warnings()[0]


def test_a_stop_needs_no_observation_and_a_path_just_after_it_is_a_new_one():
    server = Standing()
    server.ask("first", 0.2)
    server.verdicts()
    server.ask("stop")
    assert (server.status.state, server.answer.offsets) == (State.IDLE, ())
    server.ask("out", 0.5)
    assert (server.verdicts(), server.status.state) == (
        [("stop", True), ("out", False)],
        State.REFUSED,
    )
    server.ask("withdrawn", 0.2)
    server.ask("stop")
    assert (server.verdicts(), server.status.state) == ([("stop", True)], State.IDLE)


def test_a_path_that_is_overtaken_before_it_is_judged_is_told_so():
    server = Standing()
    server.ask("first", 0.1)
    server.ask("second", 0.2)
    assert server.verdicts() == [("first", False), ("second", True)]


def test_walls_come_from_the_parameter_or_the_robot_file_and_never_from_both():
    walled = with_walls(ROBOT, WALLS)
    assert (
        with_walls(walled, 6 * [0.0]).tank.corners
        == with_walls(walled, WALLS).tank.corners
        == WALLS
    )
    assert with_walls(ROBOT, (-99, -99, -1, 99, 99, 99)).to_dict()["tank"] == {"z_min": -1}
    with pytest.raises(InputError, match="keep only one"):
        with_walls(walled, (-1, -1, -1, 1, 1, 1))
