"""Sweeps that take up an interrupted run, but never reuse a finished one's results."""

import argparse
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path

from flagbot_ros.errors import InputError, RunError
from flagbot_ros.learning.sweep import Job, Result, sweep

_UNFINISHED = Path(__file__).resolve().parents[2] / "build" / "unfinished"


def add_scheduler(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run sweeps on this Dask cluster")


def resumable_sweep(
    function: Callable[[Job], Result], jobs: Sequence[Job], scheduler: str | None, name: str
) -> list[Result]:
    try:
        results = sweep(function, jobs, _UNFINISHED / name, scheduler, name)
    except (InputError, RunError) as error:
        raise SystemExit(str(error)) from None
    shutil.rmtree(_UNFINISHED / name)
    return results
