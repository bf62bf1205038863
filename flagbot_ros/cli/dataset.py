"""`flagbot dataset`: simulate the turns that `flagbot train` learns from."""

import argparse
from pathlib import Path

from flagbot_ros.cli.options import add_overwrite, add_robot
from flagbot_ros.errors import InputError
from flagbot_ros.files.manifest import MANIFEST
from flagbot_ros.files.safe_writing import refuse_to_overwrite
from flagbot_ros.learning.dataset import (
    DEFAULT_PULSE_COUNT,
    DEFAULT_SWIM_COUNT,
    UNFINISHED,
    make_dataset,
)
from flagbot_ros.robot.description import load_robot


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("dataset"),
        metavar="DIR",
        help="the folder to write; an interrupted one is resumed (default: dataset)",
    )
    add_robot(parser)
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change the robot, as in fluid.viscosity=2.97",
    )
    parser.add_argument(
        "--pulses",
        type=int,
        default=DEFAULT_PULSE_COUNT,
        metavar="N",
        help="how many pulse lengths to simulate (default: %(default)s)",
    )
    parser.add_argument(
        "--swims",
        type=int,
        default=DEFAULT_SWIM_COUNT,
        metavar="N",
        help="how many swims at changing speeds; only glide needs any (default: %(default)s)",
    )
    parser.add_argument("--seed", type=int, default=0, help="chooses the samples and the swims")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add_overwrite(parser)


def run(arguments: argparse.Namespace) -> int:
    robot = load_robot(arguments.robot).with_settings(arguments.set)
    if not 30 <= arguments.pulses <= 2000:
        raise InputError(f"--pulses is {arguments.pulses}; give a number from 30 to 2000")
    if arguments.swims and not 8 <= arguments.swims <= 2000:
        raise InputError(f"--swims is {arguments.swims}; give 0, or a number from 8 to 2000")
    if arguments.seed < 0:
        raise InputError(f"--seed is {arguments.seed}; give zero or more")
    out = arguments.out
    if (out / MANIFEST).exists() or not (out / UNFINISHED).is_dir():
        refuse_to_overwrite(out, arguments.overwrite)
    dataset = make_dataset(
        robot,
        out,
        arguments.seed,
        arguments.pulses,
        arguments.scheduler,
        swim_count=arguments.swims,
    )
    print(f"Wrote {len(dataset.turns)} samples to {out}. Next: flagbot train {out}")
    return 0
