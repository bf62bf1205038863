"""Time a schedule, given as JSON on the standard input. It uses only what release 0.1.0 has."""

import json
import sys
from time import process_time

import flagbot_ros
from flagbot_ros.physics.simulator import Simulator
from flagbot_ros.robot.description import load_robot
from flagbot_ros.units import RPM

_SAMPLE_PERIOD = 0.5


def main() -> None:
    job, robot = json.load(sys.stdin), load_robot()
    for schedule in ([(6, 0.5), (7, 0.5)], job["schedule"]):  # the first loads the kernels
        simulator, markers, began = Simulator(robot, **job["options"]), [], process_time()
        for rpm, seconds in schedule:
            for _ in range(round(seconds / _SAMPLE_PERIOD)):
                simulator.advance_to(simulator.time + _SAMPLE_PERIOD, rpm * RPM)
                markers.append(simulator.markers)
        seconds = process_time() - began
    result = {
        "package": flagbot_ros.__file__,
        "times_real_time": simulator.time / seconds,
        "evaluations": simulator.evaluations,
        "markers": [each.tolist() for each in markers],
    }
    json.dump(result, sys.stdout)


if __name__ == "__main__":
    main()
