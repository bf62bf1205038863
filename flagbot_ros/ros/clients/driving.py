"""Driving a running robot through a routine from a command, and recording what it does."""

import math
import signal
import time
from collections.abc import Callable

from trajectory_msgs.msg import JointTrajectory

from flagbot_ros.control.interface import Observation
from flagbot_ros.control.schedule import Schedule
from flagbot_ros.errors import InputError, RunError
from flagbot_ros.fitting.trim_routine import Routine
from flagbot_ros.node_logic.executables import ENDING_SIGNALS
from flagbot_ros.records.run_writer import RunWriter
from flagbot_ros.ros import topics
from flagbot_ros.ros.clients.remote import remote
from flagbot_ros.ros.diagnostics import OK
from flagbot_ros.ros.node import Spinner
from flagbot_ros.ros.streams.observations import ObservationStream
from flagbot_ros.ros.streams.problems import Entry, follow_diagnostics

# Wall seconds.
_LONGEST_SILENCE = 10.0
_CONNECTING_TIME = 10.0  # more, for a motor driver that is there but behind a radio
_DISCOVERY = 4.0  # on a busy computer, a rival node can take over a second to be found


def drive(
    routine: Routine,
    open_folder: Callable[[], RunWriter],
    namespace: str | None,
    progress: Callable[[float], object],
    warn: Callable[[str], object],
) -> None:
    """Return when the routine is done; raise, with the motor stopped, if it will not be."""
    # A node ignores signals once it has ended, but this command has a fit still to do.
    handlers = {number: signal.getsignal(number) for number in (*ENDING_SIGNALS, signal.SIGHUP)}
    with remote(namespace) as spinner:
        driver = _Driver(spinner, routine, progress, warn)
        driver.wait_for_robot()
        try:
            driver.run(open_folder())
        finally:
            driver.stop()
    for number, handler in handlers.items():
        signal.signal(number, handler)


class _Driver:
    def __init__(
        self,
        spinner: Spinner,
        routine: Routine,
        progress: Callable[[float], object],
        warn: Callable[[str], object],
    ) -> None:
        self._spinner, self._routine = spinner, routine
        self._progress, self._warn = progress, warn
        node = spinner.node
        self._commands = node.create_publisher(
            JointTrajectory, topics.MOTOR_COMMAND, topics.PUBLISHED
        )
        self._writer: RunWriter | None = None
        self._latest: Observation | None = None
        self._answer = Schedule(-math.inf)
        self._first_stamp, self._heard = math.inf, time.monotonic()
        self._problems: dict[str, str] = {}
        ObservationStream(node, self._on_observation, topics.RECENT)
        follow_diagnostics(node, self._on_diagnostics)

    def wait_for_robot(self) -> None:
        spinner, where = self._spinner, self._spinner.node.get_namespace()
        spinner.spin_until(lambda: spinner.is_interrupted or not self._lack, _LONGEST_SILENCE)
        if self._commands.get_subscription_count():
            spinner.spin_until(lambda: spinner.is_interrupted or not self._lack, _CONNECTING_TIME)
        spinner.spin_until(lambda: spinner.is_interrupted or self._has_rival, _DISCOVERY)
        if spinner.is_interrupted:
            raise RunError("interrupted before the motor was started")
        if lack := self._lack:
            raise RunError(
                f"{lack} in the namespace {where}; check that the tank or the simulator runs, and "
                "--namespace and ROS_DOMAIN_ID"
            )
        if self._has_rival:
            raise InputError(
                f"another node commands the motor in the namespace {where}; launch the tank or "
                "the simulator with controller:=none"
            )

    def run(self, writer: RunWriter) -> None:
        spinner, self._writer = self._spinner, writer
        self._heard = time.monotonic()
        spinner.spin_until(lambda: self._routine.is_done or self._fault)
        if not self._routine.is_done:
            raise RunError(
                f"{self._fault}, so the motor is stopped; {writer.folder} holds the "
                f"{self._routine.elapsed:.0f} s so far, which the same command can read as RUN"
            )

    def stop(self) -> None:
        self._writer = None
        if math.isfinite(self._answer.start):
            self._commands.publish(topics.schedule_message(Schedule(self._answer.start)))
            self._commands.wait_for_all_acked(topics.FAREWELL)

    @property
    def _lack(self) -> str:
        if not self._latest:
            return f"nothing comes on {topics.FLAGELLUM_NODES}"
        if self._latest.motor_angle is None:
            return f"no motor's angle comes on {topics.JOINT_STATES}"
        if not self._commands.get_subscription_count():
            return f"nothing listens to {topics.MOTOR_COMMAND}"
        return ""

    @property
    def _has_rival(self) -> bool:
        return bool(self._spinner.node.count_publishers(self._commands.topic_name) > 1)

    @property
    def _fault(self) -> str:
        if self._spinner.is_interrupted:
            return "interrupted"
        if time.monotonic() - self._heard > _LONGEST_SILENCE:
            return "observations have stopped"
        return "another node began to command the motor" if self._has_rival else ""

    def _on_observation(self, observation: Observation, speed: float) -> None:
        self._latest = observation
        if not self._writer or observation.time < self._answer.start:
            return
        # A simulator in lock step repeats an observation until its answer arrives.
        if observation.time > self._answer.start:
            self._first_stamp = min(self._first_stamp, observation.time)
            self._answer, self._heard = self._routine.step(observation), time.monotonic()
            elapsed = observation.time - self._first_stamp
            self._writer.add_state(elapsed, observation.markers, speed, observation.motor_angle)
            self._progress(elapsed)
        self._commands.publish(topics.schedule_message(self._answer))

    def _on_diagnostics(self, entries: list[Entry]) -> None:
        for entry in entries:
            if (
                self._writer
                and entry.level != OK
                and self._problems.get(entry.name) != entry.message
            ):
                self._problems[entry.name] = entry.message
                self._writer.add_warning(self._routine.elapsed, entry.message)
                self._warn(entry.message)
