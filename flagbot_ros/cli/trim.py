"""`flagbot trim`: find a robot's imbalance from its drift, and say how to correct it."""

import argparse
import json
import shlex
from pathlib import Path

from flagbot_ros.cli.calibrate import robot_of_run
from flagbot_ros.cli.driving import Destination, add_driving_options, is_to_drive, plant_of, record
from flagbot_ros.cli.options import add_overwrite, add_tolerance, say, tolerance_of
from flagbot_ros.cli.recorded import add_source_options, recording_of
from flagbot_ros.errors import InputError
from flagbot_ros.files.safe_writing import (
    refuse_to_overwrite,
    refuse_unless_folder,
    write_atomically,
)
from flagbot_ros.robot.description import Robot, load_robot
from flagbot_ros.runs.progress import share_bar

_ADVICE, _PICTURE = "trim.json", "trim.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        nargs="?",
        type=Path,
        metavar="RUN",
        help="a run folder, a ROS 2 bag, a table or a tracker's export; without one, it says "
        "what to record",
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help=f"a folder for {_ADVICE} and {_PICTURE}, and for the run if this command records it",
    )
    add_overwrite(parser)
    parser.add_argument(
        "--robot",
        type=Path,
        metavar="FILE",
        help="the robot's sizes, modulus and tank (default: a run folder's own, else the paper's "
        "robot)",
    )
    add_tolerance(parser)
    add_source_options(parser)
    add_driving_options(parser, "60 turns at cruise, and at least 4 minutes")


def run(arguments: argparse.Namespace) -> int:
    source, out = arguments.source, arguments.out
    drives = is_to_drive(arguments, bool(source))
    robot = load_robot(arguments.robot) if arguments.robot or not source else robot_of_run(source)
    plant = plant_of(arguments, robot)
    if drives:
        if not out:
            raise InputError("the run needs a folder; give --out DIR")
        refuse_to_overwrite(out, arguments.overwrite)
        _record(arguments, robot, plant)
    elif not source:
        say(f"{_what_to_record(robot, arguments.minutes)}.")
        return 0
    elif out:
        refuse_unless_folder(out)
        for name in (_ADVICE, _PICTURE):
            refuse_to_overwrite(out / name, arguments.overwrite)
    _advise(source or out, arguments, robot, plant)
    return 0


def _record(arguments: argparse.Namespace, robot: Robot, plant: Robot | None) -> None:
    # Loaded late, so that --help and bad input do not wait for numba.
    from flagbot_ros.fitting.trim_routine import Routine, routine_steps

    steps = routine_steps(robot, arguments.minutes and 60 * arguments.minutes)
    outdated = [arguments.out / name for name in (_ADVICE, _PICTURE)]
    settings = {"routine": steps, "robot": robot.to_dict()}
    record(Routine(robot, steps), arguments, plant, Destination(arguments.out, settings, outdated))


def _advise(source: Path, arguments: argparse.Namespace, robot: Robot, plant: Robot | None) -> None:
    recording = recording_of(source, arguments)

    from flagbot_ros.fitting.imbalance import load_keys, loads_of
    from flagbot_ros.fitting.trim import fit_drift
    from flagbot_ros.fitting.trim_advice import advise, followed
    from flagbot_ros.reports import trim_text
    from flagbot_ros.reports.trim_plot import plot_trim

    with share_bar() as progress:
        try:
            drift = fit_drift(recording, robot, progress)
        except InputError as error:
            raise InputError(
                f"cannot trim from {source}: {error}. {_what_to_record(robot, None)}"
            ) from None
    tolerance = tolerance_of(arguments, robot)
    advice, findings = advise(drift, recording, tolerance), trim_text.findings(drift, tolerance)
    caveats = trim_text.caveats(drift, tolerance)
    if not arguments.tolerance and robot.idealised().flagellum != load_robot().flagellum:
        caveats.append(
            "That tolerance is only scaled from the paper's robot's. `flagbot design --check` "
            "measures this one's; give it as --tolerance."
        )
    say(*findings, "", *caveats, "")
    say(*trim_text.instructions(drift, advice, tolerance))
    if plant and advice.ballast.steps:
        keys = load_keys(plant, loads_of(followed(plant, advice.ballast)))
        stated = {setting.partition("=")[0]: setting for setting in arguments.plant}
        stated |= {key: f"{key}={keys[key]:.10g}" for key in keys if keys[key] or key in stated}
        options = (f"--plant {shlex.quote(setting)}" for setting in stated.values())
        print("\nThe simulated robot, so trimmed:", *options)
    if out := arguments.out:
        content = trim_text.as_dict(drift, advice, tolerance)
        write_atomically(out / _ADVICE, json.dumps(content, indent=2) + "\n")
        write_atomically(out / _PICTURE, plot_trim(drift, findings[0]))
        print(f"Wrote {out / _ADVICE} and {out / _PICTURE}")


def _what_to_record(robot: Robot, minutes: float | None) -> str:
    from flagbot_ros.fitting.trim_routine import routine_steps
    from flagbot_ros.reports.trim_text import what_to_record

    return what_to_record(routine_steps(robot, minutes and 60 * minutes))
