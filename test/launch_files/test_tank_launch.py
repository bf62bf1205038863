"""tank.launch.py under the real `ros2 launch`."""

import time
from contextlib import contextmanager

import pytest
from launches import launched, launching

# isort: split
from geometry_msgs.msg import PoseStamped
from tank_support import seconds_to_stop

pytestmark = pytest.mark.real_time

TANK = "flagbot_ros", "tank.launch.py"


@contextmanager
def launched_until_ctrl_c(graph, folder, *arguments, processes):
    with launching(folder, *TANK, f"namespace:={graph.namespace}", *arguments) as launch:
        yield
    assert launch.output.count("process has finished cleanly") == processes, launch.output


def test_a_rehearsal_swims_and_leaves_the_labs_hardware_alone(graph, tmp_path, uno):
    (tmp_path / "lab.yaml").write_text(
        "/**/motor_driver: {ros__parameters: {backend: tic, direction: -1}}\n"
        "/**/tracker: {ros__parameters: {units: mm, source: rigid_body}}\n"
    )
    heads = graph.listen(PoseStamped, "head_pose")
    arguments = "emulate:=true", f"port:={uno.port}", "params_file:=lab.yaml", "record:=true"
    with launched_until_ctrl_c(graph, tmp_path, *arguments, processes=5):
        graph.wait_for(lambda: heads and heads[-1].pose.position.x > 0.005)
    assert {sample.speed for sample in uno.samples()} == {0}
    assert list(tmp_path.glob("out/run-*/bag/*.mcap"))


def test_the_real_set_up_turns_the_firmwares_motor_until_ctrl_c(graph, tmp_path, uno):
    graph.start("emulated_tank", port=tmp_path / "unused")  # only as cameras
    with launched_until_ctrl_c(
        graph, tmp_path, f"port:={uno.port}", "path:=corner", "controller:=algorithm1", processes=4
    ):
        graph.wait_for(lambda: uno.speed > 0.5)
        since = time.time()
    assert seconds_to_stop(uno, since) < 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["emulate:=true", "params_file:=lab.yaml"], "the path leaves the tank: waypoint 2"),
        (["emulate:=true", "params_file:=lab.yml"], "params_file lab.yml is not a file"),
        (["port:=absent"], "there is no port absent"),
    ],
)
def test_a_bad_set_up_fails_the_launch(tmp_path, arguments, cause):
    (tmp_path / "lab.yaml").write_text("/**: {ros__parameters: {walls: [-1, -1, -1, 0.2, 1, 1]}}")
    launch = launched(tmp_path, *TANK, *arguments)
    assert launch.returncode != 0
    assert cause in launch.output.splitlines()[-1]
