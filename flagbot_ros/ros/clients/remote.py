"""A command's short-lived node beside a running robot: it hands over paths, and stops it."""

import math
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from std_srvs.srv import Trigger

from flagbot_ros.control.interface import Observation, State, Status
from flagbot_ros.errors import InputError, RunError
from flagbot_ros.ros import tank_topics, topics
from flagbot_ros.ros.node import FlagbotNode, Spinner, spinning
from flagbot_ros.ros.streams.latched import follow_state, follow_verdicts
from flagbot_ros.ros.streams.observations import ObservationStream
from flagbot_ros.ros.streams.paths import PathOffer
from flagbot_ros.ros.streams.problems import Entry, follow_problems
from flagbot_ros.runs.progress import PathProgress
from flagbot_ros.units import Array

# Wall seconds. Every node speaks once a second.
_LONGEST_SILENCE = 10.0
_STOP_PATIENCE = 5.0
_CALL_PATIENCE = 0.25


@dataclass(frozen=True)
class _NoSettings:
    pass


@contextmanager
def remote(namespace: str | None) -> Iterator[Spinner]:
    """Join the robot's ROS graph, as the environment describes it, in that namespace."""
    name = "/" + (namespace or "").strip("/")
    if not all(part.isascii() and part.isidentifier() for part in name.split("/") if part):
        raise InputError(f"--namespace is {namespace!r}; use letters, digits, _ and /")
    arguments = ["--ros-args", "-r", f"__ns:={name}"]
    with spinning(lambda: FlagbotNode(f"flagbot_{os.getpid()}", _NoSettings), arguments) as spinner:
        yield spinner


class ControllerLink:
    """The controller, as its topics show it."""

    def __init__(self, spinner: Spinner) -> None:
        self._spinner, self._namespace = spinner, spinner.node.get_namespace()
        self._offer = PathOffer(spinner.node, names_frame=False)
        self._name = ""  # of the path that was sent last
        self._verdicts: dict[str, str] = {}
        self._status: Status | None = None
        self._heard, self._first_stamp = 0.0, math.inf
        self._status_of: str | None = None  # the name of a path, if the controller says
        self._has_begun = False
        self._progress: PathProgress | None = None
        follow_state(spinner.node, self._on_state)
        follow_verdicts(spinner.node, self._on_verdicts)
        follow_problems(spinner.node, self._on_problem)

    def follow(self, waypoints: Array, patience: float) -> None:
        """Return when the robot has done the path; raise, with it stopped, if it will not."""
        spinner = self._spinner
        self._name, self._has_begun = str(self._offer.publish(waypoints)), False
        spinner.spin_until(lambda: spinner.is_interrupted or self._is_judged, patience)
        if self._verdicts.get("refused") == self._name:
            raise InputError(self._verdicts["refusal"])
        if self._is_accepted:
            print(f"Accepted {len(waypoints)} waypoint{'s' * (len(waypoints) != 1)}.", flush=True)
            self._watch(waypoints)
        elif not (self._status or spinner.is_interrupted):
            raise RunError(self._nobody("controller"))
        elif not spinner.is_interrupted:
            self.stop()  # or it would set off whenever the robot is next seen
            raise RunError(
                f"the path was not judged within {patience:g} s, and is withdrawn; check that the "
                "simulator or the tracker gives observations"
            )
        if spinner.is_interrupted:
            raise RunError(f"interrupted. {self.stop()}")

    def stop(self, emergency: bool = False) -> str:
        """Stop the robot, by the latching emergency stop if no controller answers; say how."""
        self._name = str(self._offer.publish(np.empty((0, 3))))
        if not emergency and self._spinner.spin_until(lambda: self._is_accepted, _STOP_PATIENCE):
            return "The robot is stopped, and waits for a path."
        client = self._spinner.node.create_client(Trigger, tank_topics.EMERGENCY_STOP)
        calls, deadline = [], time.monotonic() + _STOP_PATIENCE
        # A service loses a call that comes before it has discovered the client.
        while time.monotonic() < deadline:
            calls.append(client.call_async(Trigger.Request()))
            if self._spinner.spin_until(lambda: any(call.done() for call in calls), _CALL_PATIENCE):
                self._spinner.spin_until(lambda: self._is_accepted, emergency * _STOP_PATIENCE)
                return f"The motor is stopped until {tank_topics.RESET_STOP} is called."
        raise RunError(self._nobody("motor driver or simulator"))

    @property
    def _is_accepted(self) -> bool:
        return self._verdicts.get("accepted") == self._name

    @property
    def _is_judged(self) -> bool:
        return self._name in self._verdicts.values()

    def _nobody(self, who: str) -> str:
        return (
            f"no {who} answers in the namespace {self._namespace}; check that it runs, and "
            "--namespace and ROS_DOMAIN_ID"
        )

    def _watch(self, waypoints: Array) -> None:
        spinner, self._heard = self._spinner, time.monotonic()
        ObservationStream(spinner.node, self._on_observation, topics.RECENT)
        with PathProgress(waypoints) as self._progress:
            spinner.spin_until(lambda: spinner.is_interrupted or self._ending)
        self._progress = None
        if not spinner.is_interrupted and (ending := self._ending) != State.DONE:
            raise RunError(ending)

    @property
    def _ending(self) -> State | str | None:
        """DONE, or why the path never will be."""
        # A verdict may overtake the first state of its path.
        status = self._status if self._status_of in (None, self._name) else None
        is_replaced = not self._is_accepted or (self._has_begun and not status)
        if is_replaced or (status and status.state is State.IDLE):
            return "the path was stopped or replaced by another"
        if status and status.state.is_final:
            return State.DONE if status.state is State.DONE else status.message
        if time.monotonic() - self._heard > _LONGEST_SILENCE:
            return "the controller fell silent, so the motor has stopped; start it again"
        return None

    def _on_observation(self, observation: Observation, _speed: float) -> None:
        if self._progress and self._status:
            self._first_stamp = min(self._first_stamp, observation.time)
            elapsed = observation.time - self._first_stamp
            self._progress(Observation(elapsed, observation.markers), self._status)

    def _on_state(self, status: Status, _stamp: float, path: str | None) -> None:
        self._status, self._status_of, self._heard = status, path, time.monotonic()
        self._has_begun |= path == self._name

    def _on_verdicts(self, verdicts: dict[str, str]) -> None:
        self._verdicts = verdicts

    def _on_problem(self, entry: Entry) -> None:
        # The controller's numbered warnings may be of paths long past.
        if self._progress:
            self._progress.warn(entry.message)
        elif ": warning" not in entry.name:
            print(f"warning: {entry.message}", file=sys.stderr)
