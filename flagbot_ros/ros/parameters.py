"""Declaring a node's settings as ROS 2 parameters."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from flagbot_ros.errors import InputError
from flagbot_ros.node_logic.parameter_files import Written
from flagbot_ros.node_logic.settings import (
    SIM_TIME,
    Settings,
    checked_value,
    read_settings,
    read_value,
)


def declare(node: Node, settings: type[Settings], given: Mapping[str, Written]) -> Settings:
    """Declare the fields as parameters, with the values given or their defaults."""
    values = read_settings(settings, given)
    if SIM_TIME in given:
        is_on = read_value(SIM_TIME, given[SIM_TIME], False)
        node.set_parameters([Parameter(SIM_TIME, value=is_on)])
    for entry in fields(settings):  # type: ignore[arg-type]
        value = getattr(values, entry.name)
        # rclpy cannot tell the type of an empty list.
        declared = Parameter.Type.DOUBLE_ARRAY if value == () else value
        node.declare_parameter(entry.name, declared, _descriptor(value, entry.metadata))
    return values


def follow_changes(node: Node, settings: type, callback: Callable[[dict[str, Any]], None]) -> None:
    """Check new values of the live parameters as at the start, and pass on those that pass."""
    live = {entry.name: entry for entry in fields(settings) if entry.metadata["live"]}

    def on_change(changes: list[Parameter]) -> SetParametersResult:
        try:
            values = {
                each.name: checked_value(live[each.name], str(each.value))
                for each in changes
                if each.name in live
            }
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        callback(values)
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_change)


def _descriptor(value: Any, rules: Mapping[str, Any]) -> ParameterDescriptor:
    within, choices, live = rules["within"], rules["choices"], rules["live"]
    # `ros2 param set` sends 10 as an integer, which a fixed type would refuse.
    descriptor = ParameterDescriptor(
        description=rules["description"], read_only=not live, dynamic_typing=live
    )
    if choices:
        descriptor.additional_constraints = f"one of {', '.join(choices)}"
    if within and isinstance(value, float):
        low, high = map(float, within)
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    elif within and isinstance(value, int):
        descriptor.integer_range = [IntegerRange(from_value=within[0], to_value=within[1])]
    return descriptor
