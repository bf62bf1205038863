"""Seeded faults of every kind at random moments of a run, and how long the motor turns on."""

import argparse
import math
import os
from collections import defaultdict

import numpy as np

from benchmarks.safety.faults.kinds import KINDS, seconds_to_stop
from benchmarks.safety.faults.tank import SetUp, Tank
from benchmarks.support.documents import DOCS, Limits, rewrite, table
from benchmarks.support.resuming import add_scheduler, resumable_sweep
from flagbot_ros import Simulator, follow_path, load_model, load_robot, make_controller

SET_UPS = (
    SetUp("mast and elbow", 0.2, "feedback", 1001),
    SetUp("rigid body", 0.2, "feedback", 1002),
    SetUp("x0, x1, x2", 0.05, "algorithm1", 1003),
    SetUp("x0, x1, x2", 0.2, "feedback", 1004),
)
PATH = np.array([[0.16, 0.04, 0.05]])
_TARGET = 1.0


def campaign(job: tuple[SetUp, int]) -> list[tuple[str, float]]:
    """Swim the path once. Each fault strikes a forked copy, so that the run itself goes on."""
    set_up, count = job
    robot, tank = load_robot(), Tank(set_up, PATH)
    steering = make_controller(set_up.controller, load_model(), robot.to_dict())
    duration = follow_path(Simulator(robot), steering, PATH).times[-1]
    random, kinds = np.random.default_rng(set_up.seed), [k for k in KINDS if k.applies_to(tank)]
    moments = np.sort(random.uniform(2, 0.9 * duration, count))
    results = []
    for number, moment in zip(random.permutation(count), moments, strict=True):
        tank.computer.sleep(moment - tank.computer.monotonic())
        if tank.complaints() or tank.server.status.state.is_final:
            raise SystemExit(f"{set_up}: the run ended at {moment:.0f} s: {tank.complaints()}")
        kind, (reader, writer) = kinds[number % len(kinds)], os.pipe()
        if (child := os.fork()) == 0:
            try:
                os.write(writer, repr(seconds_to_stop(tank, kind)).encode())
            finally:
                os._exit(0)
        os.close(writer)
        with os.fdopen(reader) as answer:
            results.append((kind.name, float(answer.read() or "inf")))
        os.waitpid(child, 0)
    return results


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.safety.faults", description=__doc__)
    parser.add_argument("--write", action="store_true", help="rewrite docs/safety.md's table")
    parser.add_argument("--faults", type=int, default=1000, help="how many (default: 1000)")
    add_scheduler(parser)
    arguments = parser.parse_args()
    jobs = [(set_up, arguments.faults // len(SET_UPS)) for set_up in SET_UPS]
    results = resumable_sweep(campaign, jobs, arguments.scheduler, "faults")

    limits, by_kind = Limits(), defaultdict(lambda: [[] for _ in SET_UPS])
    for column, result in enumerate(results):
        for name, seconds in result:
            by_kind[name][column].append(seconds)

    def longest(times: list[float]) -> str:
        return limits.verdict(f"{max(times):.2f}", max(times) <= _TARGET) if times else ""

    header = ["fault", *(f"{each.source}; {each.noise_mm} mm" for each in SET_UPS)]
    rows = [[kind.name, *map(longest, by_kind[kind.name])] for kind in KINDS]
    times = np.array([seconds for result in results for _, seconds in result])
    text = (
        f"{table(header, rows)}\n\nOf {len(times)} faults, {np.isinf(times).sum()} were not both "
        f"stopped and named (target: none), and {(times > _TARGET).sum()} took over {_TARGET:g} s. "
        f"The longest stop took {times[times < math.inf].max():.2f} s (target: {_TARGET:g} s)."
    )
    print(text)
    if arguments.write:
        rewrite(DOCS / "safety.md", {"faults": text})
    return 0
