"""A node's advice on a path file must name what a node takes."""

import pytest

from flagbot_ros.errors import InputError
from flagbot_ros.node_logic.path_parameters import waypoints_from


@pytest.mark.parametrize(
    ("text", "units", "z", "advice"),
    [
        ("x,y\n0.2,0\n", "", "", "as path_z:=0$"),
        ("x,y\n0.2,0\n", "", "low", "parameter path_z is 'low'"),
        ("x,y,z\n0.2,0,0\n", "", "0", "leave out path_z$"),
        ("x,y,z\n200,0,0\n", "", "", r"give path_units:=mm \(path_units:=m if"),
        ("# traced in cm by eye\n2,0,0\n", "", "", "with path_units or a line"),
    ],
)
def test_advice_names_parameters(tmp_path, text, units, z, advice):
    (tmp_path / "path.csv").write_text(text)
    with pytest.raises(InputError, match=advice):
        waypoints_from(str(tmp_path / "path.csv"), units, z)


def test_the_height_is_in_metres_whatever_the_unit(tmp_path):
    (tmp_path / "path.csv").write_text("x,y\n200,10\n")
    assert waypoints_from(str(tmp_path / "path.csv"), "mm", "-0.01").tolist() == [
        [0.2, 0.01, -0.01]
    ]
