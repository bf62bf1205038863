"""When the guards would stop a speed history, beside when that folds the simulated rod."""

import argparse
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.support.documents import RESULTS, Limits, rewrite, table
from flagbot_ros import MM, RPM, Robot, Simulator, load_robot
from flagbot_ros.files.shipped_files import shipped
from flagbot_ros.learning.sweep import sweep
from flagbot_ros.node_logic import motor_driver
from flagbot_ros.node_logic.parameter_files import split_arguments, values_for
from flagbot_ros.node_logic.settings import read_settings
from flagbot_ros.robot.limits import RobotLimits
from flagbot_ros.ros.launching.processes import node_command
from flagbot_ros.safety.fold_gauge import FoldGauge
from flagbot_ros.safety.fold_guard import PulseMeter

History = Callable[[Simulator], float]  # gives the next speed

_STEPS_PER_TURN = 4  # at cruise
_LONGEST = 200  # turns
_FRAME_TIME, _NOISE = 1 / 30, 0.2 * MM
_STOPPING_TIME = 0.5  # by radio: the age of the motor's angle, and the emergency stop


class Plant(NamedTuple):
    """A shipped robot whose rod or fluid is not as its file states."""

    name: str
    modulus: float = 1.0
    viscosity: float = 1.0

    @property
    def stated(self) -> Robot:
        return load_robot(self.name or None).idealised()

    @property
    def true(self) -> Robot:
        stated = self.stated
        return stated.changed(
            {
                "flagellum.youngs_modulus": self.modulus * stated.flagellum.youngs_modulus,
                "fluid.viscosity": self.viscosity * stated.fluid.viscosity,
            }
        )


PLANTS = {
    "the paper's": Plant(""),
    "buildable": Plant("buildable"),
    "buildable, modulus −30%": Plant("buildable", modulus=0.7),
    "buildable, viscosity −20%": Plant("buildable", viscosity=0.8),
}


class Outcome(NamedTuple):
    """In turns of the motor; infinite if it never happened."""

    stopped: float
    folded: float
    highest_share: float
    bend: float  # at the end, in degrees


def tank_limits(name: str) -> RobotLimits:
    """Return the motor driver's limits for a shipped robot, with the shipped parameters."""
    command = node_command("motor_driver", {"robot": name}, [shipped("tank.yaml")])
    values = values_for("/motor_driver", split_arguments(command)[1])
    return motor_driver.limits_of(read_settings(motor_driver.Settings, values))


def bend_of(simulator: Simulator) -> float:
    """Return the angle between the head's axis and the line to the tail's end, in degrees."""
    nodes = simulator.nodes
    axis, tail = nodes[1] - nodes[0], nodes[-8:].mean(axis=0) - nodes[1]
    return math.degrees(math.acos(axis @ tail / np.linalg.norm(axis) / np.linalg.norm(tail)))


def swim(plant: Plant, history: History, turns: float) -> Outcome:
    """Go on past the guards' stop, to see whether it was needed."""
    simulator, random = Simulator(plant.true), np.random.default_rng(0)
    meter, gauge = PulseMeter(tank_limits(plant.name)), FoldGauge.of(plant.stated)
    frames = round(60 / plant.stated.motor.cruise_rpm / _STEPS_PER_TURN / _FRAME_TIME)
    stop_time = stopped = math.inf
    highest = 0.0
    while simulator.motor_angle / math.tau < turns and not simulator.folded:
        speed = history(simulator)
        for _ in range(frames):
            if meter.forbids(speed) or simulator.time >= stop_time:
                stopped = min(stopped, simulator.motor_angle / math.tau)
            meter.add(speed, _FRAME_TIME)
            simulator.advance_to(simulator.time + _FRAME_TIME, speed)
            if simulator.folded:
                break
            seen = simulator.markers + random.normal(0, _NOISE, (3, 3))
            gauge.add(simulator.time, simulator.motor_angle, seen)
            if gauge.share >= 1:
                stop_time = min(stop_time, simulator.time + _STOPPING_TIME)
            highest = max(highest, meter.bend_share, gauge.share)
    folded = simulator.motor_angle / math.tau if simulator.folded else math.inf
    return Outcome(stopped, folded, highest, bend_of(simulator))


