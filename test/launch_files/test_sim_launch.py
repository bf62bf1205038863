"""sim.launch.py under the real `ros2 launch`."""

import json
import shutil
import time

import pytest
from launches import launched, launching

# isort: split
from geometry_msgs.msg import PoseStamped
from visualization_msgs.msg import MarkerArray

SIM = "flagbot_ros", "sim.launch.py"
THREE_ROBOTS = """
from ament_index_python import get_package_share_directory
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource as Source

def robot(name):
    file = get_package_share_directory("flagbot_ros") + "/launch/sim.launch.py"
    given = {"namespace": name, "path": name + ".csv", "out": name, "visualizer": "true"}
    return IncludeLaunchDescription(Source(file), launch_arguments=given.items())

def generate_launch_description():
    return LaunchDescription([robot("near"), robot("far"), robot("broken")])
"""


def test_it_follows_the_path_and_ends_by_itself(tmp_path):
    launch = launched(
        tmp_path, *SIM, "path:=corner", "out:=my run", "record:=true", "within_mm:=10"
    )
    assert launch.returncode == 0, launch.output
    assert launch.output.count("process has finished cleanly") == 3, launch.output
    summary = json.loads((tmp_path / "my run" / "summary.json").read_text())
    assert summary["state"] == "done"
    assert summary["miss_mm"]["worst"] < 10
    assert list((tmp_path / "my run" / "bag").glob("*.mcap"))


@pytest.mark.parametrize(
    ("argument", "cause"),
    [
        ("controller:=pid", "choose algorithm1, feedback, glide"),
        ("path:=absent.csv", "absent.csv"),
        ("robot:=absent.yaml", "cannot read absent.yaml"),
        ("model:=absent", "is not a model folder"),
        ("params_file:=absent.yaml", "params_file absent.yaml is not a file"),
        ("speed:=fast", "speed is 'fast'; give a number"),
        ("within_mm:=near", "within_mm is 'near'; give a number"),
        ("controller:=absent:Mine", "cannot load the controller absent:Mine"),
        ("path:=hairpin.csv", "path refused"),
        ("params_file:=sparse.yaml", "gave up on waypoint"),
    ],
)
def test_bad_input_or_a_failed_run_fails_the_launch_with_its_cause_last(tmp_path, argument, cause):
    (tmp_path / "hairpin.csv").write_text("x,y,z\n0.2,0,0\n0,0.02,0\n")
    (tmp_path / "sparse.yaml").write_text(
        "/**/controller: {ros__parameters: {horizon: 0.5}}\n"
        "/**/simulator: {ros__parameters: {observation_period: 5}}"
    )
    launch = launched(tmp_path, *SIM, argument)
    assert launch.returncode != 0, launch.output
    assert cause in "\n".join(launch.output.splitlines()[-2:])
    if "absent" in argument:
        assert not list(tmp_path.glob("out/*"))


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ([], 0, "done: arrived, but the robot missed 1 of 1 waypoint"),
        (["within_mm:=12"], 1, "the 12 mm allowed"),
    ],
)
def test_a_users_own_controller_steers_and_is_judged(
    tmp_path, pytestconfig, arguments, status, words
):
    shutil.copy(pytestconfig.rootpath / "examples" / "own_controller.py", tmp_path / "mine.py")
    (tmp_path / "aside.csv").write_text("x,y,z\n0.03,0.015,0\n")
    given = "controller:=mine:StraightAhead", "path:=aside.csv", "out:=run", *arguments
    launch = launched(tmp_path, *SIM, *given)
    assert launch.returncode == status, launch.output
    assert words in launch.output.splitlines()[-1]
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    assert summary["missed"]["count"] == 1 and summary["settings"]["resume"] is False


@pytest.mark.parametrize("file", ["sim", "tank", "rviz"])
def test_show_args_prints_plain_defaults(tmp_path, file):
    shown = launched(tmp_path, "flagbot_ros", f"{file}.launch.py", "--show-args").output
    assert "'params_file'" in shown and "object at" not in shown


def test_robots_in_one_launch_do_not_end_each_other(tmp_path):
    for name, length in (("near", 0.01), ("far", 0.1)):
        (tmp_path / f"{name}.csv").write_text(f"x,y,z\n{length},0,0\n")
    (tmp_path / "all.launch.py").write_text(THREE_ROBOTS)
    launch = launched(tmp_path, "all.launch.py")
    for name in ("near", "far"):
        assert json.loads((tmp_path / name / "summary.json").read_text())["state"] == "done"
    assert launch.returncode != 0
    assert "broken/controller: " in launch.output.splitlines()[-1]


def test_the_visualizer_starts_without_rviz2(graph, tmp_path):
    pictures = graph.listen(MarkerArray, "markers")
    given = "rviz:=false", f"namespace:={graph.namespace}"
    with launching(tmp_path, "flagbot_ros", "rviz.launch.py", *given) as launch:
        assert graph.wait_for(lambda: pictures)[0].markers
    assert launch.output.count("process has finished cleanly") == 1, launch.output


def test_ctrl_c_ends_every_process_cleanly_though_the_recorder_is_slow(graph, tmp_path):
    heads = graph.listen(PoseStamped, "head_pose")
    with launching(tmp_path, *SIM, f"namespace:={graph.namespace}", "speed:=20") as launch:
        graph.wait_for(lambda: heads and heads[-1].pose.position.x > 0.002)
        (recorder,) = (
            each for each in launch.processes() if "/recorder " in " ".join(each.cmdline())
        )
        recorder.suspend()
        launch.press_ctrl_c()
        time.sleep(6)  # launch's own patience is 5 s
        recorder.resume()
        launch.wait(60)
    assert launch.output.count("process has finished cleanly") == 3, launch.output
    assert "failed to terminate" not in launch.output
    assert len(list(tmp_path.glob("out/run-*/report.html"))) == 1
