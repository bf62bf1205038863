"""`flagbot identify` against its targets, on robots that it was not tuned on."""

import argparse
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.fitting.identify_trials import Identified, identify_robot
from benchmarks.fitting.workshop_swims import Swim, Swum, swim
from benchmarks.support.documents import RESULTS, Limits, rewrite, table
from flagbot_ros.learning.sweep import sweep
from flagbot_ros.units import MM

FIRST_UNSEEN_SEED = 5000  # it was tuned on lower ones
_PATHS = 3
_MEAN_MISS, _WORST_MISS, _LEAST_COVERAGE = 1.5 * MM, 4 * MM, 0.9
_LONGEST_SWIM, _LONGEST_COMPUTING = 600, 480


def _identification(robots: list[Identified], targets: Limits) -> str:
    rounds = [each for robot in robots for each in robot.rounds]
    held = np.array([abs(each.errors) <= each.uncertainties for each in rounds])
    worst = int(held.mean(axis=0).argmin())
    swims, left = [each.swim_seconds for each in rounds], [each.rounds[-1].left for each in robots]
    computing = [each.rounds[-1].fit_seconds + each.training_seconds for each in robots]
    harmed = sum(each.folded or each.touched_wall for each in rounds)
    ours, files = np.median([each.predicted_within for each in rounds], axis=0) / MM
    rows = [
        (
            "robots that were given a model",
            f"{sum(not each.obstacle for each in robots)} of {len(robots)}",
            "",
        ),
        (
            "experiments that folded, or touched a wall",
            f"{harmed} of {len(rounds)}",
            targets.verdict("none", not harmed),
        ),
        (
            "minutes of swimming in a round: mean / most",
            f"{np.mean(swims) / 60:.1f} / {max(swims) / 60:.1f}",
            targets.verdict("10", max(swims) <= _LONGEST_SWIM),
        ),
        (
            "minutes of one core to fit and train: mean / most",
            f"{np.mean(computing) / 60:.1f} / {max(computing) / 60:.1f}",
            targets.verdict("8", max(computing) <= _LONGEST_COMPUTING),
        ),
        (
            "errors within the stated ±",
            f"{held.mean():.0%} of {held.size}",
            targets.verdict("90%", held.mean() >= _LEAST_COVERAGE),
        ),
        (
            "the same, for the figure that holds fewest",
            f"{held[:, worst].mean():.0%}: {rounds[0].names[worst]}",
            "",
        ),
        (
            "the held-out stretch is predicted within, median mm: by the fit / by the drawing",
            f"{ours:.1f} / {files:.1f}",
            "",
        ),
        (
            "imbalance left after the ballast, in tolerances: median / worst",
            f"{np.median(left):.1f} / {max(left):.1f}",
            "",
        ),
    ]
    return table(("", "measured", "target"), rows)


def steering_table(groups: dict[str, list[Swum]], judged: str, targets: Limits) -> str:
    rows = []
    for title, runs in groups.items():
        misses = np.concatenate([each.misses for each in runs])
        counts = Counter(each.outcome for each in runs)
        counts["folded"] = sum(each.folded for each in runs)
        outcomes = ", ".join(f"{count} {word}" for word, count in counts.most_common() if count)
        near = sum(each.outcome == "done" and each.misses.max() <= _WORST_MISS for each in runs)
        is_met = near == len(runs) and misses.mean() <= _MEAN_MISS and not counts["folded"]
        errors = (
            f"{np.median(misses) / MM:.1f} / {misses.mean() / MM:.1f} / {misses.max() / MM:.1f}"
        )
        target = targets.verdict("1.5 / 4, all done", is_met) if title == judged else ""
        rows.append((title, errors, outcomes, f"{near} of {len(runs)}", target))
    header = "", "median / mean / worst miss, mm", "runs", "done within 4 mm", "target"
    return table(header, rows)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="update the page in docs/results")
    parser.add_argument("--robots", type=int, default=20, help="how many (default: 20)")
    parser.add_argument("--keep", type=Path, help="keep finished work in this folder, to resume")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        seeds = range(FIRST_UNSEEN_SEED, FIRST_UNSEEN_SEED + arguments.robots)
        models = {seed: folder / f"model-{seed}" for seed in seeds}
        robots = sweep(identify_robot, list(models.items()), folder, label="robots")
        targets = Limits()
        tables = {"identification": _identification(robots, targets)}
        print(tables["identification"], flush=True)
        swims = [(each, number) for each in robots for number in range(_PATHS)]
        identified = [
            Swim(each.seed, number, each.plant, each.robot, models[each.seed])
            for each, number in swims
        ]
        after = sweep(swim, identified, folder, label="with identify")
        stock = [Swim(each.seed, number, each.plant) for each, number in swims]
        before = sweep(swim, stock, folder, label="without")
    is_doubted = [bool(each.obstacle or each.doubts) for each, _ in swims]
    groups = {
        "after `identify`": after,
        "of those, robots that it passed": [
            a for a, b in zip(after, is_doubted, strict=True) if not b
        ],
        "and robots that it warned of": [a for a, b in zip(after, is_doubted, strict=True) if b],
        "the same ballast, but the drawing and its model": before,
    }
    tables["steering"] = steering_table(
        {k: v for k, v in groups.items() if v}, "after `identify`", targets
    )
    print(tables["steering"])
    if arguments.write:
        rewrite(RESULTS / "identify.md", tables)
    return int(targets.missed > 0)


if __name__ == "__main__":
    raise SystemExit(main())
