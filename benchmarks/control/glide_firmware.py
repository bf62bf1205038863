"""Glide through the real driver, a faulty radio, and the head's real firmware under simavr."""

import argparse
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.hardware.radio_trials import HORIZON, ROBOT, linked
from benchmarks.support.documents import DOCS, rewrite, table
from firmware.simulation import rig
from flagbot_ros import MM, Observation, Simulator, load_model, make_controller, read_path
from flagbot_ros.control.interface import State, Status
from flagbot_ros.records.misses import closest_approaches
from flagbot_ros.robot.limits import RobotLimits
from flagbot_ros.units import Array

_RATE, _NOISE, _DROPOUTS = 30, 0.2 * MM, 0.05
_LONGEST = 600  # s


@dataclass(frozen=True)
class Swim:
    status: Status
    misses: Array
    seconds: float
    complaints: list[str]  # the driver's and the controller's


def swim(built: Path, path: Array, seed: int = 0) -> Swim:
    """The model motor's true angle turns the simulated robot. Glide hears of it by radio."""
    random, simulator = np.random.default_rng(seed), Simulator(ROBOT)
    controller = make_controller("glide", load_model("buildable"), ROBOT.to_dict(), HORIZON)
    controller.set_path(path)
    heads, complaints, heard, turned = [], [], None, 0.0
    with linked(built, seed, RobotLimits.of(ROBOT)) as link:
        while not controller.status.state.is_final and simulator.time < _LONGEST:
            link.computer.sleep(1 / _RATE)
            now, before, turned = link.computer.time(), turned, link.head.newest.angle
            simulator.advance_to(simulator.time + 1 / _RATE, (turned - before) * _RATE)
            heads.append(simulator.markers[0])
            heard = [heard, *link.driver.take_states()][-1]
            if heard and random.random() > _DROPOUTS:
                markers = simulator.markers + random.normal(0, _NOISE, (3, 3))
                angle = heard.angle + heard.speed * (now - heard.time)  # as the node does
                problem = link.driver.submit(controller.step(Observation(now, markers, angle)))
                complaints += [str(problem)] * bool(problem) + controller.take_warnings()
    misses = closest_approaches(np.arange(len(heads)) / _RATE, np.array(heads), path).misses
    return Swim(controller.status, misses, simulator.time, complaints)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the table in docs/glide.md")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        run = swim(rig.build(Path(folder), "BOARD=head"), read_path("buildable"))
    misses = ", ".join(f"{miss / MM:.1f}" for miss in run.misses)
    row = run.status.message, f"{run.seconds:.0f}", misses, len(run.complaints)
    text = table(("outcome", "time, s", "misses, mm", "warnings and refused commands"), [row])
    print(text, *dict.fromkeys(run.complaints), sep="\n")
    if arguments.write:
        rewrite(DOCS / "glide.md", {"firmware": text})
    return int(run.status.state is not State.DONE)


if __name__ == "__main__":
    raise SystemExit(main())
