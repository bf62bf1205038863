"""The loop's timing and its sensor, with the real simulator and a scripted controller."""

import numpy as np
import pytest

from flagbot_ros.control.interface import Observation, State, Status
from flagbot_ros.control.schedule import Schedule
from flagbot_ros.errors import InputError, RunError
from flagbot_ros.physics.simulator import Simulator
from flagbot_ros.records.run_writer import RunWriter
from flagbot_ros.records.sources import load_run, read_recording
from flagbot_ros.robot.description import load_robot
from flagbot_ros.runs.loop import follow_path
from flagbot_ros.runs.sensor import Sensor

AHEAD = np.array([[0.1, 0.0, 0.0]])
SPEED = 0.6


class Script:
    """Answers every observation alike, until a time."""

    def __init__(self, until, offsets=(0.0, 2.0), speeds=(SPEED, 0.0)):
        self.until, self.offsets, self.speeds = until, offsets, speeds
        self.status = Status(State.CRUISING, "going", 0)
        self.seen, self.warnings = [], ["look out"]

    def set_path(self, waypoints):
        self.waypoints = waypoints

    def step(self, observation):
        self.seen.append(observation)
        if observation.time >= self.until:
            self.status = Status(State.DONE, "there", 1)
        return Schedule(observation.time, self.offsets, self.speeds)

    def take_warnings(self):
        warnings, self.warnings = self.warnings, []
        return warnings


@pytest.fixture
def simulator():
    return Simulator(load_robot())


def test_the_loop_swims_as_one_long_call_would(simulator):
    alone, script = simulator.copy(), Script(until=5)
    outcome = follow_path(simulator, script, AHEAD)
    alone.advance_to(5, SPEED)
    assert (
        outcome.times.tolist() == [each.time for each in script.seen] == [n / 2 for n in range(11)]
    )
    assert outcome.heads[-1] == pytest.approx(alone.markers[0], abs=1e-12)
    assert outcome.misses == pytest.approx([np.linalg.norm(AHEAD - outcome.heads, axis=1).min()])
    assert (outcome.status.state, outcome.warnings) == (State.DONE, ["look out"])
    assert len(outcome.step_seconds) == 11 and not outcome.folded


@pytest.mark.parametrize("delay", [0.1, 0.5, 1.2])
def test_a_late_answer_starts_the_motor_late(simulator, delay):
    outcome = follow_path(simulator, Script(until=2), AHEAD, Sensor(delay=delay))
    assert outcome.times[-1] == pytest.approx(2 + delay)
    assert simulator.motor_angle == pytest.approx(SPEED * 2)


def test_a_late_schedule_is_still_timed_from_its_stamp(simulator):
    follow_path(simulator, Script(until=1, offsets=(0.0, 0.3)), AHEAD, Sensor(delay=0.1))
    assert simulator.motor_angle == pytest.approx(SPEED * 2 * (0.3 - 0.1))


def test_the_motor_stops_when_observations_are_lost(simulator):
    script = Script(until=4, offsets=(0.0, 0.5))
    outcome = follow_path(simulator, script, AHEAD, Sensor(dropout=0.5, seed=1))
    assert len(script.seen) < len(outcome.times)
    assert simulator.motor_angle == pytest.approx(SPEED * 0.5 * (len(script.seen) - 1))


def test_time_runs_out(simulator):
    outcome = follow_path(simulator, Script(until=np.inf), AHEAD, time_limit=2)
    assert outcome.status.state is State.FAILED and "time limit of 2 s" in outcome.status.message
    assert outcome.times[-1] == 2


def test_a_solver_that_gives_up_leaves_the_run_so_far(tmp_path):
    class Brittle(Simulator):
        def advance_to(self, time, speed):
            super().advance_to(min(time, 1.2), speed)
            if time > 1.2:
                raise RunError("gave up at 1.2 s")

    writer = RunWriter(tmp_path, {})
    outcome = follow_path(Brittle(load_robot()), Script(until=9), AHEAD, writer=writer)
    summary = writer.finish()
    assert outcome.times.tolist() == [0, 0.5, 1, 1.2]
    assert (summary["state"], summary["message"]) == ("failed", "gave up at 1.2 s")
    assert summary["waypoints"][0]["miss_mm"] == pytest.approx(outcome.misses[0] * 1e3)


def test_the_folder_keeps_the_truth_and_what_was_observed(simulator, tmp_path):
    script = Script(until=5)
    with RunWriter(tmp_path, {}) as writer:
        outcome = follow_path(simulator, script, AHEAD, Sensor(1e-3, 0.2), writer=writer)
    observed, run = read_recording(tmp_path), load_run(tmp_path)
    assert run.recording.heads == pytest.approx(outcome.heads, abs=1e-9)
    assert observed.markers == pytest.approx(np.array([o.markers for o in script.seen]), abs=1e-9)
    assert observed.motor_angles == pytest.approx(SPEED * observed.times)
    assert run.shapes[0, [0, -1]] == pytest.approx(Simulator(load_robot()).nodes[[1, -1]], abs=1e-4)


def test_the_sensor_has_the_stated_statistics_and_repeats_by_seed():
    def watch(seed):
        see, truth = Sensor(2e-4, 0.05, seed=seed).start(), Observation(0.0, np.ones((3, 3)))
        return np.array([seen.markers.ravel() for _ in range(4000) if (seen := see(truth))]) - 1

    errors = watch(3)
    assert len(errors) / 4000 == pytest.approx(0.95, abs=0.015)
    assert errors.T @ errors / len(errors) / 2e-4**2 == pytest.approx(np.eye(9), abs=0.08)
    assert np.array_equal(errors, watch(3)) and not np.array_equal(errors[0], watch(4)[0])


@pytest.mark.parametrize("wrong", [{"noise": -1}, {"delay": np.nan}, {"dropout": 1}, {"seed": -1}])
def test_an_impossible_sensor_is_refused(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        Sensor(**wrong)
