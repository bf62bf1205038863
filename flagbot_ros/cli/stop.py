"""`flagbot stop`: stop a running robot, and wait until it confirms that."""

import argparse

from flagbot_ros.cli.options import add_namespace
from flagbot_ros.ros.launching.processes import require_ros


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_namespace(parser)
    parser.add_argument(
        "--emergency",
        action="store_true",
        help="stop the motor itself, until reset_stop; done anyway if no controller answers",
    )


def run(arguments: argparse.Namespace) -> int:
    require_ros("flagbot stop")
    from flagbot_ros.ros.clients.remote import ControllerLink, remote

    with remote(arguments.namespace) as spinner:
        print(ControllerLink(spinner).stop(arguments.emergency))
    return 0
