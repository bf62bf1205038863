"""What the commands that drive their own run share: a real robot over ROS, or a rehearsal."""

import argparse
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from flagbot_ros.cli.options import number_between
from flagbot_ros.cli.recorded import table_options
from flagbot_ros.errors import InputError
from flagbot_ros.records.marker_tables import TableOptions
from flagbot_ros.records.run_writer import RunWriter
from flagbot_ros.robot.checks import robot_warnings
from flagbot_ros.robot.description import Robot
from flagbot_ros.ros.launching.processes import require_ros
from flagbot_ros.runs.progress import progress_bar
from flagbot_ros.runs.sensor import Sensor
from flagbot_ros.units import MM

if TYPE_CHECKING:
    from flagbot_ros.fitting.trim_routine import Routine


@dataclass(frozen=True)
class Destination:
    folder: Path
    settings: Mapping[str, object]
    outdated: Sequence[Path]  # files that were made from an earlier run in that folder


def add_driving_options(parser: argparse.ArgumentParser, usual_time: str) -> None:
    driving = parser.add_argument_group("recording a run")
    driving.add_argument(
        "--ros", action="store_true", help="drive the running tank or simulator, over its topics"
    )
    driving.add_argument(
        "--plant",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="drive a simulated robot that differs so, as head.density=1262; may be repeated, and "
        "may be a robot file",
    )
    driving.add_argument(
        "--noise-mm",
        type=number_between(0, 100),
        metavar="X",
        help="drive a simulated robot, with this noise on each coordinate of each marker",
    )
    driving.add_argument("--seed", type=int, default=0, metavar="N", help="of the noise")
    driving.add_argument(
        "--minutes",
        type=number_between(0.1, 60),
        metavar="X",
        help=f"how long to record (default: {usual_time})",
    )


def is_to_drive(arguments: argparse.Namespace, has_source: bool, takes_both: bool = False) -> bool:
    """Tell whether a run is still to be made; InputError for options that do not go together.

    A command that `takes_both` adds the new run to the recorded ones.
    """
    drives = bool(arguments.ros) or _rehearses(arguments)
    if (has_source and not takes_both) + arguments.ros + _rehearses(arguments) > 1:
        sources = "--ros" if takes_both else "RUN, --ros"
        raise InputError(f"give only one of {sources}, and --plant or --noise-mm")
    if has_source and arguments.minutes and not drives:
        raise InputError("--minutes is for a run that is still to be recorded; leave it out")
    if not has_source and table_options(arguments) != TableOptions():
        raise InputError("--markers, --schedule and their like describe a table; give it as RUN")
    return drives


def plant_of(arguments: argparse.Namespace, robot: Robot) -> Robot | None:
    """Return the simulated robot of a rehearsal."""
    return robot.with_settings(arguments.plant) if _rehearses(arguments) else None


def record(
    routine: "Routine", arguments: argparse.Namespace, plant: Robot | None, to: Destination
) -> None:
    """Drive the simulated robot if there is one, or else the one that runs under ROS."""
    # Loaded late, so that --help and bad input do not wait for numba.
    from flagbot_ros.fitting.trim_routine import rehearse
    from flagbot_ros.physics.simulator import Simulator

    settings, writers = dict(to.settings), []

    def open_folder() -> RunWriter:
        """Called only once there is something to record, so that no earlier run is lost."""
        writers.append(RunWriter(to.folder, settings, arguments.overwrite))
        for file in to.outdated:
            file.unlink(missing_ok=True)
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
                require_ros("--ros")
                from flagbot_ros.ros.clients.driving import drive

                drive(routine, open_folder, arguments.namespace, progress, warn)
        finally:
            for writer in writers:
                writer.finish()
    early = f", until the robot came to {routine.wall}" if routine.wall else ""
    print(f"Recorded {routine.elapsed:.0f} s in {to.folder}{early}", flush=True)


def _rehearses(arguments: argparse.Namespace) -> bool:
    return bool(arguments.plant) or arguments.noise_mm is not None
