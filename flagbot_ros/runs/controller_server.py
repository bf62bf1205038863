"""A controller in service: paths come at any time, each gets a verdict, and time may restart."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from flagbot_ros.control.follower import Follower
from flagbot_ros.control.interface import Observation, State, Status, Telemetry
from flagbot_ros.control.route import waypoint_ahead
from flagbot_ros.control.schedule import Schedule, has_restarted
from flagbot_ros.errors import InputError
from flagbot_ros.paths.curves import fit_legs
from flagbot_ros.units import MM, Array

_SAME_PLACE = 10 * MM


@dataclass(frozen=True)
class Request:
    waypoints: Array
    name: str = ""  # by which its sender knows the verdict
    is_curve: bool = False
    resume_at: int | None = None


@dataclass(frozen=True)
class Verdict:
    request: Request
    refusal: str | None = None


class ControllerServer:
    """`check_path` raises InputError for a path that leaves the tank.

    With `resume`, the first path is taken up at the waypoint that the robot is making for.
    """

    def __init__(
        self,
        make_controller: Callable[[], Follower],
        check_path: Callable[[Array], None] = lambda waypoints: None,
        resume: bool = False,
    ) -> None:
        self._make_controller, self._check_path, self._resumes = make_controller, check_path, resume
        self._controller = make_controller()
        self._walls: tuple[tuple[float, ...], float] | None = None
        self._longest_pulse: float | None = None
        self._waiting: Request | None = None  # for an observation
        self._offered: Request | None = None  # to the controller
        self._in_force = Request(np.empty((0, 3)))
        self._last: Observation | None = None
        self._verdicts: list[Verdict] = []
        self._warnings: list[str] = []
        self._notes: list[str] = []
        self.answer: Schedule | None = None
        self.status = Status(State.IDLE, "waiting for the first observation", 0)

    @property
    def telemetry(self) -> Telemetry | None:
        return self._controller.telemetry

    def run_in_real_time(self) -> None:
        self._controller.run_in_real_time()

    def set_walls(self, corners: tuple[float, ...], margin: float) -> None:
        self._walls = corners, margin
        self._controller.set_walls(corners, margin)

    def set_longest_pulse(self, turns: float) -> None:
        if turns != self._longest_pulse:
            self._notes.append(f"the driver allows pulses of {turns:g} turns")
        self._longest_pulse = turns
        self._controller.set_longest_pulse(turns)

    def request(self, request: Request) -> None:
        """An empty path stops the robot at once. Others are judged when it is next seen."""
        if len(request.waypoints):
            self._overtake(self._waiting)
            self._waiting = request
            return
        self._waiting = self._offered = None
        self._controller.set_path(request.waypoints)
        self._in_force, self.status = request, Status(State.IDLE, "waiting for a path", 0)
        self._verdicts.append(Verdict(request))
        self.answer = self.answer and Schedule(self.answer.start)

    def step(self, observation: Observation) -> Schedule | None:
        """Return the answer, or None for a straggler. A repeat gets the same answer again."""
        if self._last and has_restarted(self._last.time, observation.time):
            self._start_afresh(self._last, observation)
        elif self._last and observation.time <= self._last.time:
            return self.answer if observation.time == self._last.time else None
        self._last = observation
        # A stop has to take effect first, or the path after it could pass for an extension.
        if self._waiting and (self._offered or not self._controller.is_deciding):
            self._offer(self._waiting, observation.markers)
        self.answer = self._controller.step(observation)
        if self._offered and not self._controller.is_deciding:
            self._judge(self._offered, self._controller.refusal)
            self._offered = None
        if (
            self.status.state is not State.REFUSED
            or self._controller.status.state is not State.IDLE
        ):
            self.status = self._controller.status
        if self.status.state.is_final or self.status.state is State.IDLE:
            self.answer = Schedule(observation.time)
        return self.answer

    def take_verdicts(self) -> list[Verdict]:
        verdicts, self._verdicts = self._verdicts, []
        return verdicts

    def take_warnings(self) -> list[str]:
        warnings, self._warnings = self._warnings, []
        return warnings + self._controller.take_warnings()

    def take_notes(self) -> list[str]:
        notes, self._notes = self._notes, []
        return notes

    def _offer(self, request: Request, markers: Array) -> None:
        self._waiting, head, heading = None, markers[0], markers[0] - markers[1]
        waypoints, resume_at = request.waypoints, request.resume_at
        if self._resumes and resume_at is None:
            resume_at = waypoint_ahead(waypoints, head, heading)
        try:
            if request.is_curve:
                fit = fit_legs(waypoints[resume_at:], self._controller.limits, head, heading)
                self._notes.append(fit.describe())
                waypoints, resume_at = fit.waypoints, resume_at and 0
            self._check_path(waypoints)
        except InputError as error:
            self._refuse(request, f"path refused: {error}")
            return
        self._overtake(self._offered)
        self._offered = replace(request, waypoints=waypoints, is_curve=False, resume_at=None)
        if self.status.state is State.REFUSED:
            self.status = self._controller.status
        if resume_at is None:
            self._controller.set_path(waypoints)
        else:
            self._notes.append(f"resuming at waypoint {resume_at + 1} of {len(waypoints)}")
            self._controller.resume_path(waypoints, resume_at)

    def _overtake(self, request: Request | None) -> None:
        if request:
            self._judge(request, "path refused: another came before it was judged; send it again")

    def _refuse(self, request: Request, refusal: str) -> None:
        self._judge(request, refusal)
        if self.status.state in (State.IDLE, State.REFUSED) and not self._offered:
            self.status = Status(State.REFUSED, refusal, 0)
        else:
            self._warnings.append(f"{refusal}. The present path stays")

    def _judge(self, request: Request, refusal: str | None) -> None:
        self._verdicts.append(Verdict(request, refusal))
        if refusal is None:
            self._in_force, self._resumes = request, False

    def _start_afresh(self, last: Observation, observation: Observation) -> None:
        """A robot that is elsewhere has been restarted too; else only a clock was set back."""
        is_elsewhere = math.dist(last.markers[0], observation.markers[0]) > _SAME_PLACE
        is_under_way = not (self.status.state.is_final or self.status.state is State.IDLE)
        again, ahead = (
            self._in_force if len(self._in_force.waypoints) else None,
            self.status.waypoint,
        )
        if again and not is_elsewhere:
            again = replace(again, resume_at=ahead or None) if is_under_way else None
        self._waiting, self._offered = self._waiting or self._offered or again, None
        self._controller = self._make_controller()
        self._controller.take_warnings()  # they were given the first time
        if self._walls:
            self._controller.set_walls(*self._walls)
        if self._longest_pulse:
            self._controller.set_longest_pulse(self._longest_pulse)
        self.status = self._controller.status
        self._warnings.append(
            f"time went back by {last.time - observation.time:.1f} s; starting afresh"
        )
