"""When the driver's guard would stop a speed history, beside when that folds the simulated rod."""

import argparse
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.support.documents import DOCS, rewrite, table
from flagbot_ros import RPM, Robot, Simulator, load_robot
from flagbot_ros.robot.limits import RobotLimits
from flagbot_ros.safety.fold_guard import PulseMeter

ROBOTS = {
    name: (robot.idealised(), RobotLimits.of(robot).max_pulse_turns)
    for name, robot in (("the paper's", load_robot()), ("buildable", load_robot("buildable")))
}
History = Callable[[Simulator], float]  # gives the next speed

_STEPS_PER_TURN = 4  # at cruise
_LONGEST = 200  # turns


class Outcome(NamedTuple):
    """In turns of the motor; infinite if it never happened."""

    stopped: float
    folded: float
    highest_share: float
    bend: float  # at the end, in degrees


def tank_limits(robot):
    from dataclasses import replace
    return replace(RobotLimits.of(robot), thinnest_fluid=0.75)


def bend_of(simulator: Simulator) -> float:
    """Return the angle between the head's axis and the line to the tail's end, in degrees."""
    nodes = simulator.nodes
    axis, tail = nodes[1] - nodes[0], nodes[-8:].mean(axis=0) - nodes[1]
    return math.degrees(math.acos(axis @ tail / np.linalg.norm(axis) / np.linalg.norm(tail)))


def swim(robot: Robot, max_pulse_turns: float, history: History, turns: float) -> Outcome:
    """Go on past the guard's stop, to see whether it was needed."""
    simulator, stopped, highest = Simulator(robot), math.inf, 0.0
    meter = PulseMeter(RobotLimits.of(robot, max_pulse_turns=max_pulse_turns))
    step = 60 / robot.motor.cruise_rpm / _STEPS_PER_TURN / 5
    while (made := simulator.motor_angle / math.tau) < turns and not simulator.folded:
        speed = history(simulator)
        for _ in range(5):
            if meter.forbids(speed) and not simulator.folded:
                stopped = min(stopped, simulator.motor_angle / math.tau)
            meter.add(speed, step)
            simulator.advance_to(simulator.time + step, speed)
            if simulator.folded:
                break
        highest = max(highest, meter.bend_share)
    while simulator.folded and math.isinf(stopped) and made < 2 * turns:
        speed = history(simulator)
        meter.add(speed, step)
        made += speed * step / math.tau
        stopped = made if meter.forbids(speed) else math.inf
    folded = simulator.motor_angle / math.tau if simulator.folded else math.inf
    return Outcome(stopped, folded, highest, bend_of(simulator))


def steady(robot: Robot, times_buckling: float) -> History:
    speed = times_buckling * RobotLimits.of(robot).buckling_speed
    return lambda simulator: speed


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


def _told(outcome: Outcome) -> str:
    if math.isinf(outcome.stopped) and math.isinf(outcome.folded):
        return f"passes, at {outcome.highest_share:.0%} of the limit"
    stop, fold = ("never" if math.isinf(each) else f"{each:.1f}" for each in outcome[:2])
    return f"{stop} / {fold}"


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.safety.fold_guard", description=__doc__
    )
    parser.add_argument("--write", action="store_true", help="rewrite its table in docs/safety.md")
    arguments = parser.parse_args()
    histories: dict[str, Callable[[Robot], History]] = {
        **{
            f"steady, {ratio:g} × buckling": partial(steady, times_buckling=ratio)
            for ratio in (1.05, 1.1, 1.2, 1.5)
        },
        "the pulse's speed": lambda robot: lambda _: robot.motor.pulse_rpm * RPM,
        "1.5 × that, the limit": lambda robot: lambda _: 1.5 * robot.motor.pulse_rpm * RPM,
        "short pulses and rests, half and half": pulsing,
        **{
            f"gliding at {bend}°, {how}": partial(gliding, degrees=bend, swings=swings)
            for bend in (20, 45)
            for how, swings in (("swinging once a roll", True), ("with random swings", False))
        },
    }
    rows = [
        [name, *(_told(swim(r, most, make(r), _LONGEST)) for r, most in ROBOTS.values())]
        for name, make in histories.items()
    ]
    names = (f"{name}, limit {most:g}" for name, (_, most) in ROBOTS.items())
    text = table(["speeds", *names], rows)
    print(text)
    if arguments.write:
        rewrite(DOCS / "safety.md", {"guard": text})
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
