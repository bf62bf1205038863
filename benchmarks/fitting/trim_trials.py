"""Rounds of `flagbot trim` on simulated robots that are out of trim at random."""

import time
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.fitting.imbalances import ROBOTS, direction, unbalanced
from flagbot_ros.errors import InputError
from flagbot_ros.fitting.imbalance import loads_of, totals_matrix
from flagbot_ros.fitting.trim import fit_drift
from flagbot_ros.fitting.trim_advice import advise, followed
from flagbot_ros.fitting.trim_routine import Routine, rehearse, routine_steps
from flagbot_ros.physics.simulator import Simulator
from flagbot_ros.records.recording import Recording
from flagbot_ros.robot.description import Robot
from flagbot_ros.runs.sensor import Sensor
from flagbot_ros.units import MM, RPM, Array

NOISE = 0.2 * MM
ROUNDS = 2


@dataclass(frozen=True)
class Trial:
    robot: str
    seed: int
    times_tolerance: float = 20
    current: float = 0.0  # its speed, in any direction
    size_error: float = 0.0  # of the head, the pitch and the helix's radius, each either way
    by_temperature: bool = False
    dropout: float = 0.05
    period: float | None = None


@dataclass(frozen=True)
class Round:
    left: float  # the imbalance after the advice, in tolerances: the worse of mass and moment
    errors: Array  # of the totals and the current; NaN if the run was refused
    uncertainties: Array
    cpu_seconds: float


def released(robot: Robot, plant: Robot, trial: Trial, random: np.random.Generator) -> Recording:
    """Let go about level, with the motor at any angle, up to 20 s before the recording begins."""
    angles = random.uniform(-1, 1, 3) * [180, 10, 10 if robot.tank.has_walls else 180]
    rotation = Rotation.from_euler("xyz", angles, degrees=True).as_matrix()
    simulator, speed = Simulator(plant, rotation=rotation), robot.motor.cruise_rpm * RPM
    simulator.advance_to(random.uniform(0, 2 * np.pi) / speed, speed)
    simulator.advance_to(simulator.time + random.uniform(0, 20), 0.0)
    sensor = Sensor(NOISE, trial.dropout, seed=int(random.integers(2**31)))
    routine = Routine(robot, routine_steps(robot))
    return rehearse(simulator, routine, sensor, period=trial.period)


def run_trial(trial: Trial) -> list[Round]:
    """The fit is told nothing of the plant, whose viscosity is also up to 15% off."""
    (robot, tolerance), random = ROBOTS[trial.robot], np.random.default_rng(trial.seed)
    current = trial.current * direction(random)
    values = {f"fluid.current_{axis}": speed for axis, speed in zip("xyz", current, strict=True)}
    values["fluid.viscosity"] = robot.fluid.viscosity * random.uniform(0.85, 1.15)
    for key in ("head.radius", "flagellum.pitch", "flagellum.helix_radius"):
        section, name = key.split(".")
        values[key] = robot.to_dict()[section][name] * (
            1 + trial.size_error * random.choice([-1, 1])
        )
    plant = unbalanced(robot.changed(values), tolerance, trial.times_tolerance, trial.seed)
    rounds = []
    for _ in range(ROUNDS):
        recording, began = released(robot, plant, trial, random), time.process_time()
        truth = np.append(totals_matrix(plant) @ loads_of(plant), current)
        try:
            drift = fit_drift(recording, robot)
        except InputError:
            values_found = uncertainties = np.full(len(truth), np.nan)
        else:
            values_found, uncertainties = np.hstack([drift.totals, drift.current])
            advice = advise(drift, recording, tolerance)
            plant = followed(
                plant, (trial.by_temperature and advice.by_temperature) or advice.ballast
            )
        left = max(tolerance.shares(totals_matrix(plant) @ loads_of(plant)))
        rounds.append(Round(left, values_found - truth, uncertainties, time.process_time() - began))
    return rounds
