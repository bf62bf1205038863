"""Write the reference of the Python API, the commands and the parameters from the code."""

import argparse
import importlib
import inspect
import re
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

import flagbot_ros
from flagbot_ros.cli.commands import COMMANDS
from flagbot_ros.files.safe_writing import write_atomically
from flagbot_ros.node_logic.executables import NODES
from flagbot_ros.ros.launching import launch_arguments

Row = tuple[str, ...]

FOLDER = Path(__file__).parent / "reference"
# Each offered name, with its offered members. A dotted one is imported from that module.
OFFERED = {
    "Robots": {"load_robot": "", "Robot": "changed to_dict to_yaml idealised"},
    "Simulating": {
        "Simulator": "advance_to copy move_to time markers position nodes "
        "head_orientation rolling_frame motor_angle motor_speed motor_torque deformation folded "
        "touched_wall steps evaluations",
        "sweep": "",
    },
    "Following a path": {
        "read_path": "",
        "load_model": "",
        "control.model.Model": "turn",
        "make_controller": "",
        "Sensor": "",
        "follow_path": "",
        "runs.loop.Outcome": "",
    },
    "Writing a controller": {
        "Controller": "limits status set_path step take_warnings",
        "Observation": "",
        "Schedule": "speed_at end",
        "Status": "",
        "State": "is_final",
        "PathLimits": "",
        "robot.limits.RobotLimits": "top_speed",
    },
    "Reading a run": {"load_run": "", "records.recording.Recording": "heads"},
    "Errors": {"InputError": "", "RunError": ""},
}
_MADE = "<!-- Written by docs/make_reference.py. Change the code, and run `make reference`. -->"
_API = """\
Import a name from `flagbot_ros`, unless it is listed with a module. All values are in SI units. The two constants `MM` and `RPM` convert to them: \
`6 * RPM` is in rad/s, and `length / MM` is in millimetres.

**What is promised.** A program that uses the names on this page keeps working in every later release. So does one that uses any function, class or \
argument of releases 0.1.0 and 0.2.0. All other names are internal, and may change."""  # noqa: E501
_COMMANDS = """\
Every command exits with 0 when it is done, with 1 if its run failed or was interrupted, and with 2 on bad input or a refused path. `flagbot COMMAND --help` prints the same options."""  # noqa: E501
_PARAMETERS = """\
Give a launch file its arguments as `name:=value`. Put a node's parameters in a file like [config/tank.yaml](../../config/tank.yaml), and pass that as \
`params_file:=FILE`. Every node also takes `world_frame`, the name of the fixed frame. [Topics](topics.md#parameters) gives the rules for such a file, and \
[the tank's nodes](tank.md) explains what their parameters do."""  # noqa: E501
_LAUNCH_FILES = {"sim": "SIMULATION", "tank": "TANK", "rviz": "RVIZ"}


def offered(name: str) -> Any:
    module, _, last = f"flagbot_ros.{name}".rpartition(".")
    return getattr(importlib.import_module(module), last)


def arguments_of(thing: Any) -> list[inspect.Parameter]:
    """A class that users never make themselves has no `Args`, and shows none."""
    if (inspect.isclass(thing) and "Args:" not in thing.__doc__) or not callable(thing):
        return []
    return [each for each in inspect.signature(thing).parameters.values() if each.name != "self"]


def _api() -> Iterator[str]:
    yield from ("# Python API", _API)
    for topic, names in OFFERED.items():
        yield f"## {topic}"
        for name, members in names.items():
            thing = offered(name)
            yield f"### {thing.__name__}"
            if arguments_of(thing) or "." in name:
                place = f"flagbot_ros.{name}" if "." in name else name
                yield f"`{_call(place, thing)}`"
            yield _as_markdown(inspect.getdoc(thing))
            for member in members.split():
                part = getattr(thing, member)
                yield f"**`{_call(member, part)}`**: {_as_markdown(inspect.getdoc(part))}"


def _call(name: str, thing: Any) -> str:
    if not (arguments_of(thing) or inspect.isfunction(thing)):
        return name
    words = []
    for each in arguments_of(thing):
        if each.kind is each.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        is_plain = isinstance(each.default, int | float | str | tuple | None)
        default = "" if each.default is each.empty else f"={each.default!r}" if is_plain else "=…"
        words.append("*" * (each.kind is each.VAR_POSITIONAL) + each.name + default)
    return f"{name}({', '.join(words)})"


