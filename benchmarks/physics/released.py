"""Run a timing script on this checkout and on release 0.1.0, taking turns."""

import io
import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path
from typing import Any

RELEASE = "73fcece"

_ROOT = Path(__file__).resolve().parents[2]
_TIMER = Path(__file__).with_name("timed_schedule.py")


def unpack_release(folder: Path) -> Path | None:
    """Return the release's sources, or None, saying why, if git cannot give them."""
    command = ["git", "-C", str(_ROOT), "archive", RELEASE, "flagbot_ros", "config"]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        print(
            f"Release {RELEASE} is not in this folder's git history, so nothing is compared with "
            "it. Run this in a full clone (`git fetch --unshallow`), with git installed.",
            file=sys.stderr,
        )
        return None
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        for member in files:
            if content := files.extractfile(member):
                (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
                (folder / member.name).write_bytes(content.read())
    return folder


def timed(schedule: list[tuple[float, float]], sources: Path = _ROOT, **options: Any) -> Any:
    """Return what `timed_schedule.py` prints, with the package in `sources`."""
    done = subprocess.run(
        [sys.executable, str(_TIMER)],
        input=json.dumps({"schedule": schedule, "options": options}),
        env=os.environ | {"PYTHONPATH": str(sources)},
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise SystemExit(f"the simulator in {sources} failed:\n{done.stderr}")
    result = json.loads(done.stdout)
    if not Path(result["package"]).resolve().is_relative_to(sources.resolve()):
        raise SystemExit(f"{result['package']} was imported in place of the one in {sources}")
    return result
