"""The boards that the tank's tests talk to, and a second try when real time broke down."""

import os
import threading
import time

import pytest

from firmware.simulation import rig
from flagbot_ros.hardware.emulation.board import EmulatedBoard
from flagbot_ros.hardware.emulation.computer import SimulatedComputer
from flagbot_ros.hardware.motor.shaft import Wiring

LONGEST_FAIR_PAUSE = 0.1


class MachinePaused(Exception):
    """An overloaded machine can pause for long enough to trip the motor's watchdogs, rightly."""


def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("real_time"):
            item.add_marker(pytest.mark.flaky(reruns=2, only_rerun=MachinePaused.__name__))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """Run a failed test again only if the machine, or simavr on it, was seen to pause."""
    if not item.get_closest_marker("real_time"):
        return (yield)
    finished, pauses = threading.Event(), [0.0]

    def watch():
        while not finished.is_set():
            before = time.monotonic()
            finished.wait(0.01)
            pauses.append(time.monotonic() - before)

    threading.Thread(target=watch, daemon=True).start()
    try:
        return (yield)
    except (Exception, pytest.fail.Exception) as failure:
        if uno := item.funcargs.get("uno"):
            lags = [sample.time - sample.board_time for sample in uno.samples()]
            pauses.append(max(lags) - min(lags))
        if max(pauses) > LONGEST_FAIR_PAUSE:
            raise MachinePaused(f"for {max(pauses):.2f} s") from failure
        raise
    finally:
        finished.set()


def build(tmp_path_factory, *settings):
    if not rig.tools_are_installed():
        reason = f"needs the AVR tools and simavr: apt install {rig.PACKAGES}"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return rig.build(tmp_path_factory.mktemp("firmware"), *settings)


@pytest.fixture(scope="session")
def built_firmware(tmp_path_factory):
    return build(tmp_path_factory)


@pytest.fixture(scope="session")
def built_head(tmp_path_factory):
    return build(tmp_path_factory, "BOARD=head")


@pytest.fixture(scope="session")
def built_version_1(tmp_path_factory):
    """The sketch of release 0.1.0."""
    return build(tmp_path_factory, "SKETCH=../test/released/version_1/flagbot_motor")


@pytest.fixture(scope="session")
def built_version_2(tmp_path_factory):
    """The head's sketch of release 0.2.0."""
    return build(tmp_path_factory, "BOARD=head", "SKETCH=../test/released/version_2/flagbot_motor")


@pytest.fixture
def uno(built_firmware, tmp_path):
    """The real firmware, under simavr, with a model motor."""
    with rig.Uno(built_firmware, tmp_path) as uno:
        yield uno


@pytest.fixture
def computer(monkeypatch):
    """A simulated computer, whose time and ports the tank's helpers and `flagbot motor` use."""
    computer = SimulatedComputer()
    monkeypatch.setattr("tank_support.COMPUTER", computer)
    monkeypatch.setattr("flagbot_ros.cli.motor.COMPUTER", computer)
    return computer


@pytest.fixture
def stepped_uno(built_firmware, computer):
    """The real firmware, on the simulated computer."""
    with rig.SteppedUno(built_firmware, computer) as uno:
        yield uno


@pytest.fixture
def stepped_board(computer, port):
    """The emulated board, on the simulated computer's `port`."""
    board = EmulatedBoard(Wiring(port), computer)
    computer.plug(port, board)
    return board


@pytest.fixture
def port(tmp_path):
    return str(tmp_path / "port")


@pytest.fixture
def board(port):
    """The emulated board, on `port`."""
    with EmulatedBoard(Wiring(port)) as board:
        yield board