def _as_markdown(docstring: str) -> str:
    text = re.sub(r"\n {8}", " ", docstring)
    text = re.sub(r"(?m)^(Args|Attributes):\n", "", text)
    text = re.sub(r"(?m)^Returns:\n {4}(.)", lambda found: f"Returns {found[1].lower()}", text)
    text = re.sub(r"(?m)^ {4}(\w+Error): ", r"\nRaises `\1` if ", text.replace("Raises:\n", ""))
    text = re.sub(r"(?m)^ {4}(\w+): ", r"- `\1`: ", text.replace("\n\n\n", "\n\n"))
    return re.sub(r"(?m)^ {4}", "", text)


def _commands() -> Iterator[str]:
    parsers = []
    for name, summary in COMMANDS.items():
        parser = argparse.ArgumentParser(f"flagbot {name}", description=summary)
        importlib.import_module(f"flagbot_ros.cli.{name}").add_arguments(parser)
        parsers += [parser, *_steps(parser)]
    # An option is shared in its commonest meaning; any other stands under its own command.
    shared: dict[str, Row] = {}
    for row, count in Counter(row for each in parsers for row in _arguments(each)).most_common():
        if count > 1 and row[0].startswith("`--"):
            shared.setdefault(row[0].strip("`").split()[0], row)
    yield from ("# Commands", _COMMANDS)
    for parser in parsers:
        summary = parser.description + "." * (not parser.description.endswith("?"))
        yield f"{'#' * len(parser.prog.split())} {parser.prog}"
        yield summary[0].upper() + summary[1:]
        rows = list(_arguments(parser))
        own = [row for row in rows if row not in shared.values()]
        if own:
            yield _table(("argument", "meaning"), own)
        if names := [f"`{name}`" for name, row in sorted(shared.items()) if row in rows]:
            yield f"[Shared options](#shared-options): {', '.join(names)}."
    yield from ("## Shared options", _table(("option", "meaning"), sorted(shared.values())))


def _steps(parser: argparse.ArgumentParser) -> Iterator[argparse.ArgumentParser]:
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for entry in action._choices_actions:
                action.choices[entry.dest].description = entry.help
                yield action.choices[entry.dest]


def _arguments(parser: argparse.ArgumentParser) -> Iterator[Row]:
    formatter = parser._get_formatter()
    for action in parser._actions[1:]:  # the first is --help
        if isinstance(action, argparse._SubParsersAction) or action.help == argparse.SUPPRESS:
            continue
        usual = action.dest.upper() if action.option_strings else action.dest
        value = "" if action.nargs == 0 else formatter._format_args(action, usual)
        words = " ".join(filter(None, [*action.option_strings[-1:], value]))
        meaning = formatter._expand_help(action) if action.help else ""
        yield f"`{words}`", meaning + " (required)" * action.required * (words[0] == "-")


def _parameters() -> Iterator[str]:
    yield from ("# Launch arguments and parameters", _PARAMETERS)
    for file, name in _LAUNCH_FILES.items():
        arguments = getattr(launch_arguments, name)
        shared = launch_arguments.SIMULATION if file != "sim" else {}
        rows = [
            (f"`{key}`", default, meaning)
            for key, (default, meaning) in arguments.items()
            if shared.get(key) != (default, meaning)
        ]
        yield f"## {file}.launch.py"
        same = [f"`{key}`" for key, value in arguments.items() if shared.get(key) == value]
        if file == "tank":
            yield "It also takes the other arguments of `sim.launch.py`, except `speed`."
        elif same:
            yield f"It also takes {', '.join(same)}, as `sim.launch.py` does."
        yield _table(("argument", "default", "meaning"), rows)
    for node in NODES:
        settings = importlib.import_module(f"flagbot_ros.nodes.{node}").Settings
        rows = [
            (f"`{each.name}`", _text(each.default), _meaning(each)) for each in fields(settings)
        ]
        yield from (f"## {node}", _table(("parameter", "default", "meaning"), rows))


def _meaning(parameter: Any) -> str:
    rules = parameter.metadata
    choices = f"; one of {', '.join(rules['choices'])}" if rules["choices"] else ""
    return rules["description"] + choices + "; it can be set while the node runs" * rules["live"]


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else str(value)


def _table(header: Row, rows: list[Row]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(c.replace('|', '&#124;') for c in line)} |" for line in lines)


def pages() -> dict[Path, str]:
    assert {*flagbot_ros.__all__} - {"MM", "RPM"} <= {*(n for t in OFFERED.values() for n in t)}
    makers = {"api": _api, "commands": _commands, "parameters": _parameters}
    return {
        FOLDER / f"{name}.md": "\n\n".join([*make(), _MADE]) + "\n" for name, make in makers.items()
    }


if __name__ == "__main__":
    if importlib.util.find_spec("rclpy") is None:
        sys.exit("The nodes' parameters need ROS 2: source it, or run `make setup` on Linux.")
    for page, text in pages().items():
        write_atomically(page, text)
