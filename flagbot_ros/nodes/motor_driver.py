"""The `motor_driver` node: plays `motor_command` on a real motor."""

import gc
import math
import time
from contextlib import ExitStack
from dataclasses import dataclass

from sensor_msgs.msg import BatteryState, JointState
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory

from flagbot_ros.errors import InputError, RunError
from flagbot_ros.hardware.motor.driver import Driver
from flagbot_ros.hardware.motor.guards import MAX_PULSE_TURNS, Limits
from flagbot_ros.hardware.motor.shaft import BACKENDS, Wiring
from flagbot_ros.robot.description import load_robot
from flagbot_ros.ros import tank_topics, topics
from flagbot_ros.ros.diagnostics import OK
from flagbot_ros.ros.node import FlagbotNode, run_node
from flagbot_ros.ros.parameters import parameter

_RELAY_PERIOD, _BATTERY_PERIOD = 0.02, 1.0
_RESET_PATIENCE = 1.5  # a Tic that has tripped must be greeted again
_UNMEASURED = ("temperature", "current", "charge", "capacity", "design_capacity", "percentage")


@dataclass(frozen=True)
class Settings:
    port: str = parameter("/dev/ttyACM0", "the board's serial port")
    backend: str = parameter("arduino", "the kind of board", choices=tuple(BACKENDS))
    baud_rate: int = parameter(115200, "of the port", within=(9600, 2_000_000))
    gear_ratio: float = parameter(
        0.0, "motor turns per flagellum turn; 0 is 986.41 (arduino) or 1 (tic)", within=(0, 1e5)
    )
    counts_per_turn: int = parameter(
        0, "encoder edges or full steps per motor turn; 0 is 12 or 200", within=(0, 1_000_000)
    )
    direction: int = parameter(1, "1, or -1 if the robot swims tail first", within=(-1, 1))
    robot: str = parameter("", "robot file, whose speeds set the limits; empty is the shipped one")
    max_rpm: float = parameter(
        0.0, "faster commands are refused; 0 is 1.5 times the robot's pulse_rpm", within=(0, 1e4)
    )
    max_pulse_turns: float = parameter(
        MAX_PULSE_TURNS, "the longest pulse, in turns of the flagellum's shaft", within=(0.01, 1e3)
    )
    port_patience: float = parameter(
        0.0, "how long to wait for a missing board at the start, s", within=(0, 3600)
    )
    buckling_rpm: float = parameter(
        0.0, "above which a bend grows; 0 is estimated from the robot file", within=(0, 1e4)
    )


class MotorDriverNode(FlagbotNode[Settings]):
    def __init__(self) -> None:
        super().__init__("motor_driver", Settings)
        settings = self.settings
        wiring = Wiring(
            settings.port,
            settings.backend,
            settings.baud_rate,
            settings.gear_ratio,
            settings.counts_per_turn,
            settings.direction,
        )
        limits = Limits.of(
            load_robot(settings.robot),
            settings.max_rpm,
            settings.max_pulse_turns,
            settings.buckling_rpm,
        )
        self._joints = self.create_publisher(JointState, topics.JOINT_STATES, topics.PUBLISHED)
        self._battery = self.create_publisher(
            BatteryState, tank_topics.BATTERY_STATE, topics.RECENT
        )
        self.create_subscription(
            JointTrajectory, topics.MOTOR_COMMAND, self._on_command, topics.RECENT
        )
        self.create_service(Trigger, tank_topics.EMERGENCY_STOP, self._on_emergency_stop)
        self.create_service(Trigger, tank_topics.RESET_STOP, self._on_reset_stop)
        self.create_wall_timer(_RELAY_PERIOD, self._relay)
        self.create_wall_timer(_BATTERY_PERIOD, self._publish_battery)
        self.diagnostics.report("pulses", OK, "as guarded", max_pulse_turns=limits.max_pulse_turns)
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
            raise RunError("the motor driver failed, and the motor was stopped; start it again")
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
