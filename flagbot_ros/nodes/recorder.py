"""The `recorder` node: writes the run folder from the topics, and says how the run went."""

from collections import deque
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from threading import Thread
from typing import Any

import numpy as np
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from rclpy.task import Future
from sensor_msgs.msg import PointCloud2

from flagbot_ros.control.interface import Observation, State, Status
from flagbot_ros.control.schedule import has_restarted
from flagbot_ros.errors import InputError, RunError
from flagbot_ros.node_logic.settings import parameter
from flagbot_ros.records.summary import raise_unless_done
from flagbot_ros.robot.clearance import with_walls
from flagbot_ros.robot.description import load_robot
from flagbot_ros.ros import topics
from flagbot_ros.ros.node import FlagbotNode, run_node
from flagbot_ros.ros.recording.recorded_run import RecordedRun, claim_folder
from flagbot_ros.ros.streams.latched import follow_state
from flagbot_ros.ros.streams.observations import ObservationStream
from flagbot_ros.ros.streams.paths import PathInForce
from flagbot_ros.ros.streams.problems import follow_problems
from flagbot_ros.ros.streams.telemetry import follow_telemetry
from flagbot_ros.units import Array

_NOTED_PARAMETERS = {
    "controller": ["controller", "path", "model", "horizon", "resume"],
    "simulator": ["plant", "observation_period"],
}
_PATIENCE_WITH_JOINT_STATES = 0.5


@dataclass(frozen=True)
class Settings:
    out: str = parameter("", "run folder, new or empty; empty makes out/run-DATE-TIME")
    robot: str = parameter("", "robot file or name; empty is the paper's robot")
    record: bool = parameter(False, "also write an MCAP bag, as bag/ in the run folder")
    exit_when_done: bool = parameter(False, "end with the path: 0 done, 1 failed, 2 refused")
    walls: tuple[float, ...] = parameter(
        (0.0,) * 6,
        "for the report, as the tracker's; zeros are the robot file's",
        within=(-100, 100),
    )
    within_mm: float = parameter(
        0.0, "a wider miss of a waypoint fails the run; 0 only counts misses", within=(0, 1e6)
    )


class RecorderNode(FlagbotNode[Settings]):
    """Time that goes back ends the run, and begins another in a folder of its own."""

    hears_bursts = True

    def __init__(self) -> None:
        super().__init__("recorder", Settings)
        settings = self.settings
        robot = with_walls(load_robot(settings.robot), settings.walls)
        self._noted: dict[str, Any] = {
            "robot": robot.to_dict(),
            "within_mm": settings.within_mm or None,
        }
        self._run = RecordedRun(self, claim_folder(settings.out), self._noted, settings.record)
        # matplotlib takes half a second to load, which would otherwise come after the run.
        Thread(target=import_module, args=["flagbot_ros.records.run_plot"]).start()
        self._path: Array = np.empty((0, 3))
        self._statuses: deque[tuple[Status, float]] = deque(maxlen=1000)  # not yet on record

        self._unasked = {
            self.create_client(GetParameters, f"{node}/get_parameters"): names
            for node, names in _NOTED_PARAMETERS.items()
        }
        self.create_wall_timer(0.5, self._ask_for_parameters)
        self.create_wall_timer(0.2, self._catch_up)  # the bag may be the last to do so
        PathInForce(self, self._on_path)
        follow_state(self, self._on_status)
        self._said = follow_problems(self, lambda problem: self._run.add_warning(problem.message))
        self.create_subscription(
            PointCloud2,
            topics.FLAGELLUM_SHAPE,
            lambda shape: self._run.add_shape(shape),
            topics.RECORDED,
        )
        follow_telemetry(
            self,
            lambda stamp, places: self._run.add_plan(stamp, places),
            lambda stamp, estimates: self._run.add_estimates(stamp, estimates),
            topics.RECORDED,
        )
        # Last, because a simulator takes this subscription as the sign to start.
        ObservationStream(self, self._on_observation, topics.RECORDED, _PATIENCE_WITH_JOINT_STATES)

    def close(self) -> None:
        self._run.finish()

    def _on_observation(self, observation: Observation, speed: float) -> None:
        if self.exit_status is not None:  # one late angle releases several poses at once
            return
        if has_restarted(self._run.stamp, observation.time):
            self._start_afresh(self._run.stamp - observation.time)
        self._run.add_observation(observation, speed)
        self._catch_up()

    def _start_afresh(self, step_back: float) -> None:
        folder = claim_folder(self.settings.out, may_number=True)
        message = f"time went back by {step_back:.1f} s; a new run begins in {folder}"
        self.get_logger().warning(message)
        ended = self._run
        self._run = RecordedRun(self, folder, self._noted, self.settings.record)
        self._run.set_path(self._path, None)
        ended.add_warning(message)
        ended.finish()

    def _on_path(self, waypoints: Array, accepted: float | None) -> None:
        self._path = waypoints
        self._run.set_path(waypoints, accepted)

    def _on_status(self, status: Status, stamp: float, _path: str | None) -> None:
        self._statuses.append((status, stamp))
        self._catch_up()

    def _catch_up(self) -> None:
        passed = 0
        for number, (status, stamp) in enumerate(self._statuses, start=1):
            if self._run.takes_status(stamp):
                self._run.add_status(status, stamp)
                passed = number
        for _ in range(passed):
            self._statuses.popleft()
        outcome = self._run.outcome if self.settings.exit_when_done else None
        # The warnings before a run's end come on `/diagnostics`, which may be behind.
        if outcome and outcome.message in self._said.values():
            if outcome.state is not State.DONE:
                raise (InputError if outcome.state is State.REFUSED else RunError)(outcome.message)
            # A path that is done at once cannot be scored until it has arrived too.
            if not len(self._path) and self.count_publishers(
                self.resolve_topic_name(topics.ACTIVE_PATH)
            ):
                return
            self._run.finish()
            raise_unless_done(self._run.summary)
            self.exit_status = 0

    def _ask_for_parameters(self) -> None:
        for client in [client for client in self._unasked if client.service_is_ready()]:
            names = self._unasked.pop(client)
            answer = client.call_async(GetParameters.Request(names=names))
            answer.add_done_callback(partial(self._note_parameters, names))

    def _note_parameters(self, names: list[str], answer: Future) -> None:
        values = map(parameter_value_to_python, answer.result().values)
        self._noted.update(zip(names, values, strict=False))
        self._run.writer.add_settings(self._noted)


def main() -> int:
    return run_node(RecorderNode)
