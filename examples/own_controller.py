"""A controller of your own. This one cannot turn: it swims until it is abreast of the goal.

Run this file, or name the class wherever a controller is chosen. From the checkout's root:

    flagbot follow ahead.csv --controller examples.own_controller:StraightAhead --out out/own
    ros2 launch flagbot_ros sim.launch.py controller:=examples.own_controller:StraightAhead
"""

from flagbot_ros import (
    MM,
    RPM,
    PathLimits,
    Schedule,
    Simulator,
    State,
    Status,
    follow_path,
    load_robot,
)


class StraightAhead:
    limits = PathLimits(shortest_leg=0.0, sharpest_turn=0.0)
    status = Status(State.IDLE, "waiting for a path", 0)

    def __init__(self, robot, horizon=2.0):
        """It is given those of `robot`, `model` and `horizon` that it names."""
        self.speed, self.horizon = robot.motor.cruise_rpm * RPM, horizon

    def set_path(self, waypoints):
        self.waypoints = waypoints
        self.status = Status(State.CRUISING, "swimming", 0)

    def step(self, observation):
        head, root, _ = observation.markers
        if (self.waypoints[-1] - head) @ (head - root) < 0:
            self.status = Status(State.DONE, "arrived", len(self.waypoints))
            return Schedule(observation.time)  # no points: stop
        # It soon runs out, so the motor stops if the observations do.
        return Schedule(observation.time, offsets=(0.0, self.horizon), speeds=(self.speed, 0.0))

    def take_warnings(self):
        return []


if __name__ == "__main__":
    robot = load_robot()
    outcome = follow_path(Simulator(robot), StraightAhead(robot), [(50 * MM, 0, 0)])
    print(f"{outcome.status.message} after {outcome.times[-1]:.0f} s")
