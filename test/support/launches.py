"""Running the real `ros2 launch`, so that none of its nodes outlives a test."""

import os
import shutil
import signal
import subprocess
from contextlib import contextmanager, suppress

import psutil
import pytest

pytest.importorskip("launch_ros", reason="needs `ros2 launch`, which the ROS wheels lack")

from ament_index_python import get_packages_with_prefixes

if not shutil.which("ros2") or "flagbot_ros" not in get_packages_with_prefixes():
    pytest.skip("needs a sourced colcon build of flagbot_ros", allow_module_level=True)


class Launch(subprocess.Popen):
    """In a process group of its own, since launch leaves Ctrl-C to reach the nodes by itself."""

    def __init__(self, folder, words):
        self._log = folder / "launch.log"
        with self._log.open("w") as log:
            super().__init__(
                ["ros2", "launch", *words],
                cwd=folder,
                stdout=log,
                stderr=log,
                start_new_session=True,
                # A test run in the background would hand down that it ignores Ctrl-C.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )

    @property
    def output(self):
        return self._log.read_text()

    def press_ctrl_c(self):
        os.killpg(self.pid, signal.SIGINT)

    def processes(self):
        found = []
        for process in psutil.process_iter():
            with suppress(ProcessLookupError, psutil.Error):
                if os.getpgid(process.pid) == self.pid and process.status() != "zombie":
                    found.append(process)
        return found


@contextmanager
def launching(folder, *words):
    """Run a launch, press Ctrl-C if it still runs afterwards, and see that it ends whole."""
    launch = Launch(folder, words)
    try:
        yield launch
    finally:
        if launch.poll() is None:
            launch.press_ctrl_c()
        with suppress(subprocess.TimeoutExpired):
            launch.wait(60)
        if left := launch.processes():
            os.killpg(launch.pid, signal.SIGKILL)
            launch.wait()
    assert not left, launch.output
    assert "Traceback" not in launch.output, launch.output


def launched(folder, *words):
    """Return a launch that has ended by itself."""
    with launching(folder, *words) as launch:
        launch.wait(300)
    return launch
