"""The run folder: written as it goes, readable after a crash, and never overwritten unasked."""

import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from flagbot_ros.control.interface import State, Status
from flagbot_ros.errors import InputError
from flagbot_ros.records.run_writer import RunWriter
from flagbot_ros.records.sources import load_run, read_recording
from flagbot_ros.records.summary import describe, summarise

BODY = np.array([[0, 0, 0], [-0.01, 0, 0], [-0.01, 0.002, 0]])


def swim(writer, times):
    """Along x at 1 mm/s."""
    for time in times:
        writer.add_state(time, BODY + np.array([time * 1e-3, 0, 0]), 0.5)


def test_the_summary_of_a_straight_swim(tmp_path):
    writer = RunWriter(tmp_path, {"seed": 3})
    writer.add_settings({"model": tmp_path})
    writer.set_path(0, np.array([[0.06, 0, 0.08 / 60], [0.1, 0, 0.1 / 45]]))
    swim(writer, range(101))
    writer.add_warning(5, "warm")
    writer.add_status(100, Status(State.DONE, "there", 2))
    summary = writer.finish()
    assert summary == json.loads((tmp_path / "summary.json").read_text())
    assert [each["miss_mm"] for each in summary["waypoints"]] == pytest.approx([60 / 45, 100 / 45])
    worst = 100 * np.sin(np.arctan(1 / 45))
    assert summary["tracking_error_mm"] == pytest.approx({"mean": worst / 2, "worst": worst})
    assert (summary["state"], summary["warnings"]) == ("done", ["warm"])
    assert summary["settings"] == {"seed": 3, "model": str(tmp_path)}
    assert "miss: mean 1.78 mm, worst 2.22 mm" in describe(summary)
    assert Image.open(tmp_path / "plot.png").convert("L").getextrema() == (0, 255)


def test_a_killed_run_loses_nothing(tmp_path):
    program = (
        "import os, sys, numpy as np; from flagbot_ros.records.run_writer import RunWriter\n"
        "writer = RunWriter(sys.argv[1], {}); writer.set_path(0, np.ones((1, 3)))\n"
        "for time in range(7): writer.add_state(time, np.eye(3), 1.0)\n"
        "os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", program, tmp_path]).returncode == -signal.SIGKILL
    for name, torn in (("trajectory.csv", "7,0.12"), ("events.jsonl", '{"t": 7, "ki')):
        with (tmp_path / name).open("a") as file:
            file.write(torn)
    run = load_run(tmp_path)
    assert run.recording.times.tolist() == list(range(7))
    assert run.recording.motor_angles == pytest.approx(range(7))
    assert not summarise(run)["waypoints"][0]["reached"]


def test_a_new_path_is_scored_from_its_time_and_an_extension_from_the_old(tmp_path):
    def summary_after(second_path):
        writer = RunWriter(tmp_path, {}, overwrite=True)
        writer.set_path(0, np.array([[0.02, 0, 0]]))
        writer.set_path(50, np.array(second_path))
        writer.set_path(99, np.empty((0, 3)))
        swim(writer, range(101))
        writer.close()
        return [each["miss_mm"] for each in summarise(load_run(tmp_path))["waypoints"]]

    assert summary_after([[0.02, 0, 0], [0.1, 0, 0]]) == pytest.approx([0, 0], abs=1e-6)
    assert summary_after([[0.03, 0, 0], [0.1, 0, 0]]) == pytest.approx([20, 0], abs=1e-6)


def test_the_tracking_error_is_from_the_curve_that_was_fitted(tmp_path):
    with RunWriter(tmp_path, {}) as writer:
        writer.set_path(0, np.array([[0.1, 0, 0]]), curve=np.array([[0.05, 0.05, 0], [0.1, 0, 0]]))
        swim(writer, range(101))
    assert summarise(load_run(tmp_path))["tracking_error_mm"]["worst"] == pytest.approx(50 / 2**0.5)


def test_overwriting_must_be_asked_for_and_spares_other_files(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "observed.csv").write_text("of an earlier run")
    with pytest.raises(InputError, match="--overwrite"):
        RunWriter(tmp_path, {})
    summary = RunWriter(tmp_path, {}, overwrite=True).finish()
    assert (tmp_path / "notes.txt").exists() and not (tmp_path / "observed.csv").exists()
    assert "No misses" in describe(summary)
    with pytest.raises(InputError, match="no sample"):
        load_run(tmp_path)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("run.json", '{"format_version": 2}', "format_version 2.* upgrade"),
        ("run.json", "{", "run.json is damaged"),
        ("events.jsonl", "[]\n", "events.jsonl, line 1 is damaged"),
        ("trajectory.csv", "x,y,z\n", "names 1 marker with x, y and z"),
        ("trajectory.csv", "t,x0,y0,z0,x1,y1,z1,x2,y2,z2,motor_rpm\n1,2\n", "line 2: expected 11"),
    ],
)
def test_a_damaged_or_newer_folder(tmp_path, name, content, message):
    RunWriter(tmp_path, {}).close()
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        load_run(tmp_path)


def test_a_table_saved_again_without_the_angle_and_with_a_gap(tmp_path):
    rows = ["T,x0,y0,z0,x1,y1,z1,x2,y2,z2,motor_rpm", "0" + ",0" * 9 + ",6"]
    rows += ["5" + ",nan" * 9 + ",6", "10" + ",1" * 9 + ",6", ""]
    (tmp_path / "run.csv").write_text("\r\n".join(rows), encoding="utf-8-sig", newline="")
    recording = read_recording(tmp_path / "run.csv")
    assert recording.times.tolist() == [0, 10]
    assert recording.motor_angles == pytest.approx([0, 2 * np.pi])
