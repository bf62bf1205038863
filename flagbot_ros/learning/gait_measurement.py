"""Watch the simulated robot cruise, and measure the constants that controllers need of it."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from flagbot_ros.control.cruise import Gait, Track, fit_track
from flagbot_ros.control.measured_dynamics import Dynamics, Leftover, Stop
from flagbot_ros.errors import InputError
from flagbot_ros.learning.threshold import bend_growth_rate, buckling_rpm, rough_relaxation_rate
from flagbot_ros.paths.geometry import Frame, angle_between, unit
from flagbot_ros.physics.simulator import Simulator
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import RPM, Array

SAMPLES_PER_ROLL = 12
# In e-folds of a bend: what is left is far below anything that a pulse could amplify.
_MOST_PULSE_TURNS, _LOOKS_PER_TURN = 60, 20
_STEADY = 12
_TURN_PER_TILT = 2.0  # after a pulse of a rod without losses


@dataclass(frozen=True)
class Cruise:
    """A stretch of cruising, sampled evenly in the motor's angle from its start."""

    angles: Array
    markers: Array

    def final_track(self, gait: Gait) -> Track:
        recent = slice(-4 * SAMPLES_PER_ROLL, None)
        return fit_track(self.angles[recent], self.markers[recent], gait, bend_bound=0.1)

    def centre_line(self, gait: Gait, length: float) -> tuple[Array, Array]:
        """Return angles and the head's places without its wobble, continued for `length` more.

        A settled robot moves as a screw, so the continuation needs no simulation.
        """
        window = np.ones(SAMPLES_PER_ROLL) / SAMPLES_PER_ROLL
        columns = np.column_stack([self.angles, self.markers[:, 0]]).T
        smooth = np.array([np.convolve(column, window, "valid") for column in columns]).T
        track, step = self.final_track(gait), self.angles[1] - self.angles[0]
        beyond = np.arange(0, length / track.travel, step)
        continued = track.place(gait, track.travel * beyond)
        angles = np.concatenate([smooth[:, 0], self.angles[-1] + beyond])
        return angles, np.vstack([smooth[:, 1:], continued])


def cruise(simulator: Simulator, gait: Gait, e_folds: float) -> Cruise:
    """Cruise until a bend has faded by that many factors of e, and for five rolls at least."""
    speed, start = simulator.robot.motor.cruise_rpm * RPM, simulator.time
    e_fold, roll = -1 / gait.bend_decay.real, gait.roll_period
    # The last four rolls are fitted, so a bend that fades within one must be small before them.
    length = max(-e_folds / gait.bend_decay.real, 5 * roll, (e_folds - 2) * e_fold + 4 * roll)
    angles = np.arange(0, length, gait.roll_period / SAMPLES_PER_ROLL)
    markers = np.empty((len(angles), 3, 3))
    for index, angle in enumerate(angles):
        simulator.advance_to(start + angle / speed, speed)
        markers[index] = simulator.markers
    return Cruise(angles, markers)


def steady_cruiser(robot: Robot, gait: Gait) -> tuple[Simulator, Track]:
    simulator = Simulator(robot.idealised())
    return simulator, cruise(simulator, gait, _STEADY).final_track(gait)


def measure_dynamics(robot: Robot) -> Dynamics:
    threshold = buckling_rpm(robot)
    motor = robot.motor
    if not motor.cruise_rpm < 0.9 * threshold < 1.2 * threshold < motor.pulse_rpm:
        raise InputError(
            f"this robot buckles at {threshold:.3g} rpm, and motor.cruise_rpm {motor.cruise_rpm:g} "
            f"and motor.pulse_rpm {motor.pulse_rpm:g} do not straddle that with room to spare; "
            f"try {0.64 * threshold:.3g} and {2.2 * threshold:.3g}"
        )
    gait = _measure_gait(robot)
    speeds = motor.cruise_rpm * RPM, motor.pulse_rpm * RPM, threshold * RPM
    stop, leftover = _measure_stop(robot, gait), _measure_leftover(robot, gait)
    return Dynamics(*speeds, gait, stop, leftover, fold_turns(robot))


