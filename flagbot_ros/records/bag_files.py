"""Which files make up a ROS 2 bag.

`metadata.yaml` is written last, and often disagrees with them, so it only tells what is missing.
"""

import io
import re
from pathlib import Path

from flagbot_ros.errors import InputError
from flagbot_ros.files.text_input import read_yaml
from flagbot_ros.records.recording import Warn

METADATA = "metadata.yaml"
ZSTD_MARK = b"\x28\xb5\x2f\xfd"

_MCAP_MARK, SQLITE_MARK, ROS_1_MARK = b"\x89MCAP0\r\n", b"SQLite format 3\0", b"#ROSBAG"
_STORAGE_NAME = re.compile(r".*\.(mcap|db3)(\.zstd?)?")


def is_storage_file(path: Path) -> bool:
    marks = (_MCAP_MARK, SQLITE_MARK, ROS_1_MARK, ZSTD_MARK)
    return bool(_STORAGE_NAME.fullmatch(path.name)) or start_of(path).startswith(marks)


def storage_files(folder: Path) -> list[Path]:
    """Return a bag's files in the order of recording, in which _10 follows _9."""
    named = {file for file in folder.glob("[!.]*") if _STORAGE_NAME.fullmatch(file.name)}
    # A recorder that is killed while it compresses a file leaves both, and the plain one whole.
    files = sorted(file for file in named if file.with_suffix("") not in named)
    return sorted(files, key=lambda file: [int(part) for part in re.findall(r"\d+", _stem(file))])


def files_to_read(path: Path, warn: Warn) -> list[Path]:
    """Return the files of a bag's folder, or the one that is given, and tell what is missing."""
    if path.is_file():
        series = re.sub(r"_\d+$", "_", _stem(path))
        others = [file for file in storage_files(path.parent) if _stem(file) != _stem(path)]
        if count := sum(bool(re.fullmatch(rf"{re.escape(series)}\d+", _stem(f))) for f in others):
            warn(f"this is one of {count + 1} parts of a recording; give its folder to read all")
        return [path]
    files = storage_files(path)
    present = {_stem(file) for file in files}
    expected = _listed_in_metadata(path / METADATA)
    if expected & present:
        for file in files:
            if _stem(file) not in expected:
                warn(f"{file.name} is left out, since {METADATA} does not list it")
        files = [file for file in files if _stem(file) in expected]
    else:
        parts = [found for stem in present if (found := re.fullmatch(r"(.*_)(\d{1,4})", stem))]
        expected = {f"{part[1]}{number}" for part in parts for number in range(int(part[2]))}
    if missing := sorted(expected - present):
        warn(f"parts of the recording are missing: {', '.join(missing[:5])}")
    return files


def _listed_in_metadata(path: Path) -> set[str]:
    try:
        names = read_yaml(path)["rosbag2_bagfile_information"]["relative_file_paths"]
        return {_stem(Path(name)) for name in names}
    except (InputError, KeyError, TypeError):
        return set()


def _stem(file: Path) -> str:
    return re.sub(r"(\.(mcap|db3))?(\.zstd?)?$", "", file.name)


def start_of(file: Path) -> bytes:
    try:
        with file.open("rb") if file.is_file() else io.BytesIO() as stream:
            return stream.read(len(SQLITE_MARK))
    except OSError:
        return b""
