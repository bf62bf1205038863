"""Running nodes as separate processes without `ros2 launch`, cut off from any real robot."""

import importlib.util
import os
import secrets
import signal
import subprocess
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from flagbot_ros.errors import InputError
from flagbot_ros.files.shipped_files import shipped

_GRACE_PERIOD = 15.0
# The recorder scores and draws the whole run as it ends, which is slow on a busy computer.
RECORDER_GRACE_PERIOD = 120.0


def ros_is_available() -> bool:
    return importlib.util.find_spec("rclpy") is not None


def require_ros(command: str) -> None:
    if not ros_is_available():
        raise InputError(
            f"{command} needs ROS 2: source an installation, or on Linux x86-64 run `make setup` "
            "in the checkout. `flagbot follow helix --out DIR` runs the same loop without ROS"
        )


def private_environment() -> dict[str, str]:
    """Return the variables that keep DDS on loopback, in a domain of this process's own."""
    # Linux hands out the ports of domains above 101 to other programs.
    domains = [str(number) for number in range(20, 102)]
    domain = secrets.choice([each for each in domains if each != os.environ.get("ROS_DOMAIN_ID")])
    profile = str(shipped("loopback.xml"))
    prefixes = os.environ.get("AMENT_PREFIX_PATH") or sys.prefix
    # Fast DDS 3 renamed the profile's variable, and warns about the old name.
    is_renamed = any(Path(each, "share/fastdds").is_dir() for each in prefixes.split(os.pathsep))
    return {
        "AMENT_PREFIX_PATH": prefixes,
        "RMW_IMPLEMENTATION": "rmw_fastrtps_cpp",
        "ROS_DOMAIN_ID": domain,
        # The other ranges add transports of their own, which bind every interface.
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
        "ROS_LOCALHOST_ONLY": "",
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
        "SKIP_DEFAULT_XML_FILE": "1",
        "FASTRTPS_DEFAULT_PROFILES_FILE": "" if is_renamed else profile,
        "FASTDDS_DEFAULT_PROFILES_FILE": profile,
    }


def node_command(
    executable: str,
    parameters: Mapping[str, object] | None = None,
    files: Iterable[Path] = (),
    namespace: str = "",
) -> list[str]:
    """Return the command that runs a node as `ros2 run` would; parameters override files."""
    command = [sys.executable, "-m", "flagbot_ros.nodes.start", executable, "--ros-args"]
    if namespace:
        command += ["-r", f"__ns:=/{namespace.lstrip('/')}"]
    for file in files:
        command += ["--params-file", str(file)]
    for name, value in (parameters or {}).items():
        command += ["-p", f"{name}:={_as_yaml(value)}"]
    return command


def stop_processes(processes: Sequence[subprocess.Popen], grace: float = _GRACE_PERIOD) -> None:
    """Interrupt each in turn, as Ctrl-C would, and kill one that does not end."""
    for process in processes:
        process.send_signal(signal.SIGINT)
        try:
            process.wait(grace)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _as_yaml(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_as_yaml, value))}]"
    if isinstance(value, str | Path):
        return "'" + str(value).replace("'", "''") + "'"
    return str(value)
