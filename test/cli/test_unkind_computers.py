"""Full disks, closed pipes, Ctrl-C and two runs at once each give a message, and lose nothing."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from flagbot_ros.errors import InputError
from flagbot_ros.files.safe_writing import write_atomically
from flagbot_ros.records.run_writer import RunWriter
from flagbot_ros.records.state_table import StateWriter


def flagbot(*words, stdout=None):
    command = [sys.executable, "-m", "flagbot_ros", *words]
    result = subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, text=True)
    return result.returncode, result.stderr


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_output_into_a_full_disk():
    with open("/dev/full", "w") as full:
        assert flagbot("path", "helix", stdout=full) == (
            1,
            "flagbot: cannot finish: No space left on device\n",
        )


def test_output_into_a_closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    assert flagbot("path", "helix", stdout=writer) == (1, "")
    os.close(writer)


@pytest.mark.parametrize(
    "library",
    [
        "interrupt()",
        "try: interrupt()\nexcept KeyboardInterrupt: raise ImportError('a C extension failed')",
        "ctypes.CFUNCTYPE(None)(interrupt)(); time.sleep(30)",
    ],
    ids=["passes it on", "raises another error", "swallows it"],
)
def test_ctrl_c_while_a_library_loads(library):
    program = (
        "import ctypes, signal, sys, time\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "interrupt = lambda: signal.raise_signal(signal.SIGINT)\n"
        f"load = lambda event, of: event == 'import' and of[0] == 'numpy' and exec({library!r})\n"
        "sys.addaudithook(load)\n"
        "from flagbot_ros.cli.main import main; sys.exit(main(['path', 'helix']))"
    )
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (1, "flagbot: interrupted\n")


def test_a_table_has_one_writer(tmp_path):
    first = StateWriter(tmp_path / "run.csv", overwrite=False)
    first.add(0.0, np.eye(3), 1.0, 0.0)
    with pytest.raises(InputError, match="another run is writing"):
        StateWriter(tmp_path / "run.csv")
    first.close()
    with pytest.raises(InputError, match="already exists"):
        StateWriter(tmp_path / "run.csv", overwrite=False)
    assert len((tmp_path / "run.csv").read_text().splitlines()) == 2


def test_a_run_folder_has_one_writer(tmp_path):
    with RunWriter(tmp_path, {"who": "first"}), pytest.raises(InputError, match="another run"):
        RunWriter(tmp_path, {"who": "second"}, overwrite=True)
    assert "first" in (tmp_path / "run.json").read_text()


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_atomically(tmp_path / "pipe", "page")
    assert os.read(reader, 9) == b"page"
    os.close(reader)


def test_a_home_that_cannot_be_written_draws_no_complaint_from_a_library(tmp_path, monkeypatch):
    (tmp_path / "home").touch()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    for name in ("XDG_CACHE_HOME", "ORT_DISABLE_TELEMETRY"):
        monkeypatch.delenv(name, raising=False)
    assert flagbot("path", "helix", stdout=subprocess.DEVNULL) == (0, "")
