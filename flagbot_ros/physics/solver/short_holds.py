"""Steps for a speed that is changed again and again, and so is never held for long.

The steps aim at the hold's end. Unless the caller says when that is, the hold is expected to last
as long as the one before. The steps never depend on who looks when.

They are collocation steps, which are less exact by about a micrometre. A longer hold (over 5 s for
the paper's robot), any contact, or a tolerance below 1e-7 goes back to backward differences.
"""

import math

import numpy as np

from flagbot_ros.physics.equation_of_motion import MOTOR, TRAVEL
from flagbot_ros.physics.solver import radau
from flagbot_ros.physics.solver.collocation import Solver, Step, collocate, solve_step
from flagbot_ros.physics.solver.warm_start import WarmStart
from flagbot_ros.physics.walls.far_field import refitted
from flagbot_ros.units import Array

# In tolerances. What the iteration leaves adds up from hinge to hinge, so a rod with
# more links needs more accuracy: this much, over the number of links to the power of 1.35.
_ITERATION_ACCURACY = 72.0
# The size of a step's highest term, likewise. That term is mostly a wave that dies within the step,
# so it far overstates the error.
_MOST_ROUGHNESS = 800
# In longest holds.
_LONGEST_FIRST_STEP, _SHORTEST_RETRY = 0.13, 0.01
_MOST_GROWTH = 5.0  # a step over the time before it
_MOST_MOTOR_ANGLE_PER_STEP = 4
_SAME_INSTANT = 1e-6  # of a step


class ShortHold:
    """The steps since one change of speed. All times count from there."""

    def __init__(
        self,
        solver: Solver,
        precedents: WarmStart,
        state: Array,
        pose: Array,
        expected: float,
        longest: float,
    ) -> None:
        self.solver, self._expected, self._longest = solver, expected, longest
        self._warm_start, self._step = precedents, _step_from(state, pose, 0.0, 0.0)
        self._accuracy = _ITERATION_ACCURACY / len(solver.swimmer.rod.rest_lengths) ** 1.35
        self.steps = self.evaluations = 0

    @property
    def reached(self) -> float:
        return self._step.began + self._step.length

    def advance_to(self, time: float) -> bool:
        """Step past `time`; False if backward differences must go on from `reached` instead."""
        while self.reached + _SAME_INSTANT * self._step.length < time:
            if self.reached >= self._longest or not self._take_step():
                return False
        return True

    def look_at(self, time: float, state: Array, pose: Array) -> None:
        states, poses, began, length = self._step
        radau.look_within(states, poses, (time - began) / length if length else 0.0, state, pose)

    def end_at(self, time: float, state: Array, pose: Array) -> None:
        """Look at the hold's end. A step is far more exact at its own end, so it is cut there."""
        states, poses, began, length = self._step
        if time < self.reached - _SAME_INSTANT * length:
            shorter = _step_from(states[0], poses[0], began, time - began)
            for point, share in enumerate(radau.POINTS * shorter.length / length):
                radau.interpolate(states, share, shorter.states[point])
            result = collocate(self.solver, self._accuracy, shorter, False)
            self.evaluations += result.evaluations
            if math.isfinite(result.roughness):
                self._step = shorter
        self.look_at(time, state, pose)

    def _take_step(self) -> bool:
        last, length = self._step, self._next_length()
        while True:
            step = _step_from(last.states[-1], last.poses[-1], self.reached, length)
            cases = self._warm_start.of_steps_like(step.began == 0, length / self._longest)
            result = solve_step(self.solver, cases, self._accuracy, step)
            self.evaluations += result.evaluations
            if result.roughness <= _MOST_ROUGHNESS and not result.touching:
                self._step, self.steps = step, self.steps + 1
                if result.reach > 1:
                    swimmer = refitted(self.solver.swimmer, step.states[-1], step.poses[-1])
                    self.solver = self.solver._replace(swimmer=swimmer)
                return True
            length /= 3
            if result.touching or length < _SHORTEST_RETRY * self._longest:
                return False

    def _next_length(self) -> float:
        most = max(_LONGEST_FIRST_STEP * self._longest, _MOST_GROWTH * self.reached)
        if speed := abs(self.solver.control.speed):
            most = min(most, _MOST_MOTOR_ANGLE_PER_STEP / speed)
        remaining = self._expected - self.reached
        if remaining < _SAME_INSTANT * self._expected:
            return min(most, _MOST_GROWTH * self.reached)
        return min(most, remaining)


def _step_from(state: Array, pose: Array, began: float, length: float) -> Step:
    states, poses = np.empty((radau.STAGES + 1, len(state))), np.empty((radau.STAGES + 1, 4, 3))
    states[:], poses[:] = state, pose
    # Only differences of the frame's integrals matter, and small numbers keep them exact.
    states[:, TRAVEL:MOTOR] = 0.0
    return Step(states, poses, float(began), float(length))
