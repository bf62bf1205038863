"""Seeded schedules and robots that fold the flagellum, watched for any passing through."""

import copy
import math
from dataclasses import dataclass
from itertools import product
from time import process_time

import numpy as np

from benchmarks.physics.validation.clearance import Clearance
from flagbot_ros.errors import RunError
from flagbot_ros.physics.simulator import Simulator
from flagbot_ros.robot.description import Robot, load_robot
from flagbot_ros.units import MM, RPM

Steps = tuple[tuple[float, float], ...]  # rpm and seconds

HARSH_SCHEDULE = ((30.0, 60.0), (0.0, 10.0), (-30.0, 30.0), (30.0, 20.0))

_SAMPLES_PER_STRETCH = (25, 250, 2500)  # of up to a second
_SURE_RADII = 0.5


@dataclass(frozen=True)
class Case:
    robot: Robot
    schedule: Steps


@dataclass(frozen=True)
class Result:
    gave_up: str  # the message, if it did
    folded: bool
    finite: bool
    clearance: Clearance
    simulated_seconds: float
    cpu_seconds: float

    @property
    def passed(self) -> bool:
        """Whether it ran to the end, with no centre line inside another strand or the head."""
        seen = self.clearance
        apart = seen.between_samples > 0 and seen.above_head > 0 and seen.above_head_in_socket > -1
        return not self.gave_up and self.finite and apart


def random_schedule(random: np.random.Generator, seconds: float) -> Steps:
    """Speeds from −30 to 30 rpm; a third are at a limit, and a sixth are stops."""
    steps: list[tuple[float, float]] = []
    while sum(length for _, length in steps) < seconds:
        rpm = random.choice([30.0, -30.0, 0.0, *random.uniform(-30, 30, 3).round(1)])
        steps.append((float(rpm), round(random.uniform(2, 20 if rpm == 0 else 70), 1)))
    return tuple(steps)


def robot_with(turns: float, keep_pitch: bool, head_mm: float, hand: str, mpa: float) -> Robot:
    """The shipped robot with more or fewer turns, of the same pitch or in the same length."""
    robot = load_robot()
    pitch = robot.flagellum.pitch if keep_pitch else robot.flagellum.axial_length / turns
    return robot.changed(
        {
            "flagellum.pitch": pitch,
            "flagellum.axial_length": turns * pitch,
            "flagellum.handedness": hand,
            "flagellum.youngs_modulus": mpa * 1e6,
            "head.radius": head_mm * MM,
        }
    )


def random_robot(random: np.random.Generator) -> Robot:
    return robot_with(
        turns=random.uniform(2, 8),
        keep_pitch=random.random() < 0.5,
        head_mm=random.uniform(5, 20),
        hand=str(random.choice(["right", "left"])),
        mpa=math.exp(random.uniform(math.log(0.3), math.log(10))),
    )


def case_groups(count: int) -> dict[str, list[Case]]:
    """Return `count` random cases for the shipped robot and for others, and the extreme robots."""
    seeded = [np.random.default_rng(seed) for seed in range(2 * count)]
    extremes = [
        robot_with(turns, False, head_mm, "left" if head_mm < 10 else "right", mpa)
        for turns, head_mm, mpa in product((8, 2), (20, 5), (0.3, 10))
    ]
    return {
        "extreme robots": [Case(robot, HARSH_SCHEDULE) for robot in extremes],
        "random robots": [
            Case(random_robot(random), random_schedule(random, 180)) for random in seeded[:count]
        ],
        "the shipped robot": [
            Case(load_robot(), random_schedule(random, 240)) for random in seeded[count:]
        ],
    }


def _watched(
    simulator: Simulator, clearance: Clearance, until: float, speed: float
) -> tuple[Simulator, Clearance]:
    """Advance, and replay more finely if the rod snapped too fast to rule out a crossing."""
    for samples in _SAMPLES_PER_STRETCH:
        replay, seen = simulator.copy(), copy.copy(clearance)
        for time in np.linspace(simulator.time, until, samples + 1)[1:]:
            replay.advance_to(time, speed)
            seen.see(replay.nodes)
        if seen.between_samples >= min(_SURE_RADII, clearance.between_samples):
            break
    return replay, seen


def run_case(case: Case) -> Result:
    simulator, gave_up = Simulator(case.robot), ""
    clearance, began = Clearance(case.robot, simulator.nodes), process_time()
    try:
        for rpm, seconds in case.schedule:
            for until in simulator.time + np.linspace(0, seconds, math.ceil(seconds) + 1)[1:]:
                simulator, clearance = _watched(simulator, clearance, until, rpm * RPM)
    except RunError as error:
        gave_up = str(error)
    finite, cpu_seconds = bool(np.isfinite(simulator.nodes).all()), process_time() - began
    return Result(gave_up, simulator.folded, finite, clearance, simulator.time, cpu_seconds)