def steady(robot: Robot, times_buckling: float) -> History:
    speed = times_buckling * RobotLimits.of(robot).buckling_speed
    return lambda simulator: speed


def at_pulse_speed(robot: Robot, times: float) -> History:
    return lambda simulator: times * robot.motor.pulse_rpm * RPM


def pulsing(robot: Robot) -> History:
    """A turn's time at cruise is spent pulsing, then as long at rest, again and again."""
    period, calls = 2 * _STEPS_PER_TURN, iter(range(10**9))
    return lambda simulator: robot.motor.pulse_rpm * RPM * (next(calls) % period < period / 2)


def gliding(robot: Robot, degrees: float, swings: bool) -> History:
    """Hold that bend by feedback, at 0.3 to 4 times cruise; swing once a roll, or at random."""
    cruise, buckling = robot.motor.cruise_rpm * RPM, RobotLimits.of(robot).buckling_speed
    random, learnt = np.random.default_rng(0), 0.0

    def speed(simulator: Simulator) -> float:
        nonlocal learnt
        lack = (degrees - bend_of(simulator)) / 30
        learnt = np.clip(learnt + 0.005 * lack, -0.15, 0.15)
        mean = buckling * (0.95 + np.clip(lack, -0.6, 0.4) + learnt)
        swing = math.sin(simulator.motor_angle / 2) if swings else random.uniform(-1, 1)
        return float(np.clip(mean + 1.6 * cruise * swing, 0.3 * cruise, 4 * cruise))

    return speed


OVERSPEEDS: dict[str, Callable[[Robot], History]] = {
    **{
        f"steady, {ratio:g} × buckling": partial(steady, times_buckling=ratio)
        for ratio in (1.05, 1.1, 1.2, 1.5)
    },
    "the pulse's speed": partial(at_pulse_speed, times=1),
    "1.2 × that": partial(at_pulse_speed, times=1.2),
    "1.5 × that": partial(at_pulse_speed, times=1.5),
    "short pulses and rests, half and half": pulsing,
}
GLIDES: dict[str, Callable[[Robot], History]] = {
    f"gliding at {bend}°, {how}": partial(gliding, degrees=bend, swings=swings)
    for bend in (20, 45)
    for how, swings in (("swinging once a roll", True), ("with random swings", False))
}


def _outcome(job: tuple[str, Plant]) -> Outcome:
    name, plant = job
    return swim(plant, (OVERSPEEDS | GLIDES)[name](plant.true), _LONGEST)


def _told(name: str, outcome: Outcome, targets: Limits) -> str:
    if math.isinf(outcome.stopped) and math.isinf(outcome.folded):
        return f"{outcome.highest_share:.0%}"
    stop = "too late" if math.isinf(outcome.stopped) else f"{outcome.stopped:.1f}"
    fold = "never" if math.isinf(outcome.folded) else f"{outcome.folded:.1f}"
    is_needless = name in GLIDES and math.isinf(outcome.folded)
    return targets.verdict(f"{stop} / {fold}", outcome.stopped < outcome.folded and not is_needless)


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.safety.fold_guard", description=__doc__
    )
    parser.add_argument("--write", action="store_true", help="update the page in docs/results")
    arguments = parser.parse_args()
    names, targets = [*OVERSPEEDS, *GLIDES], Limits()
    jobs = [(name, plant) for name in names for plant in PLANTS.values()]
    outcomes = dict(zip(jobs, sweep(_outcome, jobs, None, label="histories"), strict=True))
    rows = [
        [name, *(_told(name, outcomes[name, plant], targets) for plant in PLANTS.values())]
        for name in names
    ]
    text = table(["speeds", *PLANTS], rows)
    print(text)
    if arguments.write:
        rewrite(RESULTS / "safety.md", {"guard": text})
    return int(targets.missed > 0)


if __name__ == "__main__":
    raise SystemExit(main())
