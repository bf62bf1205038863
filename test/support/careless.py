"""A user's controller that calls a path done wherever the robot is."""

from examples.own_controller import StraightAhead
from flagbot_ros import Schedule, State, Status


class DoneAtOnce(StraightAhead):
    def step(self, observation):
        self.status = Status(State.DONE, "arrived", len(self.waypoints))
        return Schedule(observation.time)
