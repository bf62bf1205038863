"""The options of the commands that read a recorded run."""

import argparse
import re
import sys
from pathlib import Path

from flagbot_ros.cli.options import add_namespace, allow_negative_values, number_between
from flagbot_ros.cli.simulate import parse_schedule
from flagbot_ros.files.tables.values import METRES_PER_UNIT
from flagbot_ros.records.clocks import WRONG_RATIO, disagreement
from flagbot_ros.records.marker_tables import UP_AXES, TableOptions
from flagbot_ros.records.recording import Recording
from flagbot_ros.records.sources import read_recording


def add_source_options(parser: argparse.ArgumentParser) -> None:
    allow_negative_values(parser, also="-[xyz]$")
    add_namespace(parser)
    table = parser.add_argument_group("for a table, or a tracker's export, that does not say")
    table.add_argument(
        "--markers",
        type=lambda text: re.split("[,;]", text),
        metavar="A,B,C",
        help="the names of the head's centre, the flagellum's root and a point on its arm",
    )
    table.add_argument("--units", help=f"of length: {', '.join(METRES_PER_UNIT)}")
    table.add_argument(
        "--frame-rate",
        type=number_between(1e-3, 1e6),
        metavar="HZ",
        help="frames a second, where there is no column of time",
    )
    table.add_argument(
        "--up", choices=UP_AXES, help="the axis that points up (default: z, and y for Motive)"
    )
    table.add_argument(
        "--motor", type=Path, metavar="FILE", help="a table of t, and motor_rpm or motor_angle"
    )
    table.add_argument(
        "--schedule",
        metavar="RPM:SECONDS,...",
        help="in place of --motor: the motor's speeds, as 6:600,21:30,6:400",
    )
    table.add_argument(
        "--motor-start",
        type=number_between(-1e7, 1e7),
        metavar="SECONDS",
        help="how long after the markers' first row the motor's file or schedule begins (default: "
        "a schedule at once, and a file by its own t)",
    )


def table_options(arguments: argparse.Namespace) -> TableOptions:
    names = ("markers", "units", "frame_rate", "up", "motor", "motor_start")
    schedule = None if arguments.schedule is None else parse_schedule(arguments.schedule)
    return TableOptions(schedule=schedule, **{name: getattr(arguments, name) for name in names})


def recording_of(source: Path, arguments: argparse.Namespace) -> Recording:
    notes: list[str] = []
    recording = read_recording(source, arguments.namespace, table_options(arguments), notes.append)
    # The fit will refuse this in the same words.
    fatal = disagreement(recording, WRONG_RATIO)
    for note in notes:
        if not (fatal and note.endswith(fatal)):
            print_warning(note)
    return recording


def print_warning(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)
