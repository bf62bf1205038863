"""`flagbot trim`: find a robot's imbalance from its drift, and say how to correct it."""

import argparse
import json
import math
import sys
import textwrap
from pathlib import Path

from flagbot_ros.cli.calibrate import robot_of_run
from flagbot_ros.cli.options import add_overwrite, number_between
from flagbot_ros.cli.recorded import add_source_options, recording_of, table_options
from flagbot_ros.errors import InputError
from flagbot_ros.files.safe_writing import refuse_to_overwrite, write_atomically
from flagbot_ros.records.marker_tables import TableOptions
from flagbot_ros.records.run_writer import RunWriter
from flagbot_ros.robot.checks import robot_warnings
from flagbot_ros.robot.description import Robot, load_robot
from flagbot_ros.ros.launching.processes import require_ros
from flagbot_ros.runs.progress import progress_bar
from flagbot_ros.runs.sensor import Sensor
from flagbot_ros.units import MG, MM

_ADVICE, _PICTURE = "trim.json", "trim.png"
_WIDTH = 100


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
        help="the robot's sizes, modulus and tank (default: a run folder's own, else the shipped "
        "robot)",
    )
    parser.add_argument(
        "--tolerance",
        type=_tolerance,
        metavar="MG:MG_MM",
        help="the net weight and the moment that the robot tolerates (default: the shipped robot's "
        "0.5:10.6, scaled by the flagellum's stiffness)",
    )
    add_source_options(parser)
    driving = parser.add_argument_group("recording the run, in place of RUN")
    driving.add_argument(
        "--ros", action="store_true", help="drive the running tank or simulator, over its topics"
    )
    driving.add_argument(
        "--plant",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="drive a simulated robot that differs so, as head.density=1262; may be repeated",
    )
    driving.add_argument(
        "--noise-mm",
        type=number_between(0, 100),
        metavar="X",
        help="drive a simulated robot, with this noise on each coordinate of each marker",
    )
    driving.add_argument("--seed", type=int, default=0, metavar="N", help="of that noise")
    driving.add_argument(
        "--minutes",
        type=number_between(0.1, 60),
        metavar="X",
        help="how long to record (default: 48 turns at cruise, and at least 4 minutes)",
    )


def run(arguments: argparse.Namespace) -> int:
    source, out = arguments.source, arguments.out
    rehearses = bool(arguments.plant) or arguments.noise_mm is not None
    if bool(source) + arguments.ros + rehearses > 1:
        raise InputError("give only one of RUN, --ros, and --plant or --noise-mm")
    if source and arguments.minutes:
        raise InputError("--minutes is for a run that is still to be recorded; leave it out")
    if not source and table_options(arguments) != TableOptions():
        raise InputError("--markers, --schedule and their like describe a table; give it as RUN")
    robot = load_robot(arguments.robot) if arguments.robot or not source else robot_of_run(source)
    plant = robot.with_settings(arguments.plant) if rehearses else None
    if arguments.ros or rehearses:
        if not out:
            raise InputError("the run needs a folder; give --out DIR")
        refuse_to_overwrite(out, arguments.overwrite)
        _record(arguments, robot, plant)
    elif not source:
        _say(f"{_what_to_record(robot, arguments.minutes)}.")
        return 0
    elif out:
        if out.exists() and not out.is_dir():
            raise InputError(f"--out is the file {out}; give a folder")
        for name in (_ADVICE, _PICTURE):
            refuse_to_overwrite(out / name, arguments.overwrite)
    _advise(source or out, arguments, robot, plant)
    return 0


