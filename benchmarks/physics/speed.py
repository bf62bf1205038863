"""The simulator's speed, accuracy, start-up and memory, each beside its target."""

import argparse
import math
import os
import platform
import re
import tempfile
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from time import process_time

import numpy as np

from benchmarks.physics import kernels
from benchmarks.physics.checkouts import THIS
from benchmarks.physics.swimming import Trunk, track
from benchmarks.physics.validation.invariance import FINEST_TOLERANCE
from benchmarks.support.documents import RESULTS, Limits, rewrite, table
from flagbot_ros.physics.simulator import Simulator
from flagbot_ros.robot.description import Robot, load_robot

Row = tuple[str, str, str]

SCHEDULE = ((6, 600), (21, 30), (6, 400))
PULSE_LENGTHS = (5, 10, 20, 30, 39)
THINNINGS = (1, 2, 5, 10)
HEAVY = "fluid.density=1260 head.density=1260.24 head.mass_offset_x=5e-6"
BOX = "tank.x_min=-.25 tank.x_max=.45 tank.y_min=-.2 tank.y_max=.2 tank.z_min=-.2 tank.z_max=.2"
NARROW_BOX = f"{BOX} tank.y_min=-.1 tank.y_max=.1 tank.z_min=-.05 tank.z_max=.1 tank.free_top=true"
# The page has the other figures from beside_release.py, and gives each only once.
_ON_THE_PAGE = ("accuracy", "scaling", "baselines")
_SAMPLE_PERIOD = 0.5
_REPEATS = 3
MB = 1e6


def cpu_seconds(start: Simulator, schedule: tuple[tuple[float, float], ...]) -> tuple[float, int]:
    """Return the least CPU time of a few runs from this state, and one run's evaluations."""
    best = math.inf
    for _ in range(_REPEATS):
        simulator, began = start.copy(), process_time()
        for rpm, seconds in schedule:
            track(simulator, rpm, seconds, _SAMPLE_PERIOD)
        best = min(best, process_time() - began)
    return best, simulator.evaluations - start.evaluations


def _text(schedule: tuple[tuple[float, float], ...]) -> str:
    return ",".join(f"{rpm}:{seconds}" for rpm, seconds in schedule)


