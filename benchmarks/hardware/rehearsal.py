"""The tank guide, from the printed parts to a run, on the emulated tank behind a radio.

The buildable robot starts out of trim at random, in a fluid that is thicker than its file says.
The checks and the trimming run over ROS in real time, so this takes about 20 minutes.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.fitting.imbalances import ROBOTS, unbalanced
from benchmarks.fitting.trim_trials import NOISE, ROUNDS
from benchmarks.safety.faults.tank import RECOMMENDED, SetUp, Tank
from benchmarks.support.documents import DOCS, rewrite, table
from flagbot_ros.files.safe_writing import write_atomically
from flagbot_ros.files.shipped_files import shipped
from flagbot_ros.fitting.imbalance import load_keys, loads_of, totals_matrix
from flagbot_ros.fitting.trim_advice import Plan, Step, followed
from flagbot_ros.paths.path_files import read_path
from flagbot_ros.records.run_writer import RunWriter
from flagbot_ros.robot.description import Robot, load_robot
from flagbot_ros.ros.launching.processes import node_command, private_environment, stop_processes
from flagbot_ros.units import MG, MM

_NAME = "buildable"
_ROBOT, _TOLERANCE = ROBOTS[_NAME]
_TOLERATED = "--tolerance", f"{_TOLERANCE.mass / MG}:{_TOLERANCE.moment / MG / MM}"
_TIMES_TOLERANCE, _THICKER = 20, 1.05
_RATE, _PICTURE_RATE, _LONGEST_RUN = 30, 15, 1200
_OWN_PATH = "x_mm,y_mm,z_mm\n70,-15,10\n120,-70,-20\n"


def _start(node: str, **parameters: object) -> subprocess.Popen:
    files = map(shipped, ("tank.yaml", "tank_buildable.yaml", "tank_emulated.yaml"))
    return subprocess.Popen(node_command(node, {"robot": _NAME, **parameters}, files))


def _flagbot(*words: object, may_fail: bool = False) -> str:
    command = [sys.executable, "-m", "flagbot_ros", *map(str, words)]
    said = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=not may_fail).stdout
    print("$ flagbot", *words, f"\n{said}", flush=True)
    return said


class Rehearsal:
    """Each step returns its result in words, and leaves its files in the folder."""

    def __init__(self, seed: int, folder: Path, is_all_ros: bool) -> None:
        self._is_all_ros = is_all_ros
        self._seed, self._folder, self._port = seed, folder, folder / "port"
        self._own = {"robot": folder / "my_robot.yaml", "model": folder / "model"}

    def steps(self) -> dict[str, Callable[[], str]]:
        rounds = range(1, ROUNDS + 1)
        return {
            "1. `design --stl`": self._design,
            "4. `motor check`": self._check_motor,
            "5. `cameras board`": self._print_board,
            "6. `check`": self._check,
            **{f"7. `trim`, round {each}": partial(self._trim, each) for each in rounds},
            "7. a run with `feedback`": partial(self._run, "first", _NAME, "feedback"),
            "7. `calibrate`": self._calibrate,
            "7. `dataset` and `train`": self._train,
            "8. `check`": partial(self._check, **self._own),
            "8. `check`, through pictures": partial(self._check, is_filmed=True, **self._own),
            "8. a run with those files, and `glide`": self._run_own_path,
        }

    @property
    def _plant(self) -> Robot:
        """The true robot, with all the ballast that has been advised so far."""
        plant = unbalanced(_ROBOT, _TOLERANCE, _TIMES_TOLERANCE, self._seed)
        for advice in sorted(self._folder.glob("trim*/trim.json")):
            steps = json.loads(advice.read_text())["ballast"]["steps"]
            plant = followed(plant, Plan(tuple(Step(**step) for step in steps)))
        return plant

    @property
    def _truth(self) -> dict[str, float]:
        """The keys in which the true robot differs from its file."""
        thicker = {"fluid.viscosity": _THICKER * _ROBOT.fluid.viscosity}
        return load_keys(self._plant, loads_of(self._plant)) | thicker

    @property
    def _imbalance(self) -> str:
        shares = _TOLERANCE.shares(totals_matrix(self._plant) @ loads_of(self._plant))
        return "the true weight and moment are {:.2f} and {:.2f} tolerances".format(*shares)

    @contextmanager
    def _tank(
        self, robot: object = None, seed: int = 0, is_filmed: bool = False
    ) -> Iterator[list[subprocess.Popen]]:
        """Only the emulated tank is told of the truth. Without a `robot` it runs alone."""
        keys = " ".join(f"{key}={value!r}" for key, value in self._truth.items())
        cameras = {"rate": _RATE, "noise_mm": NOISE / MM, "dropouts": 0.05, "delay": 0.03}
        port, names = self._port, ("motor_driver", "tracker") if robot else ()
        nodes = [_start(name, port=port, robot=robot) for name in names]
        if is_filmed:  # as tank.launch.py has it
            cameras = {"rate": _PICTURE_RATE, "pictures": True}
            nodes += [_start("cameras", robot=robot, rig="emulated")]
        nodes += [_start("emulated_tank", port=port, plant=keys, seed=self._seed + seed, **cameras)]
        try:
            while not port.exists() and nodes[-1].poll() is None:
                time.sleep(0.1)
            yield nodes
        finally:
            stop_processes(nodes)

    def _design(self) -> str:
        out = self._folder / "design"
        _flagbot("design", "--check", _NAME, "--estimate", "--stl", "--out", out, "--overwrite")
        return f"{len(list(out.glob('*.stl')))} files"

    def _check_motor(self) -> str:
        with self._tank():
            wiring = "--port", self._port, "--baud-rate", 9600, "--gear-ratio", 100
            said = _flagbot("motor", "check", "--robot", _NAME, *wiring)
        return "the speeds are off by " + ", ".join(re.findall(r"\((\S+%)\)", said))

    def _print_board(self) -> str:
        out = self._folder / "board.pdf"
        _flagbot("cameras", "board", "--out", out, "--overwrite")
        return f"a PDF of {out.stat().st_size / 1000:.0f} kB"

    def _check(
        self, robot: object = _NAME, model: Path | None = None, is_filmed: bool = False
    ) -> str:
        stated = "--robot", robot, *(("--model", model) if model else ()), *_TOLERATED
        with self._tank(robot, is_filmed=is_filmed):
            said = _flagbot("check", *stated, may_fail=True)
        to_fix = ", ".join(re.findall(r"^FIX +(\w+)", said, re.MULTILINE))
        verdict = f"to fix: {to_fix}" if to_fix else f'"{said.splitlines()[-1]}"'
        return f"{verdict}; {self._imbalance}"

    def _trim(self, number: int) -> str:
        out = self._folder / f"trim{number}"
        with self._tank(_NAME, number):
            _flagbot("trim", "--ros", "--robot", _NAME, *_TOLERATED, "--out", out, "--overwrite")
        return self._imbalance

    def _run(self, name: str, path: Path | str, controller: str, **files: Path) -> str:
        out = self._folder / name
        shutil.rmtree(out, ignore_errors=True)  # of a run that was interrupted
        (self._swim_over_ros if self._is_all_ros else self._swim)(out, path, controller, **files)
        _flagbot("report", out, "--overwrite")
        summary = json.loads((out / "summary.json").read_text())
        misses = ", ".join(f"{each['miss_mm']:.1f}" for each in summary["waypoints"])
        ending = f"{summary['message']} after {summary['duration'] / 60:.1f} minutes"
        return f"{ending}; misses of {misses} mm; {len(summary['warnings'])} warnings"

    def _swim_over_ros(
        self, out: Path, path: Path | str, controller: str, robot: Path | str = _NAME, **model: Path
    ) -> None:
        with self._tank(robot) as nodes:
            recorder = _start("recorder", robot=robot, out=out, exit_when_done=True)
            steering = _start("controller", robot=robot, path=path, controller=controller, **model)
            nodes[:0] = [steering, recorder]
            recorder.wait(_LONGEST_RUN)

    def _swim(
        self,
        out: Path,
        path: Path | str,
        controller: str,
        robot: Path | str = _NAME,
        model: Path | str = _NAME,
    ) -> None:
        """On simulated time, where a busy computer cannot hold up the emulated tank."""
        stated, waypoints = load_robot(robot), read_path(path)
        plant = _ROBOT.changed(self._truth)
        build = replace(RECOMMENDED, robot=robot, model=model, plant=plant)
        set_up = SetUp("x0, x1, x2", NOISE / MM, controller, self._seed)
        tank, troubles = Tank(set_up, waypoints, _RATE, build), set()
        while not tank.server.status.state.is_final and tank.computer.monotonic() < _LONGEST_RUN:
            tank.computer.sleep(0.5)
            troubles |= set(tank.complaints().split(" | ") if tank.fixes else ()) - {""}
        start = tank.fixes[0].time
        times, angles, speeds = np.transpose(
            [(s.time, s.angle, s.speed) for s in tank.motor_states]
        )
        with RunWriter(out, {"robot": stated.to_dict()}) as writer:
            writer.set_path(0.0, waypoints)
            for fix in tank.fixes:
                motor = (float(np.interp(fix.time, times, each)) for each in (speeds, angles))
                writer.add_state(fix.time - start, fix.markers, *motor)
            for trouble in sorted(troubles):
                writer.add_warning(0.0, trouble)
            writer.add_status(tank.fixes[-1].time - start, tank.server.status)
            writer.finish()

    def _calibrate(self) -> str:
        out = self._own["robot"]
        said = _flagbot("calibrate", self._folder / "first", "--out", out, "--overwrite")
        return "viscosity " + re.findall(r"\S+ times the robot file's", said)[0]

    def _train(self) -> str:
        dataset = self._folder / "dataset"
        _flagbot("dataset", "--robot", self._own["robot"], "--out", dataset, "--overwrite")
        said = _flagbot("train", dataset, "--out", self._own["model"], "--overwrite")
        return next(line for line in said.splitlines() if "on average" in line)

    def _run_own_path(self) -> str:
        write_atomically(self._folder / "my_path.csv", _OWN_PATH)
        return self._run("run", self._folder / "my_path.csv", "glide", **self._own)


def rehearse(seed: int, folder: Path, is_all_ros: bool = False) -> str:
    """Steps that were finished in this folder are not run again."""
    finished = folder / f"results_{seed}.json"
    results = json.loads(finished.read_text()) if finished.exists() else {}
    steps = Rehearsal(seed, folder, is_all_ros).steps()
    for name, step in steps.items():
        if name not in results:
            results[name] = step()
            write_atomically(finished, json.dumps(results, indent=1))
    return table(["step", "result"], [[name, results[name]] for name in steps])


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.hardware.rehearsal", description=__doc__
    )
    parser.add_argument("--write", action="store_true", help="rewrite its table in docs/tank.md")
    parser.add_argument("--seed", type=int, default=5000, help="of the imbalance and the noise")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="a folder to keep and resume in")
    parser.add_argument(
        "--all-ros", action="store_true", help="the two runs too; this needs an idle computer"
    )
    arguments = parser.parse_args()
    os.environ.update(private_environment(), OMP_NUM_THREADS="1")
    with tempfile.TemporaryDirectory() as scratch:
        folder = (arguments.keep or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        text = rehearse(arguments.seed, folder, arguments.all_ros)
    print(text)
    if arguments.write:
        rewrite(DOCS / "tank.md", {"rehearsal": text})
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