def fold_turns(robot: Robot) -> float:
    """Return the turns of the motor that a pulse from rest makes before the flagellum folds."""
    simulator, speed = Simulator(robot.idealised()), robot.motor.pulse_rpm * RPM
    for step in range(1, _MOST_PULSE_TURNS * _LOOKS_PER_TURN + 1):
        simulator.advance_to(step / _LOOKS_PER_TURN * math.tau / speed, speed)
        if simulator.folded:
            break
    return (step - 1) / _LOOKS_PER_TURN


def coming_turn(simulator: Simulator, heading: Array, gait: Gait) -> float | None:
    """Return how far from `heading` a cruise from now on would end up, or None if it folds."""
    branch = simulator.copy()
    track = cruise(branch, gait, 3).final_track(gait)
    return None if branch.folded else angle_between(track.line.axis, heading)


def _pulse_to_a_tilt(simulator: Simulator, heading: Array, tilt: float, gait: Gait) -> None:
    """The head of a lossy rod hardly tilts in a pulse, so there the turn that follows decides."""
    pulse_speed = simulator.robot.motor.pulse_rpm * RPM
    for radians in range(1, 2000):
        simulator.advance_to(simulator.time + 1 / pulse_speed, pulse_speed)
        if Frame.of_markers(simulator.markers).axis @ heading < math.cos(tilt):
            return
        if simulator.robot.flagellum.loss_factor and radians % 3 == 0:
            turn = coming_turn(simulator, heading, gait)
            if turn is None or turn > _TURN_PER_TILT * tilt:
                return


def _bent_cruiser(robot: Robot, gait: Gait) -> Simulator:
    """Return a cruising robot with a bend of a few degrees: large, yet still linear."""
    simulator, track = steady_cruiser(robot, gait)
    _pulse_to_a_tilt(simulator, track.line.axis, 0.2, gait)
    cruise(simulator, gait, 1.5)
    return simulator


def _measure_gait(robot: Robot) -> Gait:
    speed = robot.motor.cruise_rpm * RPM
    decay = bend_growth_rate(robot, robot.motor.cruise_rpm) / speed
    simulator = Simulator(robot.idealised())
    simulator.advance_to(-_STEADY / decay / speed, speed)
    before = Frame.of_markers(simulator.markers)
    simulator.advance_to(simulator.time + 1 / speed, speed)
    rough_roll = float(np.angle((simulator.markers[2] - simulator.markers[1]) @ before.across))
    rough = Gait(1.0, rough_roll, complex(decay), 0j)
    steady = cruise(simulator, rough, 0)
    track = fit_track(steady.angles, steady.markers, rough)
    straight = Gait(track.travel, track.roll, complex(decay), 0j)

    bent = _bent_cruiser(robot, straight)
    cruise(bent, straight, 1.5)
    # Differences from one roll to the next hold neither the wobble nor the unknown final line.
    recovery = cruise(bent, straight, 3)
    line, heads = recovery.final_track(straight).line, recovery.markers[:, 0]
    sags = _roll_to_roll(_roll_to_roll(line.sideways(heads)))
    exponent = complex(np.polyfit(recovery.angles[: len(sags)], _continuous_log(sags), 1)[0])
    fading = cmath.exp(exponent * straight.roll_period) - 1
    tilts = (heads - recovery.markers[:, 1]) @ line.across / robot.head.radius
    offsets, tilts = sags / fading**2, _roll_to_roll(tilts)[: len(sags)] / fading
    bends = -offsets * exponent / track.travel
    return Gait(
        track.travel, track.roll, exponent, complex(np.vdot(bends, tilts) / np.vdot(bends, bends))
    )


def _roll_to_roll(values: Array) -> Array:
    return values[SAMPLES_PER_ROLL:] - values[:-SAMPLES_PER_ROLL]


def _continuous_log(values: Array) -> Array:
    return np.log(np.abs(values)) + 1j * np.unwrap(np.angle(values))


def _decay_at_rest(simulator: Simulator, gait: Gait) -> float:
    robot = simulator.robot
    # A wide helix relaxes well below the rough rate, and its faster bends must be gone too.
    cruising_rate = -gait.bend_decay.real * robot.motor.cruise_rpm * RPM
    interval = 1.5 / rough_relaxation_rate(robot)
    if interval * cruising_rate < 0.8:
        interval = 1 / cruising_rate
        simulator.advance_to(simulator.time + interval, 0.0)
    shapes = []
    for _ in range(3):
        simulator.advance_to(simulator.time + interval, 0.0)
        shapes.append(simulator.nodes)
    earlier, later = np.linalg.norm(np.diff(shapes, axis=0), axis=(1, 2))
    return math.log(later / earlier) / interval


