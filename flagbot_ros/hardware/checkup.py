"""Judges a tank's set-up from what its robot was seen to do at rest, and in a short cruise."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from flagbot_ros.hardware.motor.timed_link import describe_link
from flagbot_ros.robot.cruise import rough_cruise
from flagbot_ros.robot.description import Robot
from flagbot_ros.units import MM, RPM, Array

FEWEST_SAMPLES = 10

_SAMPLES_PER_PULSE_TURN, _MOST_NOISE = 12, 0.3 * MM  # designs are tried with 12, and 0.2 mm
# On arrival, s. A switch is final 0.4 s ahead, and a radio needs 0.25 s of that.
_OLDEST_POSE, _OLDEST_POSE_BY_RADIO, _OLDEST_ANGLE, _CLOCK_JITTER = 0.25, 0.15, 0.4, 0.02
_SPEED_TOLERANCE = 0.03
_ROLL_RATIOS = (0.7, 1.4)  # of what was seen to the rough swim, which is good to a tenth or two
_STANDARD_ERRORS = 3


class Finding(NamedTuple):
    subject: str
    verdict: Literal["ok", "MEND", "not checked"]
    words: str


@dataclass
class Watch:
    """What came on the topics for a while; each row begins with its stamp and its arrival."""

    seconds: float
    poses: list[tuple[float, float, Array]] = field(default_factory=list)
    angles: list[tuple[float, float, float]] = field(default_factory=list)

    @property
    def times(self) -> Array:
        return np.array([stamp - self.poses[0][0] for stamp, _, _ in self.poses])

    @property
    def markers(self) -> Array:
        return np.array([markers for _, _, markers in self.poses])

    @property
    def turned(self) -> float:
        return float(np.ptp([angle for _, _, angle in self.angles])) if self.angles else 0.0


@dataclass
class Said:
    """What one node has on `/diagnostics`."""

    problems: dict[str, str] = field(default_factory=dict)  # by subject
    values: dict[str, str] = field(default_factory=dict)


def judged(subject: str, facts: str, *problems: str | bool | None) -> Finding:
    """Each problem is its remedy in words, or false."""
    remedies = [each for each in problems if isinstance(each, str) and each]
    return Finding(
        subject, "MEND" if remedies else "ok", "; ".join(filter(None, [facts, *remedies]))
    )


def judge_port(rest: Watch, driver: Said | None) -> Finding:
    if driver is None:
        return judged(
            "port",
            "no motor driver runs",
            "launch the tank, check --namespace and ROS_DOMAIN_ID, or try `flagbot motor check`",
        )
    problems = [words for subject, words in driver.problems.items() if subject != "battery"]
    if len(rest.angles) < FEWEST_SAMPLES:
        return judged("port", "the board gives no angle", *problems or ["check its power"])
    facts = f"{len(rest.angles) / rest.seconds:.0f} readings a second"
    if "round_trip" in driver.values:
        facts += f"; the link {describe_link(driver.values)}"
    return judged("port", facts, *problems)


def judge_battery(driver: Said | None) -> list[Finding]:
    if driver is None or "volts" not in driver.values:
        return []
    return [judged("battery", f"{driver.values['volts']} V", driver.problems.get("battery"))]


def judge_cameras(cameras: Said | None) -> list[Finding]:
    if cameras is None:
        return []
    facts = "" if cameras.problems else "they are in place, and see the robot"
    return [judged("cameras", facts, *cameras.problems.values())]


def judge_tracking(rest: Watch, tracker: Said | None, robot: Robot) -> Finding:
    if tracker is None:
        return judged("tracking", "no tracker runs", "launch the tank")
    # A stop is remembered until the motor next turns; while it is latched, the port tells of it.
    problems = [words for on, words in tracker.problems.items() if on not in ("clock", "stop")]
    if len(rest.poses) < FEWEST_SAMPLES:
        return judged("tracking", "the robot is not seen", *problems or ["check the cameras"])
    rate, least = (
        len(rest.poses) / rest.seconds,
        _SAMPLES_PER_PULSE_TURN * robot.motor.pulse_rpm / 60,
    )
    # Second differences are blind to a drift.
    noise = float(np.sqrt(np.mean(np.diff(rest.markers, 2, axis=0) ** 2) / 6))
    return judged(
        "tracking",
        f"{rate:.1f} poses a second, with {noise / MM:.2f} mm of noise",
        rate < 0.9 * least and f"a pulse needs {least:.0f}: raise the rate, or clear the view",
        noise > _MOST_NOISE and f"bring that under {_MOST_NOISE / MM:g} mm: check light and focus",
        *problems,
    )


def judge_clocks(rest: Watch, tracker: Said | None, has_radio: bool) -> Finding:
    facts, problems = [], [tracker and tracker.problems.get("clock")]
    oldest_pose = _OLDEST_POSE_BY_RADIO if has_radio else _OLDEST_POSE
    for what, rows, oldest in (
        ("poses", rest.poses, oldest_pose),
        ("angles", rest.angles, _OLDEST_ANGLE),
    ):
        if rows:
            age = float(np.median([row[1] - row[0] for row in rows]))
            facts.append(f"{what} are {1000 * age:.0f} ms old on arrival")
            if not -_CLOCK_JITTER < age < oldest:
                problems.append(
                    f"{what} must be 0 to {1000 * oldest:.0f} ms old: synchronise the computers' "
                    "clocks, or cut the delay"
                )
    if not (facts or any(problems)):
        return Finding("clocks", "not checked", "nothing with a stamp has come")
    return judged("clocks", ", and ".join(facts), *(each or None for each in problems))


def judge_direction(cruise: Watch, robot: Robot, complaints: list[str]) -> Finding:
    """The flagellum's roll in the tank shows both the motor's sense and its gearing."""
    if complaints or min(len(cruise.poses), len(cruise.angles)) < FEWEST_SAMPLES:
        return judged(
            "direction", "the cruise was cut short", *complaints or ["check the tracking"]
        )
    stamps, _, angles = np.transpose(cruise.angles)
    speed, _ = slope(stamps - stamps[0], angles)
    swim, times, markers = rough_cruise(robot), cruise.times, cruise.markers
    heading = np.mean(markers[:, 0] - markers[:, 1], axis=0)
    heading /= np.linalg.norm(heading)
    arms = markers[:, 2] - markers[:, 1]
    beside = np.cross(heading, arms[0])
    rolls = np.unwrap(np.arctan2(arms @ beside, arms @ np.cross(beside, heading)))
    ratio = slope(times, rolls)[0] / (swim.sense * swim.arm_share * swim.speed)
    pace, error = slope(times, markers[:, 0] @ heading)
    is_backward = pace < -_STANDARD_ERRORS * error
    return judged(
        "direction",
        f"at {speed / RPM:.3g} rpm it swims {pace / MM:+.2f} mm/s, and rolls {ratio:+.2f} times as "
        "fast as expected",
        abs(speed / swim.speed - 1) > _SPEED_TOLERANCE
        and f"it should turn at {swim.speed / RPM:.3g} rpm: check the motor's supply and load",
        ratio < 0 and is_backward and "the motor turns the wrong way: change the sign of direction",
        (ratio < 0) != is_backward
        and "roll and travel disagree: check flagellum.handedness, that the tracker's axes are "
        "not mirrored, and the trim",
        not _ROLL_RATIOS[0] < abs(ratio) < _ROLL_RATIOS[1]
        and "check gear_ratio and counts_per_turn, and that the flagellum is fast on its shaft",
    )


def slope(times: Array, values: Array) -> tuple[float, float]:
    """Return that of the best line, and its standard error."""
    (rate, _), covariance = np.polyfit(times, values, 1, cov=True)
    return float(rate), math.sqrt(covariance[0, 0])
