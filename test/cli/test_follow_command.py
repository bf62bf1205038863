"""`flagbot follow` and `flagbot path`, with the shipped model and the real simulator."""

import io
import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from flagbot_ros.cli.main import main
from flagbot_ros.records.sources import load_run, read_recording
from flagbot_ros.runs import loop


@pytest.fixture
def out(tmp_path):
    return tmp_path / "run"


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "path.csv").write_text(text)
        return str(tmp_path / "path.csv")

    return write


def summary_of(out):
    return json.loads((out / "summary.json").read_text())


def test_a_corner_is_followed_and_the_summary_agrees_with_the_trajectory(out, capsys):
    assert main(["follow", "corner", "--out", str(out)]) == 0
    summary, rows = summary_of(out), np.loadtxt(out / "trajectory.csv", delimiter=",", skiprows=1)
    assert summary["state"] == "done" and summary["settings"]["controller"] == "algorithm1"
    assert np.diff(rows[:, 0]).max() <= 1 and rows[:, 10].max() == 21
    printed = capsys.readouterr()
    for waypoint in summary["waypoints"]:
        nearest_sample_mm = 1e3 * np.linalg.norm(rows[:, 1:4] - waypoint["position"], axis=1).min()
        assert nearest_sample_mm - 0.1 < waypoint["miss_mm"] <= nearest_sample_mm < 10
        assert f"{waypoint['miss_mm']:.2f}" in printed.out
    assert "waypoint 2 of 2" in printed.err
    assert (out / "plot.png").exists() and not (out / "observed.csv").exists()
    assert main(["follow", "corner", "--out", str(out)]) == 2
    assert summary_of(out) == summary


def test_repeats_and_a_waypoint_at_the_start(out, write):
    path = write("0 0 0\n120 0 0\n120 0 0\n")
    assert main(["follow", path, "--units", "mm", "--out", str(out)]) == 0
    misses_mm = [waypoint["miss_mm"] for waypoint in summary_of(out)["waypoints"]]
    assert len(misses_mm) == 3 and max(misses_mm) < 4


def test_a_faster_robot_is_observed_more_often(out, tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "generous_time_limit", lambda *_: 1.0)
    robot = tmp_path / "fast.yaml"
    robot.write_text("flagellum: {youngs_modulus: 1e7}\nmotor: {cruise_rpm: 60, pulse_rpm: 210}")
    assert main(["follow", "corner", "--robot", str(robot), "--out", str(out)]) == 1
    assert np.diff(load_run(out).recording.times) == pytest.approx(0.05)
    assert summary_of(out)["warnings"] == []


def test_a_run_that_fails_is_summarised_with_what_the_controller_was_not_told(
    out, write, monkeypatch
):
    monkeypatch.setattr(loop, "generous_time_limit", lambda *_: 20.0)
    untold = "--plant head.radius=0.011 --noise-mm 0.2 --dropout 0.1 --delay-ms 100 --seed 7"
    words = ["follow", write("0.3,0,0"), "--out", str(out), *untold.split()]
    assert main([*words, "--viscosity-drift", "-0.1:100"]) == 1
    summary, truth, seen = summary_of(out), load_run(out).recording, read_recording(out)
    assert summary["state"] == "failed" and not summary["waypoints"][0]["reached"]
    settings = summary["settings"]
    assert (settings["robot"]["head"]["radius"], settings["plant"]["head"]["radius"]) == (
        0.01,
        0.011,
    )
    assert (settings["seed"], settings["viscosity_drift"]) == (7, [-0.1, 100])
    assert truth.markers[0, 1] == pytest.approx([-0.011, 0, 0])
    assert 0 < len(truth.times) - len(seen.times) < 12
    noise = seen.markers - truth.markers[np.isin(truth.times, seen.times)]
    assert noise.std() == pytest.approx(2e-4, rel=0.15)


@pytest.mark.parametrize(
    ("controller", "options", "status", "words"),
    [
        ("examples.own_controller:StraightAhead", [], 0, "but the robot missed 1 of 1 waypoint"),
        ("examples.own_controller:StraightAhead", ["--within-mm", "12"], 1, "the 12 mm allowed"),
        ("careless:DoneAtOnce", [], 1, "skipped most of the path"),
    ],
)
def test_the_last_line_and_the_exit_status_tell_of_misses(
    out, write, capsys, controller, options, status, words
):
    command = ["follow", write("0.03,0.015,0"), "--controller", controller, "--out", str(out)]
    assert main([*command, *options]) == status
    printed = capsys.readouterr()
    assert words in (printed.err if status else printed.out).splitlines()[-1]
    assert summary_of(out)["state"] == ("failed" if status else "done")


def test_a_refused_path_costs_no_earlier_run(out, write, capsys):
    out.mkdir()
    (out / "trajectory.csv").write_text("earlier")
    hairpin = write("0.2,0,0\n0,0.01,0\n")
    assert main(["follow", hairpin, "--out", str(out), "--overwrite"]) == 2
    assert "waypoint" in capsys.readouterr().err
    assert [file.read_text() for file in out.iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--plant fluid.viscocity=3", "did you mean 'fluid.viscosity'"),
        ("--plant motor.pulse_rpm=25", "--robot"),
        ("--seed -1", "seed"),
        ("--model absent", "absent"),
    ],
)
def test_bad_input_writes_nothing(out, capsys, words, message):
    assert main(["follow", "corner", "--out", str(out), *words.split()]) == 2
    assert message in capsys.readouterr().err and not out.exists()


def test_ctrl_c_leaves_a_summary(out):
    command = [sys.executable, "-m", "flagbot_ros", "follow", "helix", "--out", out]

    def hear_ctrl_c():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, preexec_fn=hear_ctrl_c, **pipes) as process:
        table = out / "trajectory.csv"
        while process.poll() is None and not (table.exists() and table.stat().st_size > 5000):
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate()
    assert process.returncode == 1 and "Traceback" not in errors
    assert summary_of(out)["state"] == "unfinished"


def test_path_prints_metres(write, capsys):
    assert main(["path", write("Y (mm);X (mm);Z (mm)\n0;120,5;-3\n")]) == 0
    assert capsys.readouterr().out == "x,y,z\n0.1205,0.0,-0.003\n"


def test_a_curve_is_refused_as_it_is_and_accepted_once_fitted(out, write, capsys, monkeypatch):
    angles = np.linspace(0, 2, 200)
    curve = write("".join(f"{0.3 * np.sin(a)},{0.3 - 0.3 * np.cos(a)},0\n" for a in angles))
    assert main(["follow", curve, "--out", str(out)]) == 2
    assert "--fit-curve" in capsys.readouterr().err

    assert main(["path", curve, "--fit-curve"]) == 0
    printed = capsys.readouterr()
    legs = np.loadtxt(io.StringIO(printed.out), delimiter=",", skiprows=1)
    monkeypatch.setattr(loop, "generous_time_limit", lambda *_: 2.0)
    assert main(["follow", curve, "--fit-curve", "--out", str(out)]) == 1
    summary = summary_of(out)
    assert [waypoint["position"] for waypoint in summary["waypoints"]] == legs.tolist()
    assert f"{summary['settings']['curve_stray_mm']['worst']:.1f} mm at worst" in printed.err


def test_a_flat_path_is_followed_at_the_height_given(write, out):
    flat = write("# x, y, yaw\n30,0,0.46\n")
    assert main(["follow", flat, "--units", "mm", "--z", "-0.0001", "--out", str(out)]) == 0
    assert summary_of(out)["waypoints"][0]["position"] == [0.03, 0, -0.0001]
