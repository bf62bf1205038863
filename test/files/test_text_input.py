"""YAML that would take all memory is refused before it is built, wherever it is read."""

import pytest

from flagbot_ros.design.limits import load_limits
from flagbot_ros.errors import InputError
from flagbot_ros.files.text_input import read_text
from flagbot_ros.paths.path_files import read_path
from flagbot_ros.robot.description import load_robot


def doubling(template):
    levels = [f"k{n + 1}: &k{n + 1} {template.replace('?', f'*k{n}')}" for n in range(60)]
    return "\n".join(["k0: &k0 {a: 1}", *levels, "units: *k60"])


@pytest.mark.parametrize("read", [read_path, load_robot, load_limits])
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (doubling("[?, ?]"), "aliases"),
        (doubling("{<<: [?, ?]}"), "aliases"),
        ("waypoints: &self [*self]", "aliases"),
        ("[" * 5000 + "]" * 5000, "nested over 50 deep"),
    ],
    ids=["lists", "merges", "itself", "deep"],
)
def test_runaway_yaml(tmp_path, read, content, message):
    (tmp_path / "a.yaml").write_text(content)
    with pytest.raises(InputError, match=rf"a.yaml, line \d+: .*{message}"):
        read(tmp_path / "a.yaml")


def test_ordinary_aliases_work(tmp_path):
    (tmp_path / "a.yaml").write_text("waypoints: [&home [0.1, 0, 0], [0.2, 0, 0], *home]")
    assert read_path(tmp_path / "a.yaml")[:, 0].tolist() == [0.1, 0.2, 0.1]


def test_a_stray_byte_garbles_only_itself(tmp_path):
    (tmp_path / "a.txt").write_bytes("Zoë at 4 ".encode() + b"\xb0C")
    assert read_text(tmp_path / "a.txt") == "Zoë at 4 °C"
