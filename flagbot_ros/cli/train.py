"""`flagbot train`: fit the networks to a dataset and write a model folder."""

import argparse
import math
from pathlib import Path

from flagbot_ros.cli.options import add_overwrite
from flagbot_ros.errors import InputError
from flagbot_ros.files.safe_writing import refuse_to_overwrite
from flagbot_ros.learning.dataset import load_dataset
from flagbot_ros.learning.training import DEFAULT_STEPS, train
from flagbot_ros.units import MM


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "dataset",
        type=Path,
        nargs="?",
        default=Path("dataset"),
        help="a folder from flagbot dataset (default: dataset)",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("model"),
        metavar="DIR",
        help="the model folder to write (default: model)",
    )
    parser.add_argument(
        "--seed", type=int, default=0, help="chooses the first weights and the held-out pulses"
    )
    parser.add_argument(
        "--steps",
        type=int,
        default=DEFAULT_STEPS,
        metavar="N",
        help="the most steps for each network (default: %(default)s)",
    )
    add_overwrite(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.seed < 0 or arguments.steps < 1:
        raise InputError("--seed must be zero or more, and --steps one or more")
    if arguments.out.resolve() == arguments.dataset.resolve():
        raise InputError("--out is the dataset's own folder; give the model another")
    dataset = load_dataset(arguments.dataset)
    refuse_to_overwrite(arguments.out, arguments.overwrite)
    model, record = train(dataset, arguments.seed, arguments.steps)
    model.save(arguments.out, record)
    check = record["held_out"]["resimulated"]
    print(
        f"Re-simulated turns of up to {math.degrees(check['most_alpha']):.0f}° pass a point "
        f"{check['h'] / MM:.0f} mm away within {check['mean_miss'] / MM:.2f} mm on average and "
        f"{check['worst_miss'] / MM:.2f} mm at worst."
    )
    if errors := record["held_out"].get("reduced_model"):
        print(
            f"On swims that it never saw, the reduced model is off by "
            f"{errors['position']['median'] / MM:.2f} mm and "
            f"{math.degrees(errors['heading']['median']):.2f}° after four rolls (median)."
        )
    print(f"Wrote {arguments.out}. Next: flagbot follow helix --model {arguments.out} --out run")
    return 0
