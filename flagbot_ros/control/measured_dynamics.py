"""What a model knows of its robot besides the turns: cruising, resting and leftover bends."""

import cmath
from dataclasses import MISSING, asdict, dataclass, fields
from typing import Any

from flagbot_ros.control.cruise import Gait


@dataclass(frozen=True)
class Stop:
    """Where a robot comes to rest, in the frame of its track when the motor stopped."""

    bend_decay: float  # the exponent per second of rest
    kick: float  # the bend that starting or stopping the motor leaves
    roll: float  # as the rod unwinds
    tilt: complex
    tilt_per_bend: complex
    shift: complex  # m
    shift_per_bend: complex
    nudge_forward: float  # the roll per radian of the motor, in a short move from rest to rest
    nudge_backward: float


@dataclass(frozen=True)
class Leftover:
    """How a bend that is left when a pulse starts, out of a cruise, changes the turn."""

    gain: complex  # the pulse's own kick is multiplied by 1 + gain·bend
    growth: float  # the exponent per second of the pulse

    def boost(self, bend: complex) -> complex:
        """Return the logarithm of that factor, for a bend no larger than the kick."""
        added = self.gain * bend
        return cmath.log(1 + added / max(1.0, 2 * abs(added)))


@dataclass(frozen=True)
class Dynamics:
    cruise_speed: float  # rad/s
    pulse_speed: float
    buckling_speed: float
    gait: Gait
    stop: Stop
    leftover: Leftover
    fold_turns: float = 0.0  # at which a pulse from rest folds the rod; 0 in older models

    def bend_after(self, turn: float) -> float:
        """Return about the most that the bend is when a pulse for that turn ends."""
        return 2 * turn + self.stop.kick

    def to_dict(self) -> dict[str, Any]:
        """Return plain numbers for JSON; a complex one becomes [real, imaginary]."""
        return asdict(
            self,
            dict_factory=lambda items: {
                key: [value.real, value.imag] if isinstance(value, complex) else value
                for key, value in items
            },
        )

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> "Dynamics":
        return _rebuilt(cls, content)


def _rebuilt(kind: Any, content: Any) -> Any:
    if kind in (float, complex):
        return complex(*content) if kind is complex else float(content)
    stated = (each for each in fields(kind) if each.name in content or each.default is MISSING)
    return kind(*(_rebuilt(field.type, content[field.name]) for field in stated))
