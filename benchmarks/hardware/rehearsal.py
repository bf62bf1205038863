"""The tank tutorial, from the printed parts to a run, on the emulated tank.

The robot is one of a workshop's. Everything runs over ROS in real time, through pictures and the
radio, so this takes about 35 minutes and needs two idle cores.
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
from functools import partial
from pathlib import Path

from benchmarks.fitting.identify_trials import MOST_ROUNDS
from benchmarks.fitting.workshop import TOLERANCE, made_in_a_workshop
from benchmarks.support.documents import RESULTS, rewrite, table
from flagbot_ros.files.safe_writing import write_atomically
from flagbot_ros.files.shipped_files import shipped
from flagbot_ros.fitting.imbalance import loads_of, totals_matrix
from flagbot_ros.fitting.trim_advice import Plan, Step, followed
from flagbot_ros.robot.description import Robot, load_robot
from flagbot_ros.ros.launching.processes import node_command, private_environment, stop_processes
from flagbot_ros.units import MG, MM

_NAME = "buildable"
_TOLERATED = "--tolerance", f"{TOLERANCE.mass / MG}:{TOLERANCE.moment / MG / MM}"
_PICTURE_RATE, _SAGGING_TIME, _LONGEST_RUN = 15, 30, 1200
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

    def __init__(self, seed: int, folder: Path) -> None:
        self._seed, self._folder, self._port = seed, folder, folder / "port"
        last_round = folder / f"round{MOST_ROUNDS}"
        self._own = {"robot": last_round / "robot.yaml", "model": last_round / "model"}

    def steps(self) -> dict[str, Callable[[], str]]:
        rounds = range(1, MOST_ROUNDS + 1)
        return {
            "`design --stl`": self._design,
            "`motor check`": self._check_motor,
            "`cameras board`": self._print_board,
            "`check`": self._check,
            **{f"`identify`, round {each}": partial(self._identify, each) for each in rounds},
            "`check`, with its files": partial(self._check, **self._own),
            "a run with `glide`": self._run,
        }

    @property
    def _plant(self) -> Robot:
        """The true robot, with all the ballast that has been advised so far."""
        plant = made_in_a_workshop(self._seed)
        for advice in sorted(self._folder.glob("round*/trim.json")):
            steps = json.loads(advice.read_text())["ballast"]["steps"]
            plant = followed(plant, Plan(tuple(Step(**step) for step in steps)))
        return plant

    @property
    def _imbalance(self) -> str:
        shares = TOLERANCE.shares(totals_matrix(self._plant) @ loads_of(self._plant))
        return "the true weight and moment are {:.1f} and {:.1f} tolerances".format(*shares)

    @contextmanager
    def _tank(self, seed: int = 0, **stated: object) -> Iterator[list[subprocess.Popen]]:
        """Only the emulated tank is told of the truth. Without a stated robot it runs alone."""
        port, plant, nodes = self._port, self._folder / "plant.yaml", []
        write_atomically(plant, self._plant.to_yaml())
        if stated:  # as tank.launch.py has it
            nodes += [_start("motor_driver", port=port, **stated), _start("tracker", **stated)]
            nodes += [_start("cameras", robot=stated["robot"], rig="emulated")]
        cameras = {"rate": _PICTURE_RATE, "pictures": bool(stated), "seed": self._seed + seed}
        nodes += [_start("emulated_tank", port=port, plant=plant, **cameras)]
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

    def _check(self, robot: object = _NAME, model: object = _NAME) -> str:
        with self._tank(robot=robot, model=model):
            time.sleep(_SAGGING_TIME)
            stated = "--robot", robot, "--model", model, *_TOLERATED
            said = _flagbot("check", *stated, may_fail=True)
        to_fix = ", ".join(re.findall(r"^FIX +(\w+)", said, re.MULTILINE))
        verdict = f"to fix: {to_fix}" if to_fix else f'"{said.splitlines()[-1]}"'
        return f"{verdict}; {self._imbalance}"

    def _drawing_with_the_head_measured(self) -> Path:
        """The cameras ask for that if the head is not its size. Calipers read to 0.1 mm."""
        file, across = self._folder / "my_robot.yaml", round(2 * self._plant.head.radius, 4)
        write_atomically(file, load_robot(_NAME).changed({"head.radius": across / 2}).to_yaml())
        return file

    def _identify(self, number: int) -> str:
        earlier = [self._folder / f"round{each}/run" for each in range(1, number)]
        out = "--out", self._folder / f"round{number}", "--overwrite"
        drawing = self._drawing_with_the_head_measured()
        with self._tank(number, robot=drawing, model=_NAME):
            said = _flagbot("identify", *earlier, "--ros", "--robot", drawing, *_TOLERATED, *out)
        said = " ".join(said.split())
        seconds, miss = re.findall(r"Recorded (\d+) s.*fitted robot (.*?) there", said)[0]
        return (
            f"it swims for {int(seconds) / 60:.1f} minutes; over the stretch that was left out, "
            f"the fitted robot {miss}; with the ballast, {self._imbalance}"
        )

    def _run(self) -> str:
        out, path = self._folder / "run", self._folder / "my_path.csv"
        write_atomically(path, _OWN_PATH)
        shutil.rmtree(out, ignore_errors=True)  # of a run that was interrupted
        with self._tank(**self._own) as nodes:
            recorder = _start("recorder", robot=self._own["robot"], out=out, exit_when_done=True)
            nodes[:0] = [_start("controller", path=path, controller="glide", **self._own), recorder]
            status = recorder.wait(_LONGEST_RUN)
        _flagbot("report", out, "--overwrite")
        summary = json.loads((out / "summary.json").read_text())
        misses = ", ".join(f"{each['miss_mm']:.1f}" for each in summary["waypoints"])
        ending = f"{summary['message']} after {summary['duration'] / 60:.1f} minutes"
        warnings = f"{len(summary['warnings'])} warnings"
        return f"{ending}; misses of {misses} mm; {warnings}; the recorder exits with {status}"


def rehearse(seed: int, folder: Path) -> str:
    """Steps that were finished in this folder are not run again."""
    finished = folder / f"results_{seed}.json"
    results = json.loads(finished.read_text()) if finished.exists() else {}
    steps = Rehearsal(seed, folder).steps()
    for name, step in steps.items():
        if name not in results:
            results[name] = step()
            write_atomically(finished, json.dumps(results, indent=1))
    return table(["step", "result"], [[name, results[name]] for name in steps])


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.hardware.rehearsal", description=__doc__
    )
    parser.add_argument("--write", action="store_true", help="update the page in docs/results")
    parser.add_argument("--seed", type=int, default=5000, help="of the robot and the noise")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="a folder to keep and resume in")
    arguments = parser.parse_args()
    os.environ.update(private_environment(), OMP_NUM_THREADS="1")
    with tempfile.TemporaryDirectory() as scratch:
        folder = (arguments.keep or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        text = rehearse(arguments.seed, folder)
    print(text)
    if arguments.write:
        rewrite(RESULTS / "tank.md", {"rehearsal": text})
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
