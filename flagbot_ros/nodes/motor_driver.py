"""The `motor_driver` node: plays `motor_command` on a real motor."""

import gc
import math
import time
from contextlib import ExitStack

from sensor_msgs.msg import BatteryState, JointState
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory

from flagbot_ros.errors import InputError, RunError
from flagbot_ros.hardware.motor.driver import Driver
from flagbot_ros.node_logic.motor_driver import Settings, limit_warning, limits_of, wiring_of
from flagbot_ros.ros import tank_topics, topics
from flagbot_ros.ros.diagnostics import WARN
from flagbot_ros.ros.node import FlagbotNode, run_node
from flagbot_ros.ros.streams.latched import announce_limits

_RELAY_PERIOD, _BATTERY_PERIOD = 0.02, 1.0
_RESET_PATIENCE = 1.5  # a Tic that has tripped must be greeted again
_UNMEASURED = ("temperature", "current", "charge", "capacity", "design_capacity", "percentage")


class MotorDriverNode(FlagbotNode[Settings]):
    def __init__(self) -> None:
        super().__init__("motor_driver", Settings)
        settings = self.settings
        wiring, limits = wiring_of(settings), limits_of(settings)
        self._joints = self.create_publisher(JointState, topics.JOINT_STATES, topics.PUBLISHED)
        self._battery = self.create_publisher(
            BatteryState, tank_topics.BATTERY_STATE, topics.RECENT
        )
        commands = self.create_subscription(
            JointTrajectory, topics.MOTOR_COMMAND, self._on_command, topics.RECENT
        )
        self.watch_for_rivals(commands.topic_name)
        self.create_service(Trigger, tank_topics.EMERGENCY_STOP, self._on_emergency_stop)
        self.create_service(Trigger, tank_topics.RESET_STOP, self._on_reset_stop)
        self.create_wall_timer(_RELAY_PERIOD, self._relay)
        self.create_wall_timer(_BATTERY_PERIOD, self._publish_battery)
        announce_limits(self, limits)
        if warning := limit_warning(settings):
            self.diagnostics.report("limits", WARN, warning)
        gc.freeze()  # or a full collection of all that was imported could hold up a switch
        self._running = ExitStack()
        self._driver = self._running.enter_context(Driver(wiring, limits, settings.port_patience))

    def close(self) -> None:
        self._running.close()

    def _on_command(self, message: JointTrajectory) -> None:
        try:
            self._driver.submit(topics.schedule_of(message, time.time()))
        except InputError as error:
            self._driver.refuse(error)

    def _on_emergency_stop(self, _: Trigger.Request, reply: Trigger.Response) -> Trigger.Response:
        self._driver.emergency_stop()
        reply.success, reply.message = True, f"stopped until {tank_topics.RESET_STOP} is called"
        return reply

    def _on_reset_stop(self, _: Trigger.Request, reply: Trigger.Response) -> Trigger.Response:
        self._driver.reset()
        deadline = time.monotonic() + _RESET_PATIENCE
        while (problem := self._driver.problem) and time.monotonic() < deadline:
            time.sleep(_RELAY_PERIOD)
        reply.success, reply.message = not problem, problem or "the next command will be played"
        return reply

    def _relay(self) -> None:
        if failure := self._driver.start_failure:
            raise failure
        if not self._driver.is_alive:
            raise RunError(self._driver.problem)
        for state in self._driver.take_states():
            self._joints.publish(topics.joint_state_message(state.time, state.angle, state.speed))
        tank_topics.publish_reports(self.diagnostics, self._driver.reports())

    def _publish_battery(self) -> None:
        if volts := self._driver.battery_volts:
            state = BatteryState(
                voltage=volts, present=True, **dict.fromkeys(_UNMEASURED, math.nan)
            )
            state.header.stamp = topics.stamp(time.time())
            self._battery.publish(state)


def main() -> int:
    return run_node(MotorDriverNode)
