"""How a run is judged: by its track, whatever its controller says."""

import json

import numpy as np
import pytest

from flagbot_ros.control.interface import State, Status
from flagbot_ros.errors import InputError
from flagbot_ros.records.run_writer import RunWriter
from flagbot_ros.records.sources import load_run
from flagbot_ros.records.summary import describe, summarise
from flagbot_ros.reports.run_page import render
from flagbot_ros.units import MM

BODY = np.array([[0, 0, 0], [-10, 0, 0], [-10, 2, 0]])
WIDE = [[100, 0, 0], [200, 29, 0], [300, 9, 0]]
BEHIND_AND_AHEAD = [[x, 0, 0] for x in (-500, -300, -100, 50, 100)]


@pytest.fixture
def judge(tmp_path):
    def judge(path_mm, swum_mm, states="cruising done", ahead=0, **settings):
        """The robot swims along x, and all states but the first come at its end."""
        with RunWriter(tmp_path, settings, overwrite=True) as writer:
            writer.set_path(0, np.array(path_mm) * MM)
            for time in range(swum_mm + 1):
                writer.add_state(time, (BODY + np.array([time, 0, 0])) * MM, 0.5)
            for index, state in enumerate(states.split()):
                writer.add_status(swum_mm * bool(index), Status(State(state), state, ahead))
        return summarise(load_run(tmp_path))

    return judge


def test_misses_wider_than_the_head_are_counted_everywhere(judge, tmp_path):
    summary = judge(WIDE, 300)
    assert summary["state"] == "done"
    assert summary["missed"] == {"count": 1, "beyond_mm": pytest.approx(10)}
    assert "missed 1 of 3 waypoints" in summary["message"]
    assert "29.00 mm, at waypoint 2" in summary["message"]
    assert describe(summary).endswith("10 mm: 1 of 3")
    assert "<dt>missed by over 10 mm</dt><dd>1 of 3</dd>" in render(load_run(tmp_path), "run")


@pytest.mark.parametrize(("within_mm", "count"), [(30, 0), (28, 1), (5, 2)])
def test_a_miss_beyond_the_tolerance_fails(judge, within_mm, count):
    summary = judge(WIDE, 300, within_mm=within_mm)
    assert summary["state"] == ("failed" if count else "done")
    words = f"missed {count} of 3 waypoints by more than the {within_mm} mm allowed"
    assert (words in summary["message"]) == bool(count)


@pytest.mark.parametrize(
    ("path_mm", "swum_mm", "is_skipped"),
    [
        ([[100, 0, 0]], 0, True),
        ([[100, 0, 0]], 45, True),
        ([[100, 0, 0]], 55, False),
        ([[100, 0, 0], [0, 0, 0]], 0, True),  # it ends where it began
        ([[50, 0, 0], [50, 200, 0], [100, 200, 0], [100, 0, 0]], 100, True),  # a short cut
        ([[x, 0, 0] for x in (5, 10, 15, 20, 300)], 20, True),  # length counts, not waypoints
        ([[x, 15, 0] for x in range(0, 300, 3)], 300, False),  # beside a curve all the way
        ([[5, 0, 0]], 0, False),
        ([[0, 0, 0]], 0, False),
    ],
)
def test_skipping_most_of_the_path_fails_whatever_the_tolerance(
    judge, path_mm, swum_mm, is_skipped
):
    summary = judge(path_mm, swum_mm, within_mm=1000)
    assert summary["state"] == ("failed" if is_skipped else "done")
    assert ("skipped most" in summary["message"]) == is_skipped


@pytest.mark.parametrize("setting", ["resume", "joined_under_way"])
def test_waypoints_passed_before_the_record_are_not_held_against_it(judge, setting):
    summary = judge(BEHIND_AND_AHEAD, 100, ahead=3, within_mm=1, **{setting: True})
    assert (summary["state"], summary["passed_before"]) == ("done", 3)
    assert [line.split()[0] for line in describe(summary).splitlines()[1:3]] == ["4", "5"]


def test_a_controller_cannot_pass_a_skip_off_as_a_resumption(judge):
    assert judge(BEHIND_AND_AHEAD, 100, ahead=3)["state"] == "failed"
    detour = [[50, 0, 0], [50, 200, 0], [100, 200, 0], [100, 0, 0]]
    assert judge(detour, 100, ahead=3, resume=True)["state"] == "failed"


@pytest.mark.parametrize(
    ("states", "outcome"),
    [
        ("cruising done refused", "done"),
        ("cruising done idle", "done"),
        ("cruising done idle refused", "done"),
        ("cruising failed refused", "failed"),
        ("cruising idle refused", "unfinished"),
        ("cruising done refused cruising", "unfinished"),
        ("cruising refused", "refused"),
        ("idle refused", "refused"),
    ],
)
def test_a_later_refusal_or_stop_leaves_the_outcome(judge, states, outcome):
    summary = judge([[100, 0, 0]], 100, states)
    assert summary["state"] == outcome and len(summary["waypoints"]) == 1


def test_a_damaged_tolerance_is_named(judge, tmp_path):
    judge(WIDE, 1)
    manifest = {"format_version": 1, "settings": {"within_mm": "five"}}
    (tmp_path / "run.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match="within_mm is not a number"):
        load_run(tmp_path)
