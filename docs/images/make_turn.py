"""Simulate one turn and draw it as turn.gif, beside this: `python docs/images/make_turn.py`."""

import numpy as np
from film import INK, Film

from flagbot_ros.control.schedule import Schedule
from flagbot_ros.physics.simulator import Simulator
from flagbot_ros.robot.description import load_robot
from flagbot_ros.runs.loop import play
from flagbot_ros.units import MM, RPM, Array

FIRST_FRAME, PULSE_START, PULSE_END, END = 440.0, 600.0, 635.0, 1000.0
# The pulse is shown slower, since the flagellum then spins faster.
CRUISE_FRAME_STEP, PULSE_FRAME_STEP = 4.0, 1.0
ORANGE = "#d9541e"


def in_plane_of_turn(shapes: Array) -> Array:
    """Project the nodes on the plane that holds the first heading and the last head."""
    sideways = shapes[-1, 0] - shapes[0, 0]
    ahead = shapes[0, 0] - shapes[0].mean(axis=0)
    ahead /= np.linalg.norm(ahead)
    sideways -= (sideways @ ahead) * ahead
    return shapes @ np.column_stack([ahead, sideways / np.linalg.norm(sideways)])


def main() -> None:
    robot = load_robot()
    cruise, pulse = robot.motor.cruise_rpm * RPM, robot.motor.pulse_rpm * RPM
    schedule = Schedule(0.0, (0.0, PULSE_START, PULSE_END, END), (cruise, pulse, cruise, 0.0))
    times = np.concatenate(
        [
            np.arange(FIRST_FRAME, PULSE_START, CRUISE_FRAME_STEP),
            np.arange(PULSE_START, PULSE_END, PULSE_FRAME_STEP),
            np.arange(PULSE_END, END, CRUISE_FRAME_STEP),
        ]
    )
    simulator, shapes = Simulator(robot), []
    for time in times:
        play(simulator, schedule, time)
        shapes.append(simulator.nodes)

    film = Film(in_plane_of_turn(np.array(shapes)) / MM, robot.head.radius / MM)
    caption = film.axes.text(0.02, 0.95, "", transform=film.axes.transAxes, va="top", fontsize=11)
    for time in times:
        speed = schedule.speed_at(time)
        phase, colour = ("pulse", ORANGE) if speed == pulse else ("cruise", INK)
        caption.set(text=f"{phase}, {speed / RPM:.0f} rpm\nt = {time:.0f} s", color=colour)
        film.shoot(colour)
    both_phases = film.frames[int(np.searchsorted(times, PULSE_END)) - 1].copy()
    both_phases.paste(film.frames[0].crop((0, 0, both_phases.width // 2, both_phases.height)))
    film.save("turn.gif", both_phases)


if __name__ == "__main__":
    main()
