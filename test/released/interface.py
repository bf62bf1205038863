"""Lists what the installed flagbot_ros offers. At a release, store what this prints.

It needs ROS 2 and `launch_ros`: python test/released/interface.py > test/released/VERSION.json
"""

import argparse
import ast
import dataclasses
import enum
import importlib
import inspect
import json
import pkgutil
import re

import flagbot_ros


def signature_of(thing):
    """Return the parameters as texts such as `a`, `b=1` and `*c=None`; `*` marks a keyword."""
    try:
        parameters = inspect.signature(getattr(thing, "py_func", thing)).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        "*" * (each.kind is each.KEYWORD_ONLY)
        + "..." * (each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD))
        + each.name
        + ("" if each.default is each.empty else f"={_plain(each.default)}")
        for each in parameters
    ]


def _plain(value):
    is_plain = isinstance(value, int | float | str | tuple | None)
    return repr(value) if is_plain else "?"


def names_of(module):
    """Return each public name that a module defines, with its members, and their signatures."""
    names = {}
    for statement in ast.parse(inspect.getsource(module)).body:
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            thing = getattr(module, statement.name)
            names[statement.name] = (
                None if isinstance(thing, enum.EnumMeta) else signature_of(thing)
            )
            for member in vars(thing) if isinstance(thing, type) else ():
                is_method = inspect.isroutine(value := getattr(thing, member, None))
                names[f"{statement.name}.{member}"] = signature_of(value) if is_method else None
        elif isinstance(statement, ast.Assign | ast.AnnAssign):
            for node in ast.walk(statement):
                if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                    names[node.id] = None
    return {
        name: signature
        for name, signature in names.items()
        if not re.search(r"(^|\.)_", name) and hasattr(module, name.partition(".")[0])
    }


def flags_of(command):
    """Return each option and positional argument, with its default and its choices."""
    parser = argparse.ArgumentParser()
    importlib.import_module(f"flagbot_ros.cli.{command}").add_arguments(parser)
    return _flags_in(parser)


def _flags_in(parser, step=""):
    flags = {}
    for action in parser._actions:
        for name in action.option_strings or [action.dest]:
            flags[step + name] = {
                "default": str(action.default),
                "required": action.required,
                "choices": list(action.choices or ()),
            }
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                flags |= _flags_in(inner, f"{name} ")
    return flags


def parameters_of(node):
    settings = importlib.import_module(f"flagbot_ros.nodes.{node}").Settings
    return {each.name: repr(each.default) for each in dataclasses.fields(settings)}


def launch_arguments():
    """Return the names that each launch file declares."""
    declared = importlib.import_module("flagbot_ros.nodes.support.launch_arguments")
    return {
        "rviz.launch.py": list(declared.RVIZ),
        "sim.launch.py": list(declared.SIMULATION),
        "tank.launch.py": list(declared.TANK),
    }


def _everything():
    from flagbot_ros.cli.main import COMMANDS
    from flagbot_ros.nodes.start import NODES

    modules = [each.name for each in pkgutil.walk_packages(flagbot_ros.__path__, "flagbot_ros.")]
    topics = importlib.import_module("flagbot_ros.nodes.topics")
    tank_topics = importlib.import_module("flagbot_ros.nodes.tank_topics")
    return {
        "modules": {name: names_of(importlib.import_module(name)) for name in modules},
        "flags": {command: flags_of(command) for command in COMMANDS},
        "parameters": {node: parameters_of(node) for node in NODES},
        "topics": {
            name: value
            for name, value in (vars(topics) | vars(tank_topics)).items()
            if name.isupper() and isinstance(value, str)
        },
        "launch_arguments": launch_arguments(),
    }


if __name__ == "__main__":
    # One name a line.
    print(re.sub(r"\n {4,}|\n {3}(?=[]}])", " ", json.dumps(_everything(), indent=1)))
