"""Options that several commands share."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path

from flagbot_ros.files.tables.values import METRES_PER_UNIT


def add_overwrite(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier --out")


def add_namespace(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--namespace", help="the robot's ROS namespace, where there are several")


def add_robot(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--robot",
        type=Path,
        metavar="FILE",
        help="a robot file, or buildable (default: the paper's robot)",
    )


def add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--model", type=Path, metavar="DIR", help="a model folder (default: the shipped robot's)"
    )


def add_path_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--units", help=f"of a file that states none: {', '.join(METRES_PER_UNIT)} (default: m)"
    )
    parser.add_argument(
        "--z", type=float, metavar="METRES", help="the height of a flat path that has only x and y"
    )


def add_within(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--within-mm",
        type=number_between(0.001, 1e6),
        metavar="X",
        help="fail if a waypoint is missed by more than this (default: misses are only counted)",
    )


def allow_negative_values(parser: argparse.ArgumentParser, also: str = "") -> None:
    """Let a value such as -6:100 follow its option; argparse would take it for another option.

    `also` is a pattern for more such values.
    """
    parser._negative_number_matcher = re.compile(r"-\.?\d" + f"|{also}" * bool(also))


def number_between(lowest: float, highest: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        value = float(text)
        if not lowest <= value <= highest:
            raise argparse.ArgumentTypeError(
                f"{text} is out of range; give a number from {lowest:g} to {highest:g}"
            )
        return value

    return number