class Measurements(Limits):
    NAMES = ("speed", "tank", "accuracy", "start_up", "memory", "scaling", "baselines", "kernel")

    def __init__(self, robot: Robot, scratch: Path) -> None:
        super().__init__()
        self._robot, self._scratch = robot, scratch
        self._trunk = Trunk(robot)

    def speed(self) -> Iterator[Row]:
        runs = (
            (f"`{_text(SCHEDULE)}`", Simulator(self._robot), SCHEDULE, 300),
            ("its pulse alone", self._trunk.simulator, SCHEDULE[1:2], 60),
            ("a knotted rod, at 30 rpm", self._trunk.pulsed(50), ((30, 20),), 0),
        )
        for name, start, schedule, least in runs:
            factor = sum(seconds for _, seconds in schedule) / cpu_seconds(start, schedule)[0]
            target = self.verdict(f"{least}×", factor >= least) if least else ""
            yield name, f"{factor:.0f}× real time", target

    def tank(self) -> Iterator[Row]:
        for name, settings, least in (
            ("with weight", HEAVY, 1000),
            ("with weight, in a box of 700 × 400 × 400 mm", f"{HEAVY} {BOX}", 200),
            ("with weight, in an open tank of 700 × 200 × 150 mm", f"{HEAVY} {NARROW_BOX}", 200),
        ):
            start = Simulator(self._robot.with_settings(settings.split()))
            factor = sum(seconds for _, seconds in SCHEDULE) / cpu_seconds(start, SCHEDULE)[0]
            target = self.verdict(f"{least}×", factor >= least)
            yield f"`{_text(SCHEDULE)}` {name}", f"{factor:.0f}× real time", target
        for name, environment in (
            ("its memory", {}),
            ("the first time", self._empty_cache("tank")),
        ):
            _, peak = self._simulate(_text(SCHEDULE), "--set", *settings.split(), **environment)
            yield name, f"{peak / MB:.0f} MB", self._memory_target(peak)

    def accuracy(self) -> Iterator[Row]:
        converged = Trunk(self._robot, tolerance=FINEST_TOLERANCE)
        alphas = [converged.alpha_degrees(seconds) for seconds in PULSE_LENGTHS]
        found = [self._trunk.alpha_degrees(seconds) for seconds in PULSE_LENGTHS]
        error = np.abs(np.divide(found, alphas) - 1).max()
        name = f"largest error of α, in {len(alphas)} turns of {alphas[0]:.2g} to {alphas[-1]:.2g}°"
        yield name, f"{error:.2%}", self.verdict("1%", error <= 0.01)

    def start_up(self) -> Iterator[Row]:
        warm = min(self._simulate("6:1")[0] for _ in range(_REPEATS))
        yield "start-up, once compiled", f"{warm:.1f} s", self.verdict("3 s", warm < 3)
        cold, peak = self._simulate("6:1", **self._empty_cache("empty"))
        yield "start-up, the first time", f"{cold:.0f} s", self.verdict("60 s", cold < 60)
        yield "memory, the first time", f"{peak / MB:.0f} MB", self._memory_target(peak)

    def memory(self) -> Iterator[Row]:
        seconds, peak = self._simulate(_text(SCHEDULE))
        yield "`flagbot simulate` on that schedule, all told", f"{seconds:.1f} s", ""
        yield "its memory", f"{peak / MB:.0f} MB", self._memory_target(peak)
        _, long_peak = self._simulate(_text(SCHEDULE * 10))
        target = self.verdict("flat (within 2%)", long_peak < 1.02 * peak)
        yield "its memory on ten times the schedule", f"{long_peak / MB:.0f} MB", target

    def scaling(self) -> Iterator[Row]:
        """A thinner rod has more nodes. It gets the same bending stiffness, so it swims alike."""
        rod, costs = self._robot.flagellum, {}
        for thinning in THINNINGS:
            thin = {
                "flagellum.rod_radius": rod.rod_radius / thinning,
                "flagellum.youngs_modulus": rod.youngs_modulus * thinning**4,
            }
            robot = self._robot.changed(thin)
            costs[robot.node_count] = cpu_seconds(Simulator(robot), ((6, 60), (21, 30), (6, 60)))[0]
        (fewest, least), *others = costs.items()
        for nodes, cost in others:
            most = (nodes / fewest) ** 2
            target = self.verdict(f"{most:.0f}× (N²)", cost / least <= most)
            yield f"cost of {nodes} nodes over {fewest}", f"{cost / least:.1f}×", target

    def baselines(self) -> Iterator[Row]:
        from benchmarks.physics.elastica_baseline import measure_baseline  # slow to import

        baseline = measure_baseline(self._robot)
        yield (
            f"PyElastica {version('pyelastica')}, local drag only, at its largest stable step "
            f"({1000 * baseline.step:.2f} ms)",
            f"{baseline.times_real_time:.1f}× real time",
            "",
        )

    def kernel(self) -> Iterator[Row]:
        """The floor is one evaluation of the forces and the mobility, in a compiled loop."""
        floor = kernels.evaluation_seconds(self._robot)
        seconds, evaluations = cpu_seconds(Simulator(self._robot), SCHEDULE)
        yield "the floor: one force and mobility evaluation", f"{1e6 * floor:.1f} µs", ""
        name = f"the schedule's time over that of its {evaluations:,} evaluations"
        yield name, f"{seconds / floor / evaluations:.1f}×", ""
        lanes = kernels.vector_lanes()
        measured = f"{lanes} lanes, {1e9 * kernels.pair_seconds(self._robot):.2f} ns a pair"
        yield "the mobility kernel", measured, self.verdict("vectorised", lanes > 1)

    def _memory_target(self, peak: float) -> str:
        return self.verdict("500 MB", peak < 500 * MB)

    def _empty_cache(self, name: str) -> dict[str, str]:
        return {"NUMBA_CACHE_DIR": str(self._scratch / name)}

    def _simulate(self, schedule: str, *words: str, **environment: str) -> tuple[float, float]:
        out = "--out", self._scratch / "run.csv", "--overwrite"
        return THIS.flagbot("simulate", "--schedule", schedule, *out, *words, **environment)


def describe_machine(load: float) -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return (
        f"On {named[1] if named else platform.machine()} with {os.cpu_count()} cores and a load of "
        f"{load:.1f} beforehand; Python {platform.python_version()}, numpy {np.__version__}, "
        f"numba {version('numba')}."
    )


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.physics.speed", description=__doc__)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--write", action="store_true", help="update the page in docs/results")
    choice.add_argument("--only", nargs="+", choices=Measurements.NAMES, default=Measurements.NAMES)
    arguments = parser.parse_args()

    machine, header, rows = describe_machine(os.getloadavg()[0]), ("", "measured", "target"), []
    print(machine, table(header, []), sep="\n\n")
    with tempfile.TemporaryDirectory() as scratch:
        measurements = Measurements(load_robot(), Path(scratch))
        for name in arguments.only:
            for row in getattr(measurements, name)():
                if name in _ON_THE_PAGE:
                    rows.append(row)
                print(table(header, [row]).splitlines()[-1], flush=True)
    if arguments.write:
        rewrite(RESULTS / "performance.md", {"figures": f"{machine}\n\n{table(header, rows)}"})
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
