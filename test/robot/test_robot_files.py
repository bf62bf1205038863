"""Robot files and other YAML, as people type them."""

import pytest

from flagbot_ros.errors import InputError
from flagbot_ros.files.text_input import read_yaml
from flagbot_ros.robot.description import Robot, load_robot


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "robot.yaml").write_bytes(text.encode(encoding))
        return tmp_path / "robot.yaml"

    return write


def test_numbers_are_read_as_people_mean_them(write):
    content = read_yaml(write("[1e6, 1E-3, -.5, 3, 010, 08, 1:30, '1e6', 2026-13-45]"))
    assert content == [1e6, 1e-3, -0.5, 3, 10, 8, "1:30", "1e6", "2026-13-45"]


@pytest.mark.parametrize(
    "text",
    [
        "fluid:\n  viscosity: 3\nflagellum:\n  youngs_modulus: 2e6\n",
        "fluid:\r\n\tviscosity: 3,0\r\nflagellum:\r\n  youngs_modulus: '2.0e+6'\r\nhead:\r\n",
        '{"fluid": {"viscosity": 3.0}, "flagellum.youngs_modulus": 2e6, "format_version": 1}',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_what_is_left_out_is_as_shipped(write, text, encoding):
    robot = load_robot(write(text, encoding))
    assert (robot.fluid.viscosity, robot.flagellum.youngs_modulus) == (3.0, 2e6)
    assert isinstance(robot.fluid.viscosity, float)
    assert robot.head == load_robot().head


def test_a_robot_survives_its_own_description():
    robot = load_robot().with_settings(["flagellum.handedness = Left", "head.radius=0.012"])
    assert Robot.from_dict(robot.to_dict()) == robot != load_robot()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fluid:\n  viscosty: 3", "did you mean 'fluid.viscosity'"),
        ("head:\n  pitch: 0.03", "did you mean 'flagellum.pitch'"),
        ("format_verison: 1", "did you mean 'format_version'"),
        (
            "fluid:\n  viscosity: 3\n  viscosity: 4",
            "line 3: 'viscosity' is already given on line 2",
        ),
        ("fluid:\n  viscosity: 3\nfluid.viscosity: 4", "fluid.viscosity is given twice"),
        ("fluid:\n  viscosity:", "fluid.viscosity has no value"),
        ("fluid:\n  viscosity: 2,700", "plain number"),
        ("fluid:\n  viscosity: yes", "plain number"),
        ("fluid:\n  viscosity: .nan", "fluid.viscosity is nan"),
        ("head:\n  radius: 10", "head.radius .* millimetres"),
        ("flagellum:\n  pitch: 0.001", "flagellum.pitch .* coils would touch"),
        ("motor:\n  pulse_rpm: 5", "motor.pulse_rpm .* faster"),
        ("format_version: 4\nnew: 1", "format_version is 4.* upgrade"),
        ("fluid:\n  viscosity: [3\n", "line 2"),
        ("fluid: {viscosity: 3}\n---\nfluid: {viscosity: 4}", "2 documents"),
        ("", "expected sections"),
    ],
)
def test_refusals_name_the_file_and_the_cause(write, text, message):
    with pytest.raises(InputError, match=f"robot.yaml.*{message}"):
        load_robot(write(text))


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent\.yaml"):
        load_robot(tmp_path / "absent.yaml")
