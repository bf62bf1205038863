"""Hours of sound swimming in the recommended set-up, and every alarm that they raise."""

import argparse
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from benchmarks.safety.faults.set_ups import RECOMMENDED_SET_UPS, swim_of
from benchmarks.safety.faults.tank import SetUp
from benchmarks.support.documents import DOCS, rewrite
from benchmarks.support.resuming import add_scheduler, resumable_sweep
from flagbot_ros import MM

_FIRST_SEED = 7000
_BATCH = 8


class Run(NamedTuple):
    seconds: float  # from the motor's start
    alarm: str
    has_folded: bool
    worst_miss: float


def sound_run(set_up: SetUp) -> Run:
    """Swim a path to its end, or to the first alarm."""
    swim = swim_of(set_up)
    tank = swim.tank()
    alarm = tank.swim_to_the_end()
    seconds = max(tank.computer.monotonic() - tank.motor_start, 0.0)
    misses = np.linalg.norm(np.array(tank.heads)[:, None] - swim.path, axis=2).min(axis=0)
    return Run(seconds, alarm, tank.plant.folded, float(misses.max()))


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.safety.false_alarms", description=__doc__
    )
    parser.add_argument("--write", action="store_true", help="rewrite its result in docs/safety.md")
    parser.add_argument("--hours", type=float, default=10, help="simulated (default: 10)")
    add_scheduler(parser)
    arguments = parser.parse_args()
    runs: list[Run] = []
    while (hours := sum(run.seconds for run in runs) / 3600) < arguments.hours:
        jobs = [
            replace(RECOMMENDED_SET_UPS[k % len(RECOMMENDED_SET_UPS)], seed=_FIRST_SEED + k)
            for k in range(len(runs), len(runs) + _BATCH)
        ]
        batch = resumable_sweep(sound_run, jobs, arguments.scheduler, "false-alarms")
        for job, run in zip(jobs, batch, strict=True):
            print(f"seed {job.seed} ({job}): {run}", flush=True)
        runs += batch
    quiet = [run for run in runs if not run.alarm]
    text = (
        f"In {hours:.1f} hours of swimming, {len(runs) - len(quiet)} of {len(runs)} runs raised an "
        f"alarm (target: none), and {sum(run.has_folded for run in runs)} folded the flagellum. "
        f"The worst waypoint error of a run without an alarm was "
        f"{max(run.worst_miss for run in quiet) / MM:.1f} mm."
    )
    print(text)
    if arguments.write:
        rewrite(DOCS / "safety.md", {"false-alarms": text})
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
