"""The nodes' names, and how a signal ends one. setup.py reads this file by itself."""

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager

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


@contextmanager
def exiting_on_signal() -> Iterator[None]:
    """End the process at once on a signal, during slow work that leaves nothing to tidy."""
    before = {number: signal.signal(number, lambda *_: os._exit(0)) for number in ENDING_SIGNALS}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
