"""Let glide follow a helix, and draw it as glide.gif: `python docs/images/make_glide.py`."""

import numpy as np
from film import INK, Film

from flagbot_ros import MM, RPM, Simulator, follow_path, load_model, load_robot, make_controller
from flagbot_ros.paths.curves import fit_legs
from flagbot_ros.paths.polylines import distances_to
from flagbot_ros.runs.sensor import Sensor
from flagbot_ros.units import Array

RADIUS, RISE, ANGLE = 0.2, 0.061, 2.6  # the rise is for a radian
FRAME_STEP, GREEN = 9.0, "#1e9e4a"


def helix() -> tuple[Array, Array]:
    """Return the curve, which starts at the origin along x, and the view's right and up."""
    angles, slope = np.linspace(0, ANGLE, 300), np.arctan2(RISE, RADIUS)
    around, axis = [np.cos(slope), 0, -np.sin(slope)], [np.sin(slope), 0, np.cos(slope)]
    own = np.column_stack([RADIUS * np.sin(angles), RADIUS * (1 - np.cos(angles)), RISE * angles])
    frame = np.array([around, [0, 1, 0], axis])
    return own @ frame, np.array([[0.35, 0.94, 0], [-0.81, 0.3, 0.5]]) @ frame


def main() -> None:
    robot, (curve, view) = load_robot(), helix()
    controller = make_controller("glide", load_model(), robot.to_dict(), 2.1)
    simulator, moments = Simulator(robot), []

    def note(*_: object) -> None:
        if (telemetry := controller.telemetry) and simulator.time >= FRAME_STEP * len(moments):
            moments.append((simulator.time, simulator.motor_speed, simulator.nodes, telemetry.plan))

    waypoints, sensor = fit_legs(curve, controller.limits).waypoints, Sensor(0.2 * MM, 0.05, 0.1)
    follow_path(simulator, controller, waypoints, sensor, progress=note)  # type: ignore[arg-type]
    shapes = np.array([nodes for _, _, nodes, _ in moments])
    strays = distances_to(curve, shapes[:, 0]) / MM

    film = Film(shapes @ view.T / MM, robot.head.radius / MM)
    axes = film.axes
    axes.plot(*(curve @ view.T / MM).T, color="grey", linestyle="--", linewidth=1, label="helix")
    (ahead,) = axes.plot([], [], color=GREEN, linewidth=2, label="plan")
    axes.legend(loc="upper left", frameon=False)
    caption = axes.text(0.5, 0.8, "", transform=axes.transAxes, ha="center", va="top", color=INK)
    for (time, speed, _, plan), stray in zip(moments, strays, strict=True):
        ahead.set_data(*(plan @ view.T / MM).T)
        caption.set_text(f"t = {time:.0f} s, {speed / RPM:.0f} rpm\n{stray:.1f} mm off")
        film.shoot()
    film.save("glide.gif", film.frames[len(moments) // 2])


if __name__ == "__main__":
    main()
