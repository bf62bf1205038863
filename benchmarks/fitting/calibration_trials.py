"""Simulated recordings with a tank's faults, for calibration to work on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.fitting.imbalances import ROBOTS, unbalanced
from flagbot_ros.errors import InputError
from flagbot_ros.fitting.calibration import calibrate, in_fluid
from flagbot_ros.physics.simulator import Simulator
from flagbot_ros.records.recording import Recording
from flagbot_ros.robot.description import Robot, load_robot
from flagbot_ros.units import MM, RPM

ENCODER_STEP = 2 * np.pi / 12_000
SCHEDULE = ((0, 5), (6, 150), (21, 22), (6, 200), (21, 26), (6, 200), (21, 24), (6, 200))
# The tail's tip starts 40 mm from a wall.
WALLS = {"tank.x_min": -0.18, "tank.x_max": 0.42}
WALLS |= {f"tank.{axis}_{side}": at for axis in "yz" for side, at in (("min", -0.3), ("max", 0.3))}


def tank_recording(
    robot: Robot,
    schedule: Sequence[tuple[float, float]],
    seed: int = 0,
    *,
    noise: float = 0.2 * MM,
    dropout: float = 0.05,
    delay: float = 0.1,
    stamp_jitter: float = 0.004,
    period: float = 0.5,
) -> Recording:
    """Run (rpm, seconds) steps from a random pose, or level at the origin of a tank.

    The markers are stamped `delay` too late.
    """
    random = np.random.default_rng(seed)
    position, rotation = random.uniform(-0.5, 0.5, 3), Rotation.from_quat(random.normal(size=4))
    if robot.tank.has_walls:
        position, rotation = np.zeros(3), Rotation.from_rotvec([random.uniform(0, 2 * np.pi), 0, 0])
    simulator = Simulator(robot, position=position, rotation=rotation.as_matrix())
    rpms, durations = np.transpose(schedule)
    switches = np.append(0, np.cumsum(durations))
    times = np.arange(random.uniform(0, period), switches[-1], period)
    times = times[random.random(len(times)) >= dropout]
    markers = []
    for rpm, start, end in zip(rpms, switches, switches[1:], strict=False):
        for time in times[(start <= times) & (times < end)]:
            simulator.advance_to(time, rpm * RPM)
            markers.append(simulator.markers)
        simulator.advance_to(end, rpm * RPM)

    stamps = times + delay
    read_at = stamps + random.normal(0, stamp_jitter, len(times))
    angles = np.interp(read_at, switches, np.append(0, np.cumsum(rpms * RPM * durations)))
    angles = np.round(angles / ENCODER_STEP) * ENCODER_STEP
    speeds = np.diff(angles, prepend=0) / np.diff(stamps, prepend=0)
    return Recording(1.8e9 + stamps, random.normal(markers, noise), speeds, angles)


@dataclass(frozen=True)
class Trial:
    viscosity_ratio: float
    seed: int
    oversized: str = ""  # a length that is 3% more than the robot file says
    times_tolerance: float = 0.0  # out of trim, unknown to the fit
    has_walls: bool = False


def run_trial(trial: Trial) -> tuple[float, float] | None:
    """Return the fit's relative error and its stated uncertainty, or None if it was refused."""
    robot = load_robot().changed(WALLS if trial.has_walls else {})
    plant = in_fluid(robot, trial.viscosity_ratio * robot.fluid.viscosity)
    if trial.oversized:
        section, name = trial.oversized.split(".")
        plant = plant.changed({trial.oversized: 1.03 * robot.to_dict()[section][name]})
    if trial.times_tolerance:
        plant = unbalanced(plant, ROBOTS["paper"][1], trial.times_tolerance, trial.seed)
    try:
        fit = calibrate(tank_recording(plant, SCHEDULE, trial.seed), robot)
    except InputError:
        return None
    return fit.robot.fluid.viscosity / plant.fluid.viscosity - 1, fit.uncertainty