def _nudge(robot: Robot, angle: float, decay_at_rest: float) -> float:
    simulator, speed = (
        Simulator(robot.idealised()),
        math.copysign(robot.motor.cruise_rpm * RPM, angle),
    )
    before = Frame.of_markers(simulator.markers)
    simulator.advance_to(angle / speed, speed)
    simulator.advance_to(simulator.time - 3 / decay_at_rest, 0.0)
    _, root, arm_tip = simulator.markers
    return float(np.angle((arm_tip - root) @ before.across)) / angle


def _measure_stop(robot: Robot, gait: Gait) -> Stop:
    simulator = _bent_cruiser(robot, gait)
    decay = _decay_at_rest(simulator.copy(), gait)
    causes, effects, rolls = [], [], []
    for _ in range(5):
        track = cruise(simulator, gait, 0).final_track(gait)
        resting = simulator.copy()
        resting.advance_to(resting.time - _STEADY / decay, 0.0)
        head, root, arm_tip = resting.markers
        causes.append([1, track.bend])
        effects.append([unit(head - root) @ track.line.across, track.line.sideways(head)])
        rolls.append(np.angle((arm_tip - root) @ track.line.across))
    (tilt, shift), per_bend = np.linalg.lstsq(np.array(causes), np.array(effects), rcond=None)[0]

    start = cruise(Simulator(robot.idealised()), gait, 0)
    kick = abs(start.final_track(gait).bend * np.exp(-gait.bend_decay * start.angles[-1]))
    return Stop(
        decay,
        float(kick),
        float(rolls[-1]),
        complex(tilt),
        complex(per_bend[0]),
        complex(shift),
        complex(per_bend[1]),
        *(_nudge(robot, sign * gait.roll_period / 4, decay) for sign in (1, -1)),
    )


def _measure_leftover(robot: Robot, gait: Gait) -> Leftover:
    """Give one middling pulse to a steady robot, and to a slightly bent one at several rolls."""
    pulse_speed, cruise_speed = robot.motor.pulse_rpm * RPM, robot.motor.cruise_rpm * RPM

    def log_turn(start: Simulator, line: Frame, duration: float) -> complex:
        branch = start.copy()
        branch.advance_to(branch.time + duration, pulse_speed)
        heading = cruise(branch, gait, 4).final_track(gait).line.axis
        return cmath.log(line.bearing(line.origin + heading))

    steady, track = steady_cruiser(robot, gait)
    probe = steady.copy()
    _pulse_to_a_tilt(probe, track.line.axis, 0.4, gait)
    duration = probe.time - steady.time
    plain = log_turn(steady, track.line, duration)
    slope = (log_turn(steady, track.line, 1.02 * duration) - plain).real / (0.02 * duration)

    bent, bends, changes = Simulator(robot.idealised()), [], []
    cruise(bent, gait, 2)
    for _ in range(4):
        bent.advance_to(bent.time + gait.roll_period / 3 / cruise_speed, cruise_speed)
        ahead = cruise(bent.copy(), gait, 0)
        track = fit_track(ahead.angles[::-1], ahead.markers[::-1], gait, bend_bound=1.0)
        bends.append(track.bend)
        changes.append(cmath.exp(log_turn(bent, track.line, duration) - plain) - 1)
    # The turn's side follows the kick's, which gives the gain. Its size saturates, so it is read
    # as the time that the pulse gains.
    bend, change = np.array(bends), np.array(changes)
    gain = complex(*np.linalg.lstsq(np.c_[bend.imag, bend.real], change.imag, rcond=None)[0])
    boosts, gained = (gain * bend).real, change.real / slope
    growth = boosts @ boosts / (boosts @ gained)
    if growth <= 0:  # a lossy rod's turn grows so slowly that it also falls, once in each roll
        growth = (plain - log_turn(steady, track.line, duration / 2)).real / (duration / 2)
    return Leftover(gain, float(growth))
