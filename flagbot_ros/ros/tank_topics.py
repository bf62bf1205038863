"""The tank's own names, and how its nodes pass on their parts' reports."""

from collections.abc import Iterable

from flagbot_ros.hardware.health import Report
from flagbot_ros.ros.diagnostics import Diagnostics

BATTERY_STATE = "battery_state"
EMERGENCY_STOP = "emergency_stop"
RESET_STOP = "reset_stop"


def publish_reports(diagnostics: Diagnostics, reports: Iterable[Report], **values: object) -> None:
    for report in reports:
        level = bytes([report.level])
        message = diagnostics.steadied(report.subject, level, report.message)
        diagnostics.report(report.subject, level, message, **values, **report.values)
