"""Bags as a tank makes them: epoch stamps, and a motor that is sampled at its own times."""

import numpy as np
import pytest
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from flagbot_ros.cli.main import main
from flagbot_ros.errors import InputError
from flagbot_ros.records.sources import load_run, read_recording
from flagbot_ros.records.summary import summarise

TYPES = get_typestore(Stores.ROS2_JAZZY)
EPOCH = 1_800_000_000


def make(kind, *fields):
    package, name = kind.split("/")
    return TYPES.types[f"{package}/msg/{name}"](*fields)


def header(time):
    stamp = make("builtin_interfaces/Time", EPOCH + int(time), round(time % 1 * 1e9))
    return make("std_msgs/Header", stamp, "world")


def pose(*position):
    upright = make("geometry_msgs/Quaternion", 0.0, 0.0, 0.0, 1.0)
    return make("geometry_msgs/Pose", make("geometry_msgs/Point", *position), upright)


def diagnostic(namespace, level, message, **values):
    pairs = [make("diagnostic_msgs/KeyValue", *pair) for pair in values.items()]
    fields = level, f"{namespace}/node: {level}", message, namespace or "/", pairs
    status = make("diagnostic_msgs/DiagnosticStatus", *fields)
    return make("diagnostic_msgs/DiagnosticArray", header(0), [status])


def robot_messages(namespace, speed):
    goal = make("geometry_msgs/PoseStamped", header(0), pose(0.015, 0.002, 0.0))
    yield f"{namespace}/waypoints", 0, make("nav_msgs/Path", header(999), [goal])
    for time in range(21):
        poses = [pose(time * 1e-3 - behind, 0.0, 0.0) for behind in (0, 0.01, 0.011)]
        markers = make("geometry_msgs/PoseArray", header(time), poses)
        yield f"{namespace}/flagellum_nodes", time + 0.1, markers
        late = time + 0.25
        values = np.array([9, 7 + speed * late]), np.array([9, speed]), np.empty(0)
        joints = make("sensor_msgs/JointState", header(late), ["arm", "motor"], *values)
        yield f"{namespace}/joint_states", late, joints
        yield "/diagnostics", late, diagnostic(namespace, 1, f"slow {namespace}")
    yield "/diagnostics", 21, diagnostic(namespace, 0, "there", state="done", waypoint="1")


def write_bag(folder, storage, speeds, motor_until=np.inf):
    with Writer(folder, version=9, storage_plugin=storage) as bag:
        connections = {}
        for namespace, speed in speeds.items():
            for topic, time, message in robot_messages(namespace, speed):
                if topic.endswith("joint_states") and time > motor_until:
                    continue
                kind = message.__msgtype__
                if topic not in connections:
                    connections[topic] = bag.add_connection(topic, kind, typestore=TYPES)
                logged = EPOCH * 10**9 + round(time * 1e9)
                bag.write(connections[topic], logged, TYPES.serialize_cdr(message, kind))
    return next(file for file in folder.iterdir() if file.name != "metadata.yaml")


@pytest.fixture(params=[StoragePlugin.MCAP, StoragePlugin.SQLITE3], ids=["mcap", "sqlite"])
def storage(request):
    return request.param


@pytest.mark.parametrize("namespace", ["", "/lab/bot"])
def test_a_bag_its_file_and_a_bag_without_metadata_read_alike(tmp_path, storage, namespace):
    bag = tmp_path / "bag"
    file = write_bag(bag, storage, {namespace: 0.6})
    runs = [load_run(bag), load_run(file)]
    (bag / "metadata.yaml").unlink()
    for run in [*runs, load_run(bag)]:
        seconds, summary = np.arange(21), summarise(run)
        assert run.recording.times - EPOCH == pytest.approx(seconds)
        assert run.recording.markers[:, 1, 0] == pytest.approx(seconds * 1e-3 - 0.01)
        assert run.recording.motor_speeds == pytest.approx(0.6)
        assert run.recording.motor_angles == pytest.approx(7 + 0.6 * seconds)
        assert summary["waypoints"][0]["miss_mm"] == pytest.approx(2)
        assert (summary["state"], summary["warnings"]) == ("done", [f"slow {namespace}"])


def test_a_motor_that_falls_silent_is_told_of(tmp_path):
    write_bag(tmp_path / "bag", StoragePlugin.MCAP, {"": 0.6}, motor_until=11)
    with pytest.warns(UserWarning, match="11 of 21 samples have no reading of the motor"):
        load_run(tmp_path / "bag")


def test_one_of_two_robots_must_be_chosen(tmp_path, storage, capsys):
    bag = tmp_path / "bag"
    write_bag(bag, storage, {"": 0.6, "/b": 2.0})
    assert main(["report", str(bag)]) == 2
    assert "in: /, /b; choose one of these with --namespace" in capsys.readouterr().err
    assert read_recording(bag, "/").motor_speeds == pytest.approx(0.6)
    assert read_recording(bag, "b").motor_speeds == pytest.approx(2.0)
    assert main(["report", str(bag), "--namespace", "/b"]) == 0
    assert "slow /b" in (bag / "report.html").read_text(encoding="utf-8")


def test_a_damaged_bag_and_one_without_the_robot(tmp_path, storage):
    file = write_bag(tmp_path / "cut", storage, {"": 0.6})
    file.write_bytes(file.read_bytes()[:300])
    with pytest.raises(InputError, match="cannot be read as a ROS 2 bag"):
        load_run(tmp_path / "cut")
    write_bag(tmp_path / "empty", storage, {})
    with pytest.raises(InputError, match="no flagellum_nodes topic"):
        load_run(tmp_path / "empty")
