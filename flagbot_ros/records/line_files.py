"""Files that grow by whole lines while a run goes on."""

import os
import stat
import sys
from collections.abc import Iterator
from pathlib import Path

from flagbot_ros.errors import InputError, RunError
from flagbot_ros.files.safe_writing import already_exists


class LineWriter:
    """Each line is handed to the system at once, to outlive a crash.

    One writer has a file at a time. Without `overwrite`, it must also be the one to create it.
    """

    def __init__(self, path: Path, overwrite: bool = True) -> None:
        self._path = path
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            # Emptied only once it is ours.
            self._file = path.open("ab" if overwrite else "xb", buffering=0)
            if stat.S_ISREG(os.fstat(self._file.fileno()).st_mode):
                self._lock()
                self._file.truncate(0)
        except OSError as error:
            if isinstance(error, FileExistsError) and os.path.lexists(path):
                raise already_exists(path) from None
            raise InputError(
                f"cannot write {path}: {error.strerror}; choose another place"
            ) from None

    def write(self, line: str) -> None:
        content = f"{line}\n".encode()
        try:
            while content:
                content = content[self._file.write(content) :]
        except BrokenPipeError:
            raise
        except OSError as error:
            raise RunError(
                f"cannot write {self._path}: {error.strerror}; it holds the run so far"
            ) from None

    def close(self) -> None:
        self._file.close()

    def _lock(self) -> None:
        if sys.platform == "win32":
            return
        import fcntl

        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            raise InputError(
                f"another run is writing {self._path}; wait for it, or choose another --out"
            ) from None
        except OSError:
            pass  # some network drives have no locks


def whole_lines(path: Path) -> Iterator[str]:
    """Yield a file's lines, less a last one that a crash cut short."""
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            yield from (line for line in file if line.endswith("\n"))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check its name") from None
