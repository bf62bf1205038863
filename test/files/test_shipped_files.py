"""A shipped robot's name stands for its robot file, its model and its path."""

import json

from flagbot_ros import load_model, load_robot, read_path
from flagbot_ros.cli.main import main
from flagbot_ros.files.shipped_files import model_for


def test_the_name_brings_the_robot_its_model_and_its_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "buildable").mkdir()  # a run folder of that name hides nothing
    robot = load_robot("buildable")
    assert robot.tank.has_walls and len(read_path("buildable")) >= 3
    assert load_model("buildable").robot == robot.idealised().to_dict()
    assert load_model(model_for(None, "buildable")).robot == robot.idealised().to_dict()
    assert (model_for("mine", "buildable"), model_for(None, "mine.yaml")) == ("mine", None)


def test_a_file_of_that_name_wins(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "buildable").write_text("head: {radius: 0.011}")
    assert (load_robot("buildable").head.radius, model_for(None, "buildable")) == (0.011, None)


def test_follow_takes_the_name_and_says_when_a_wall_is_touched(tmp_path):
    (tmp_path / "ahead.csv").write_text("x,y,z\n0.02,0,0\n")
    words = [
        "follow",
        str(tmp_path / "ahead.csv"),
        "--robot",
        "buildable",
        "--out",
        str(tmp_path / "run"),
    ]
    main([*words, "--plant", f"tank.x_max={load_robot('buildable').head.radius + 0.002}"])
    warnings = json.loads((tmp_path / "run" / "summary.json").read_text())["warnings"]
    assert any("touched a wall" in each for each in warnings)
    assert not any("another robot" in each for each in warnings)
