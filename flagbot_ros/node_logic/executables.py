"""The nodes' names, and how a signal ends one. setup.py reads this file by itself."""

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

NODES = (
    "simulator",
    "controller",
    "recorder",
    "visualizer",
    "motor_driver",
    "tracker",
    "emulated_tank",
    "cameras",
)
ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def exit_on_signal() -> dict[signal.Signals, Any]:
    """End the process at once on a signal from now on. Return the handlers that this replaces."""
    return {number: signal.signal(number, lambda *_: os._exit(0)) for number in ENDING_SIGNALS}


@contextmanager
def exiting_on_signal() -> Iterator[None]:
    """End the process at once on a signal, during slow work that leaves nothing to tidy."""
    before = exit_on_signal()
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
