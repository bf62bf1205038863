"""Parameters from a node's command line and parameter files, in ROS 2's layout.

ROS's own reader refuses `[0, 0, 0.5]` and UTF-16, passes over a misspelt node name in silence,
and lets an earlier value beat a later one of another type or under another wildcard.
"""

import difflib
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import yaml

from flagbot_ros.errors import InputError
from flagbot_ros.files.text_input import read_text, refuse_repeated_keys, tidy_yaml, yaml_errors
from flagbot_ros.node_logic.executables import NODES

Written = str | list[str]

_PARAMETERS = "ros__parameters"
_WILDCARDS = {"**": r"(/\w+)*", "*": r"/\w+"}


@dataclass(frozen=True)
class Override:
    nodes: str  # a node's full name, in which * is one level and ** any number
    name: str
    value: Written


def split_arguments(arguments: Sequence[str]) -> tuple[list[str], list[Override]]:
    """Return what is left of a command line for ROS, and its parameters in their order."""
    rest: list[str] = []
    overrides: list[Override] = []
    words = iter(arguments)
    for word in words:
        if "--ros-args" not in rest:
            rest.append(word)
        elif word == "--params-file":
            overrides += _from_file(Path(next(words, "")))
        elif word in ("-p", "--param"):
            overrides += _from_rule(next(words, ""))
        else:
            rest.append(word)
    return rest, overrides


def values_for(full_name: str, overrides: Iterable[Override]) -> dict[str, Written]:
    """Return the last value given for each of a node's parameters."""
    return {entry.name: entry.value for entry in overrides if _matches(entry.nodes, full_name)}


def _matches(nodes: str, full_name: str) -> bool:
    levels = (_WILDCARDS.get(level, f"/{re.escape(level)}") for level in nodes.split("/") if level)
    return re.fullmatch("".join(levels), full_name) is not None


def _from_rule(rule: str) -> list[Override]:
    target, _, text = rule.partition(":=")
    node, _, name = target.rpartition(":")
    with yaml_errors(Path(rule)):
        value = yaml.compose(text, yaml.SafeLoader)
        if value is None:
            raise InputError(f"-p {rule} gives no value; write it as -p NAME:=VALUE")
        return list(_flattened(f"/**/{node}", name, value, Path(rule)))


def _from_file(file: Path) -> list[Override]:
    with yaml_errors(file):
        # Not loaded into values: launch writes Python's tags into its files.
        document = yaml.compose(tidy_yaml(read_text(file)), yaml.SafeLoader)
        if not isinstance(document, yaml.MappingNode):
            raise InputError(f"{file} holds no parameters; see config/sim.yaml for the layout")
        return list(_from_sections("", document, file))


def _from_sections(nodes: str, section: yaml.MappingNode, file: Path) -> Iterator[Override]:
    refuse_repeated_keys(section)
    for key, content in section.value:
        name = str(key.value).rpartition("/")[2]
        place = _place(file, key)
        nearest = difflib.get_close_matches(name, [*NODES, _PARAMETERS], n=1, cutoff=0.85)
        if name == _PARAMETERS:
            if not (nodes and isinstance(content, yaml.MappingNode)):
                raise InputError(f"{place}: '{name}:' needs a node above it and parameters below")
            yield from _flattened(nodes, "", content, file)
        # A name such as `controller2` is a renamed node.
        elif nearest and (nearest[0] == _PARAMETERS or nearest[0] not in name):
            raise InputError(f"{place}: unknown key {name!r}; did you mean {nearest[0]!r}?")
        elif isinstance(content, yaml.MappingNode):
            yield from _from_sections(f"{nodes}/{key.value}", content, file)
        else:
            raise InputError(f"{place}: put {name!r} under a node's name and '{_PARAMETERS}:'")


def _flattened(nodes: str, name: str, value: yaml.Node, source: Path) -> Iterator[Override]:
    if isinstance(value, yaml.MappingNode):
        refuse_repeated_keys(value)
        for key, content in value.value:
            yield from _flattened(nodes, f"{name}.{key.value}".lstrip("."), content, source)
    elif isinstance(value, yaml.SequenceNode):
        yield Override(nodes, name, [_text(item, source) for item in value.value])
    else:
        yield Override(nodes, name, _text(value, source))


def _text(value: yaml.Node, source: Path) -> str:
    if not isinstance(value, yaml.ScalarNode):
        raise InputError(f"{_place(source, value)}: a list may hold only numbers or texts")
    if value.tag.endswith(":null"):
        raise InputError(f"{_place(source, value)}: a value is empty; give one, or leave it out")
    return str(value.value)


def _place(source: Path, node: yaml.Node) -> str:
    return f"{source}, line {node.start_mark.line + 1}"
