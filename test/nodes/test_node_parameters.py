"""Parameters as users give them to a real node."""

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: source an installation, or run `make setup`")

from rcl_interfaces.srv import DescribeParameters, GetParameters
from rclpy.parameter import parameter_value_to_python

from flagbot_ros.errors import InputError
from flagbot_ros.node_logic.parameter_files import split_arguments, values_for


def ask(graph, kind, service, names):
    client = graph.node.create_client(kind, service)
    graph.wait_for(client.service_is_ready)
    answers = []

    def answered():
        # A service drops its answer if it has not yet discovered the client.
        answers.append(client.call_async(kind.Request(names=names)))
        graph.spin(0.1)
        return next((answer.result() for answer in answers if answer.done()), None)

    return graph.wait_for(answered)


def test_a_file_as_windows_saves_it_gives_declared_and_described_values(graph, tmp_path):
    file = tmp_path / "it's mine.yaml"
    lines = [
        "/**:",
        "  ros__parameters:",
        "    port: /dev/ttyACM0  # for another node",
        "    use_sim_time: true",
        "    walls: [0, -1e-1, 0, 1, 0.5, 2]",
        "/**/visualizer:",
        "  ros__parameters:",
        "    rate: 3",
        "    trail_points: 1e3",
    ]
    file.write_bytes("\r\n".join(lines).encode("utf-16"))
    graph.start("visualizer", file)
    names = ["rate", "trail_points", "walls"]

    answer = ask(graph, GetParameters, "visualizer/get_parameters", names)
    rate, trail_points, walls = map(parameter_value_to_python, answer.values)
    assert (rate, type(rate)) == (3, float)
    assert (trail_points, type(trail_points)) == (1000, int)
    assert list(walls) == [0, -0.1, 0, 1, 0.5, 2]

    assert (
        ask(graph, GetParameters, "visualizer/get_parameters", ["use_sim_time"])
        .values[0]
        .bool_value
    )

    described = ask(graph, DescribeParameters, "visualizer/describe_parameters", names).descriptors
    assert all(entry.description and entry.read_only for entry in described)
    assert described[0].floating_point_range[0].to_value == 60


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"trial_points": 5}, "unknown parameter 'trial_points'; did you mean 'trail_points'?"),
        ({"rate": 1e6}, "parameter rate is 1e+06; give a value from 0.1 to 60"),
        ({"rate": "nan"}, "parameter rate is 'nan'; give a plain number"),
        ({"trail_points": 2.5}, "give a whole number"),
        ({"walls": [0, 0.5]}, "needs six numbers"),
        ({"robot": "absent.yaml"}, "cannot read absent.yaml"),
    ],
)
def test_a_bad_parameter_gets_one_line_and_status_2(graph, parameters, message):
    node = graph.start("visualizer", **parameters)
    assert node.wait(60) == 2
    assert message in node.output
    assert len(node.output.splitlines()) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("/**/controler:\n  ros__parameters: {horizon: 1}", "line 1: .*did you mean 'controller'"),
        ("controller:\n  ros_parameters: {horizon: 1}", "line 2: .*did you mean 'ros__parameters'"),
        ("controller:\n  horizon: 1", "line 2: put 'horizon' under"),
        ("controller:\n  ros__parameters:\n    a: 1\n    a: 2", "line 4: 'a' is already given"),
        ("controller:\n  ros__parameters:\n    a: [1", "line 3"),
        ("controller:\n  ros__parameters:\n    path:\n", "line 3: a value is empty"),
        ("tracker:\n  ros__parameters:\n    walls: [[1]]", "line 3: a list may hold only"),
        ("", "holds no parameters"),
    ],
)
def test_a_file_that_ros_would_misread_is_refused(tmp_path, text, message):
    file = tmp_path / "mine.yaml"
    file.write_text(text)
    with pytest.raises(InputError, match=message):
        split_arguments(["node", "--ros-args", "--params-file", str(file)])


def test_the_last_value_wins_whatever_its_type_or_wildcard(tmp_path):
    first, second = tmp_path / "first.yaml", tmp_path / "second.yaml"
    first.write_text(
        "/**: {ros__parameters: {walls: [0.0, 0.0]}}\n"
        "/**/tracker: {ros__parameters: {a: 1, b: 1, c: 1}}"
    )
    second.write_text(
        "/**: {ros__parameters: {walls: [1, 0.5], a: 2.0}}\n"
        "left: {tracker: {ros__parameters: {d: 2}}}\n"
        "/*/tracker: {ros__parameters: {e: 007}}\n"
        "tracker: {ros__parameters: {c: 2}}"
    )
    files = ["--params-file", str(first), "--params-file", str(second)]
    rules = ["-p", "b:='x: y'", "-p", "recorder:a:=3", "-r", "__ns:=/left"]
    rest, overrides = split_arguments(["node", "--ros-args", *files, *rules])

    assert rest == ["node", "--ros-args", "-r", "__ns:=/left"]
    both = {"walls": ["1", "0.5"], "a": "2.0", "b": "x: y"}
    assert values_for("/left/tracker", overrides) == both | {"c": "1", "d": "2", "e": "007"}
    assert values_for("/tracker", overrides) == both | {"c": "2"}
