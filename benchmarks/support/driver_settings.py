"""The motor driver's limits for the shipped robots, from their parameter files."""

from typing import Any

import yaml

from flagbot_ros.files.shipped_files import shipped


def _driver_in(name: str) -> Any:
    return yaml.safe_load(shipped(name).read_bytes())["/**/motor_driver"]["ros__parameters"]


PAPER_PULSE_TURNS: float = _driver_in("tank.yaml")["max_pulse_turns"]
BUILDABLE_PULSE_TURNS: float = _driver_in("tank_buildable.yaml")["max_pulse_turns"]
BUILDABLE_MAX_RPM: float = _driver_in("tank_buildable.yaml")["max_rpm"]
