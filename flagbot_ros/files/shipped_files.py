"""Where the shipped robots, models, paths and parameter files are."""

import os
from pathlib import Path

from flagbot_ros.errors import InputError


def shipped(*parts: str) -> Path:
    """Return a path under the shipped `config/`, in a checkout or in any kind of install."""
    package = Path(__file__).resolve().parents[1]
    candidates = [package.parent / "config"]
    candidates += [prefix / "share" / "flagbot_ros" / "config" for prefix in package.parents]
    for folder in candidates:
        if (folder / "robot.yaml").is_file():
            return folder.joinpath(*parts)
    raise InputError("flagbot_ros cannot find its config folder; install the package again")


def shipped_robots() -> dict[str, Path]:
    """Return the named robots' folders, each with robot.yaml, model/ and path.csv."""
    return {
        file.parent.name: file.parent for file in sorted(shipped("robots").glob("*/robot.yaml"))
    }


def of_shipped_robot(name: Path | str, part: str) -> Path:
    """Return that part of the robot of this name; a user's own file or model of the name wins."""
    path, folder = Path(name), shipped_robots().get(str(name))
    is_own = os.path.isfile(path / "manifest.json" if part == "model" else path)
    return folder / part if folder and not is_own else path


def model_for(model: Path | str | None, robot: Path | str | None) -> Path | str | None:
    """Return the model that was given, or else that of a robot which was chosen by name."""
    is_named = robot and of_shipped_robot(robot, "robot.yaml") != Path(robot)
    return shipped_robots()[str(robot)] / "model" if is_named and not model else model
