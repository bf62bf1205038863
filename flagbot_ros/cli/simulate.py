"""`flagbot simulate`: run a motor schedule and write the robot's track."""

import argparse
import math
import re
import sys
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from time import perf_counter

import numpy as np

from flagbot_ros.cli.options import add_overwrite, add_robot, allow_negative_values, number_between
from flagbot_ros.errors import InputError, RunError
from flagbot_ros.files.safe_writing import refuse_to_overwrite
from flagbot_ros.files.text_input import plain_text
from flagbot_ros.records.state_table import StateWriter
from flagbot_ros.robot.checks import robot_warnings
from flagbot_ros.robot.description import Robot, load_robot
from flagbot_ros.runs.progress import progress_bar
from flagbot_ros.units import MM, RPM

_FASTEST_RPM = 10_000
_SHORTEST_STEP, _LONGEST_STEP = 1e-3, 1e7
_SAME_INSTANT = 1e-6
_PATIENCE = 10.0  # s


def add_arguments(parser: argparse.ArgumentParser) -> None:
    allow_negative_values(parser)
    parser.add_argument(
        "--schedule",
        required=True,
        metavar="RPM:SECONDS,...",
        help="speeds and how long to hold each, as 6:600,21:30,6:400; a negative speed reverses",
    )
    parser.add_argument("--out", required=True, type=Path, metavar="FILE", help="the CSV to write")
    add_overwrite(parser)
    add_robot(parser)
    parser.add_argument(
        "--set",
        action="extend",
        nargs="+",
        default=[],
        metavar="KEY=VALUE",
        help="change the robot, as fluid.viscosity=2.97; may be repeated",
    )
    parser.add_argument(
        "--drive",
        choices=("motor", "flagellum", "held"),
        default="motor",
        help="whose speed the schedule gives: the motor's, relative to the head (the default), "
        "or the flagellum's in the lab, as in the paper; held clamps the motor, as on a bench",
    )
    parser.add_argument(
        "--period",
        type=number_between(0.001, 1),
        default=0.5,
        metavar="SECONDS",
        help="time between rows (default: %(default)s)",
    )


def run(arguments: argparse.Namespace) -> int:
    steps = parse_schedule(arguments.schedule)
    robot = load_robot(arguments.robot).with_settings(arguments.set)
    out = arguments.out
    if out.is_dir():
        raise InputError(f"{out} is a folder; give --out a file, such as {out / 'run.csv'}")
    refuse_to_overwrite(out, arguments.overwrite)
    for warning in robot_warnings(robot):
        print(f"warning: {warning}", file=sys.stderr)

    # Loaded late, so that --help and bad input do not wait for numba.
    from flagbot_ros.physics.simulator import Simulator

    began = perf_counter()
    simulator = Simulator(robot, drive=arguments.drive)
    duration = sum(seconds for _, seconds in steps)
    pace = _Pace(duration)
    with (
        closing(StateWriter(out, arguments.overwrite)) as table,
        progress_bar(duration, "s") as bar,
    ):
        # No speed has been held yet, so the first row shows the one about to be.
        table.add(0.0, simulator.markers, 0 if arguments.drive == "flagellum" else steps[0][0], 0.0)
        for time, speed in _row_times(steps, arguments.period):
            before = simulator.time
            try:
                simulator.advance_to(time, speed)
            except RunError as error:
                raise RunError(f"{error}. The run so far is in {out}") from None
            finally:
                if simulator.time > before:
                    markers, motor_speed = simulator.markers, simulator.motor_speed
                    table.add(simulator.time, markers, motor_speed, simulator.motor_angle)
            bar.update(time - before)
            if complaint := pace.complaint(time):
                bar.write(f"warning: {complaint}", sys.stderr)

    if simulator.folded:
        print("warning: the flagellum folded: it touched itself or the head", file=sys.stderr)
    if simulator.touched_wall:
        print("warning: the robot touched a wall of the tank", file=sys.stderr)
    if arguments.drive == "held":
        print(_bench_forecast(robot))
    travel_mm = np.linalg.norm(simulator.markers[0]) / MM
    print(
        f"Simulated {duration:g} s in {perf_counter() - began:.1f} s; "
        f"the head ends {travel_mm:.1f} mm from its start. Wrote {out}"
    )
    return 0


def _bench_forecast(robot: Robot) -> str:
    from flagbot_ros.learning.threshold import BENCH_TURNS, bench_rpm

    rpm, width = bench_rpm(robot), 2 * robot.flagellum.helix_radius / MM
    speeds = f"from {rpm:.3g} rpm up" if rpm < math.inf else "at no speed up to the pulse's"
    return f"On a bench, the tail swings {width:.0f} mm aside within {BENCH_TURNS} turns {speeds}."


class _Pace:
    """Says so, once, if the simulator is slower than the robot would be."""

    def __init__(self, duration: float) -> None:
        self._duration = duration
        self._since: tuple[float, float] | None = None  # a simulated time, and the clock then

    def complaint(self, time: float) -> str:
        # The first row may have waited for the compiler.
        self._since = self._since or (time, perf_counter())
        simulated, waited = time - self._since[0], perf_counter() - self._since[1]
        if waited < _PATIENCE:
            return ""
        if simulated >= waited:
            self._since = time, perf_counter()
            return ""
        self._since = time, math.inf
        minutes = (self._duration - time) * waited / simulated / 60
        return (
            f"this runs at {simulated / waited:.2g} times real time, and may take {minutes:.0f} "
            "more minutes; a thin rod, a high speed and contact each cost time"
        )


def parse_schedule(text: str) -> list[tuple[float, float]]:
    """Return (speed, seconds) for each step of a text such as "6:600,21:30"."""
    steps = []
    for step in re.split(r"[,;]", plain_text(text).strip(" ,;\n")):
        try:
            rpm, seconds = map(float, step.split(":"))
        except ValueError:
            raise InputError(
                f"--schedule: {step.strip()!r} is not RPM:SECONDS; write it as 6:600,21:30,6:400"
            ) from None
        if not abs(rpm) <= _FASTEST_RPM:
            raise InputError(f"--schedule: in {step!r}, give a speed within ±{_FASTEST_RPM} rpm")
        if not (seconds == 0 or _SHORTEST_STEP <= seconds <= _LONGEST_STEP):
            raise InputError(
                f"--schedule: in {step!r}, give a time from {_SHORTEST_STEP:g} to "
                f"{_LONGEST_STEP:,.0f} seconds"
            )
        if seconds:
            steps.append((rpm * RPM, seconds))
    if not steps:
        raise InputError("--schedule lasts no time; give a time above zero, as in 6:600")
    return steps


def _row_times(steps: list[tuple[float, float]], period: float) -> Iterator[tuple[float, float]]:
    """Yield (time, speed up to it) at each multiple of the period and each change of speed."""
    start = 0.0
    for speed, seconds in steps:
        end = start + seconds
        first = math.floor((start + _SAME_INSTANT) / period) + 1
        for index in range(first, math.ceil((end - _SAME_INSTANT) / period)):
            yield index * period, speed
        yield end, speed
        start = end
