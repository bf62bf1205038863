"""How much faster this version is than the last release, when the two take turns on one machine."""

import argparse
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from benchmarks.physics.checkouts import RELEASE, THIS, Checkout, Swim, clone_release
from benchmarks.physics.speed import HEAVY, MB, NARROW_BOX, SCHEDULE, describe_machine
from benchmarks.physics.validation.invariance import FINEST_TOLERANCE
from benchmarks.support.documents import RESULTS, Limits, rewrite, table
from flagbot_ros.robot.description import load_robot

Row = tuple[str, str, str, str, str, str]

_HEADER = ("", f"release {RELEASE}", "now", "times faster", "target", "error or memory: then / now")
_THIN_RADIUS = 0.5e-3


def _at_random(
    slowest: float, fastest: float, hold: float, count: int
) -> list[tuple[float, float]]:
    return [(rpm, hold) for rpm in np.random.default_rng(7).uniform(slowest, fastest, count)]


def _swims() -> dict[str, tuple[Swim, float]]:
    """Return each swim by name, with how many times faster it should be."""
    robot = load_robot("buildable")
    heavy = f"head.density={robot.fluid.density + 0.2} head.mass_offset_z=-2e-6"
    modulus = robot.flagellum.youngs_modulus * (robot.flagellum.rod_radius / _THIN_RADIUS) ** 4
    thin = f"{heavy} flagellum.rod_radius={_THIN_RADIUS} flagellum.youngs_modulus={modulus}"
    steered = _at_random(8, 45, 0.8, 200)
    return {
        "the buildable robot in its tank": (Swim(steered, "buildable", heavy, False, 0.1), 3),
        "the same in open fluid": (Swim(steered, "buildable", heavy, True, 0.1), 1),
        "and with a rod of 0.5 mm radius": (Swim(steered[:60], "buildable", thin, True, 0.1), 2),
        "the paper's robot: cruise, pulse, cruise": (Swim(SCHEDULE), 1),
        "the same with weight, in a tank": (Swim(SCHEDULE, settings=f"{HEAVY} {NARROW_BOX}"), 1),
        "2 to 16 rpm at random, every 0.5 s": (Swim(_at_random(2, 16, 0.5, 400)), 1),
        "the same, every 3 s": (Swim(_at_random(2, 16, 3, 67)), 1),
    }


class Comparisons(Limits):
    NAMES = ("swims", "demo", "commands", "learning", "tests")

    def __init__(self, scratch: Path) -> None:
        super().__init__()
        self._scratch = scratch
        self._checkouts = clone_release(scratch / "release"), THIS

    def swims(self) -> Iterator[Row]:
        for name, (swim, least) in _swims().items():
            turns = [[each.swim(swim) for each in self._checkouts] for _ in range(5)]
            then, now = np.max([[run["times_real_time"] for run in runs] for runs in turns], axis=0)
            fine = [each.swim(swim, tolerance=FINEST_TOLERANCE) for each in self._checkouts]
            markers = np.array([[run["markers"] for run in runs] for runs in (turns[0], fine)])
            errors = np.linalg.norm(markers[0] - markers[1], axis=-1).max(axis=(1, 2))
            error = "{:.1f} / {:.1f} µm".format(*1e6 * errors)
            yield name, f"{then:.0f}×", f"{now:.0f}×", *self._gain(now / then, least), error

    def demo(self) -> Iterator[Row]:
        def demo(checkout: Checkout, **environment: str) -> tuple[float, float]:
            return checkout.flagbot("demo", "--out", self._new_folder(), **environment)

        def first_demo(checkout: Checkout) -> tuple[float, float]:
            return demo(checkout, NUMBA_CACHE_DIR=str(self._new_folder()))

        yield from self._by_turns("`flagbot demo` with an empty cache", first_demo, 2, turns=2)
        yield from self._by_turns("`flagbot demo`, once compiled", demo, 2.5, turns=3)

    def commands(self) -> Iterator[Row]:
        for words in (
            "simulate --schedule 6:1",
            "follow helix",
            "follow corner --controller glide",
        ):

            def command(checkout: Checkout, words: str = words) -> tuple[float, float]:
                return checkout.flagbot(*words.split(), "--out", self._new_folder() / "run")

            yield from self._by_turns(f"`flagbot {words}`", command, 1, turns=5)

    def learning(self) -> Iterator[Row]:
        def learn(checkout: Checkout) -> tuple[float, float]:
            folder = self._new_folder()
            seconds, peaks = zip(
                checkout.flagbot("dataset", "--out", folder / "dataset"),
                checkout.flagbot("train", folder / "dataset", "--out", folder / "model"),
                strict=True,
            )
            return sum(seconds), max(peaks)

        yield from self._by_turns("`flagbot dataset` and `train`", learn, 1.5, turns=2)

    def tests(self) -> Iterator[Row]:
        for each in self._checkouts:
            each.compile_for_tests()
        then, now = (each.make_test(self._scratch) for each in self._checkouts)
        yield "`make test`", f"{then:.0f} s", f"{now:.0f} s", *self._gain(then / now, 1.5), ""

    def _by_turns(
        self, name: str, run: Callable[[Checkout], tuple[float, float]], least: float, turns: int
    ) -> Iterator[Row]:
        """Compare the best turns; the first may have had to compile."""
        measured = [[run(each) for each in self._checkouts] for _ in range(turns)]
        (then, peak_then), (now, peak) = np.min(measured, axis=0)
        memory = self.verdict(f"{peak_then / MB:.0f} / {peak / MB:.0f} MB", peak < 500 * MB)
        yield name, f"{then:.1f} s", f"{now:.1f} s", *self._gain(then / now, least), memory

    def _gain(self, gain: float, least: float) -> tuple[str, str]:
        return f"{gain:.2f}", self.verdict(f"{least:g}", gain >= least)

    def _new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self._scratch))


def main() -> int:
    parser = argparse.ArgumentParser(f"python -m {__spec__.name}", description=__doc__)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--write", action="store_true", help="update the page in docs/results")
    choice.add_argument("--only", nargs="+", choices=Comparisons.NAMES, default=Comparisons.NAMES)
    arguments = parser.parse_args()

    machine, rows = describe_machine(os.getloadavg()[0]), []
    print(machine, table(_HEADER, []), sep="\n\n")
    with tempfile.TemporaryDirectory() as scratch:
        comparisons = Comparisons(Path(scratch))
        for name in arguments.only:
            for row in getattr(comparisons, name)():
                rows.append(row)
                print(table(_HEADER, [row]).splitlines()[-1], flush=True)
    if arguments.write:
        rewrite(RESULTS / "performance.md", {"release": f"{machine}\n\n{table(_HEADER, rows)}"})
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
