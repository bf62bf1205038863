"""`flagbot report`: make one offline HTML page of a run."""

import argparse
from pathlib import Path

from flagbot_ros.cli.options import add_overwrite
from flagbot_ros.cli.recorded import add_source_options, print_warning, table_options
from flagbot_ros.errors import InputError
from flagbot_ros.files.safe_writing import refuse_to_overwrite, write_atomically
from flagbot_ros.records.sources import load_run
from flagbot_ros.reports.run_page import is_report, render, report_path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        type=Path,
        metavar="DIR",
        help="a run folder, a ROS 2 bag (its folder, .mcap or .db3), a table or a tracker's export",
    )
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="the page to write (default: DIR/report.html)"
    )
    add_overwrite(parser)
    add_source_options(parser)


def run(arguments: argparse.Namespace) -> int:
    out = arguments.out or report_path(arguments.source)
    if out.is_dir():
        raise InputError(f"{out} is a folder; give --out a file, such as {out / 'report.html'}")
    # A run's own report is only a view of it, and may be brought up to date unasked.
    if arguments.out or not is_report(out):
        refuse_to_overwrite(out, arguments.overwrite)
    source = arguments.source
    recorded = load_run(source, arguments.namespace, table_options(arguments), print_warning)
    write_atomically(out, render(recorded, source.resolve().name).encode(errors="replace"))
    print(f"Wrote {out}; open it in a browser.")
    return 0