def _record(arguments: argparse.Namespace, robot: Robot, plant: Robot | None) -> None:
    # Loaded late, so that --help and bad input do not wait for numba.
    from flagbot_ros.fitting.trim_routine import Routine, rehearse, routine_steps
    from flagbot_ros.physics.simulator import Simulator

    steps = routine_steps(robot, arguments.minutes and 60 * arguments.minutes)
    routine, writers = Routine(robot, steps), []
    settings: dict[str, object] = {"routine": steps, "robot": robot.to_dict()}

    def open_folder() -> RunWriter:
        """Called only once there is something to record, so that no earlier run is lost."""
        writers.append(RunWriter(arguments.out, settings, arguments.overwrite))
        for name in (_ADVICE, _PICTURE):
            (arguments.out / name).unlink(missing_ok=True)
        return writers[0]

    with progress_bar(routine.duration, "s") as bar:

        def progress(seconds: float) -> None:
            bar.update(min(seconds, routine.duration) - bar.n)

        def warn(message: str) -> None:
            bar.write(f"warning: {message}", sys.stderr)

        try:
            if plant:
                for warning in robot_warnings(plant):
                    warn(warning)
                sensor = Sensor((arguments.noise_mm or 0) * MM, seed=arguments.seed)
                settings |= {"plant": plant.to_dict(), "noise_mm": sensor.noise / MM}
                rehearse(Simulator(plant), routine, sensor, open_folder(), progress=progress)
            else:
                require_ros("flagbot trim --ros")
                from flagbot_ros.ros.clients.driving import drive

                drive(routine, open_folder, arguments.namespace, progress, warn)
        finally:
            for writer in writers:
                writer.finish()
    early = f", until the robot came to {routine.wall}" if routine.wall else ""
    print(f"Recorded {routine.elapsed:.0f} s in {arguments.out}{early}")


def _advise(source: Path, arguments: argparse.Namespace, robot: Robot, plant: Robot | None) -> None:
    recording = recording_of(source, arguments)

    from flagbot_ros.fitting.imbalance import load_keys, loads_of
    from flagbot_ros.fitting.trim import fit_drift
    from flagbot_ros.fitting.trim_advice import Tolerance, advise, followed
    from flagbot_ros.reports import trim_text
    from flagbot_ros.reports.trim_plot import plot_trim

    with progress_bar(100, "steps") as bar:
        try:
            drift = fit_drift(recording, robot, lambda share: bar.update(100 * share - bar.n))
        except InputError as error:
            raise InputError(
                f"cannot trim from {source}: {error}. {_what_to_record(robot, None)}"
            ) from None
    tolerance = Tolerance.scaled_to(robot)
    if arguments.tolerance:
        tolerance = Tolerance(arguments.tolerance[0] * MG, arguments.tolerance[1] * MG * MM)
    advice, findings = advise(drift, recording, tolerance), trim_text.findings(drift, tolerance)
    caveats = trim_text.caveats(drift, tolerance)
    if not arguments.tolerance and robot.idealised().flagellum != load_robot().flagellum:
        caveats.append(
            "That tolerance is only scaled from the paper's robot's. `flagbot design --check` "
            "measures this one's; give it as --tolerance."
        )
    _say(*findings, "", *caveats, "")
    _say(*trim_text.instructions(drift, advice, tolerance))
    if plant and advice.ballast.steps:
        keys = load_keys(plant, loads_of(followed(plant, advice.ballast)))
        settings = dict(setting.split("=", 1) for setting in arguments.plant)
        settings |= {key: f"{keys[key]:.10g}" for key in keys if keys[key] or key in settings}
        print(
            "\nThe simulated robot, so trimmed:", *(f"--plant {k}={v}" for k, v in settings.items())
        )
    if out := arguments.out:
        content = trim_text.as_dict(drift, advice, tolerance)
        write_atomically(out / _ADVICE, json.dumps(content, indent=2) + "\n")
        write_atomically(out / _PICTURE, plot_trim(drift, findings[0]))
        print(f"Wrote {out / _ADVICE} and {out / _PICTURE}")


def _what_to_record(robot: Robot, minutes: float | None) -> str:
    from flagbot_ros.fitting.trim_routine import routine_steps
    from flagbot_ros.reports.trim_text import what_to_record

    return what_to_record(routine_steps(robot, minutes and 60 * minutes))


def _say(*lines: str) -> None:
    for line in lines:
        print(textwrap.fill(line, _WIDTH, break_on_hyphens=False))


def _tolerance(text: str) -> tuple[float, float]:
    try:
        mass, moment = map(float, text.split(":"))
    except ValueError:
        mass = moment = math.nan
    if not (1e-6 <= mass <= 1e9 and 1e-6 <= moment <= 1e9):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a weight in mg and a moment in mg·mm; write it as 0.5:10.6"
        )
    return mass, moment
