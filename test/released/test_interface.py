"""A program written against an earlier release still finds all that it used."""

import functools
import importlib
import json
import pickle
import xml.etree.ElementTree as ElementTree
from pathlib import Path

import pytest
from interface import flags_of, launch_arguments, parameters_of, signature_of

from flagbot_ros.cli.commands import COMMANDS
from flagbot_ros.cli.main import main
from flagbot_ros.nodes import start
from flagbot_ros.ros.launching.processes import ros_is_available

RELEASES = [json.loads(file.read_text()) for file in Path(__file__).parent.glob("*.json")]
# Indices into an array of the solver's own, which is now a record with named fields.
COUNTER_INDICES = (
    "KNOWN ORDER NEXT_ORDER NEXT_STEP STEPS_AT_ORDER FACTORED_STEP FACTOR_AGE FIRST_TOUCH STEPS "
    "EVALUATIONS SLACK COUNTERS"
)


def released(section):
    entries = [entry for release in RELEASES for entry in release[section].items()]
    assert entries
    return pytest.mark.parametrize(("name", "offered"), entries, ids=[name for name, _ in entries])


def accepts_old_calls(old, new):
    """Old parameters keep their names, places and defaults, and each new one has a default."""

    def name(parameter):
        return parameter.lstrip("*").partition("=")[0]

    now = {name(parameter): parameter.lstrip("*") for parameter in new}
    by_place = [name(parameter) for parameter in old if not parameter.startswith("*")]
    return (
        [name(each) for each in new if not each.startswith("*")][: len(by_place)] == by_place
        and all(name(each) in now for each in old)
        and all(now[name(each)] == each.lstrip("*") for each in old if "=" in each)
        and all("=" in now[each] or "..." in each for each in now.keys() - set(map(name, old)))
    )


@pytest.mark.parametrize(
    "new", [["a"], ["b=1", "a"], ["a", "b=2"], ["a", "b=1", "c"], ["a", "*b=1"]]
)
def test_the_guard_notices_a_break(new):
    assert accepts_old_calls(["a", "b=1"], ["a=0", "b=1", "c=2", "*d=3"])
    assert not accepts_old_calls(["a", "b=1"], new)


@released("modules")
def test_names_and_signatures(name, offered):
    if name.startswith("flagbot_ros.nodes.") and not ros_is_available():
        pytest.skip("needs ROS 2")
    if name.endswith(".launching") and not importlib.util.find_spec("launch_ros"):
        pytest.skip("needs launch_ros")
    module = importlib.import_module(name)
    for path, old in offered.items():
        if name.endswith(".integrator") and path in COUNTER_INDICES.split():
            continue
        thing = functools.reduce(getattr, path.split("."), module)
        is_working_record = ".physics." in name and hasattr(thing, "_fields")
        if old is not None and not is_working_record:
            assert accepts_old_calls(old, signature_of(thing)), path


def test_a_moved_module_is_its_successor():
    import flagbot_ros.runs.recording

    from flagbot_ros.records import run_folder, state_table
    from flagbot_ros.runs import folder

    assert (flagbot_ros.runs.recording, folder) == (state_table, run_folder)
    assert folder.__spec__.name == "flagbot_ros.records.run_folder"
    assert pickle.loads(b"cflagbot_ros.runs.recording\nRecording\n.") is state_table.Recording


def test_a_renamed_name_is_its_successor():
    from flagbot_ros.control import interface

    namespace = {}
    exec("from flagbot_ros.runs.pilot import *", namespace)
    assert namespace["Pilot"] is namespace["ControllerServer"]
    assert pickle.loads(b"cflagbot_ros.control.interface\nOutlook\n.") is interface.Telemetry
    assert not hasattr(interface, "Outlooks")


@released("flags")
def test_flags(name, offered):
    assert name in COMMANDS
    now = flags_of(name)
    for flag, old in offered.items():
        assert now[flag]["default"] == old["default"], flag
        assert set(now[flag]["choices"]) >= set(old["choices"]), flag
    assert all(offered[flag]["required"] for flag in now if now[flag]["required"])


@released("parameters")
def test_parameters(ros, name, offered):
    assert callable(getattr(start, name))
    assert parameters_of(name).items() >= offered.items()


@released("topics")
def test_topics_and_services(ros, name, offered):
    from flagbot_ros.ros import tank_topics, topics

    assert getattr(topics if hasattr(topics, name) else tank_topics, name) == offered


@released("launch_arguments")
def test_launch_arguments(name, offered):
    assert set(launch_arguments()[name]) >= set(offered)


def test_the_version_is_that_of_package_xml(capsys):
    stated = ElementTree.parse(Path(__file__).parents[2] / "package.xml").findtext("version")
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"flagbot {stated}\n"
