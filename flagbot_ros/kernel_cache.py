"""Keeping compiled kernels on disk, and doing without where the disk fails.

numba's own cache raises on a damaged file or a full disk, and runs machine code that it has not
checked. It has no public hook for that, so this extends two of its classes.
"""

import functools
import hashlib
import os
import pickle
import re
import sys
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

_CHECK_BYTES = 4
_IMPORT = re.compile(rb"from flagbot_ros\.([\w.]+) import")


def cache_of(function: Callable[..., Any]) -> FunctionCache | None:
    """Return the cache for one kernel, or None if there is nowhere to keep it."""
    if not (folder := _folder(Path(function.__code__.co_filename))):
        return None
    config: Any = numba.config
    users_folder, config.CACHE_DIR = config.CACHE_DIR, folder
    try:
        cache: Any = FunctionCache(function)
    except RuntimeError:  # it found no place to write
        cache = None
    finally:
        config.CACHE_DIR = users_folder
    # Its other places know nothing of the digest, and would serve stale kernels.
    if not cache or not cache.cache_path.startswith(folder):
        _say_unwritable(folder)
        return None
    cache._cache_file.__class__ = _CheckedFiles
    cache.save_overload = _unless_it_fails(cache.save_overload, folder)
    return cache


def _compiled_in(source: Path) -> list[bytes]:
    """Return a kernel's file, and those that it takes kernels, constants and options from."""
    texts, waiting = {source: source.read_bytes()}, [source]
    while waiting:
        for module in _IMPORT.findall(texts[waiting.pop()]):
            file = Path(__file__).parent.joinpath(*module.decode().split(".")).with_suffix(".py")
            if file not in texts and file.exists():
                texts[file] = file.read_bytes()
                waiting += [file] if re.search(rb"(?m)^@kernel", texts[file]) else []
    return [texts[file] for file in sorted(texts)]


@functools.cache
def _folder(source: Path) -> str | None:
    # numba notices a change only in a kernel's own file, not in those that it calls.
    digest = hashlib.sha256(b"".join(_compiled_in(source))).hexdigest()[:16]
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    folder = os.path.abspath(os.path.join(os.path.expanduser(root), "flagbot_ros", digest))
    try:
        os.makedirs(folder, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        _say_unwritable(folder)
        return None
    return folder


class _CheckedFiles(IndexDataCacheFile):
    """A damaged file counts as absent, so its kernel is compiled again and replaces it."""

    def _dump(self, obj: Any) -> bytes:
        content: bytes = super()._dump(obj)
        # pickle stops at its own end, and never sees what follows.
        return content + _check(content)

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        # Unpickling damaged bytes can raise anything.
        except Exception:
            _say_damaged(os.path.dirname(self._cache_path))
            return {}

    def _load_data(self, name: str) -> Any:
        content = Path(self._data_path(name)).read_bytes()
        if content[:-_CHECK_BYTES] and _check(content[:-_CHECK_BYTES]) == content[-_CHECK_BYTES:]:
            return pickle.loads(content)
        _say_damaged(os.path.dirname(self._cache_path))
        return None


def _check(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECK_BYTES, "little")


def _unless_it_fails(save: Callable[..., None], folder: str) -> Callable[..., None]:
    def save_if_possible(*arguments: Any) -> None:
        try:
            save(*arguments)
        except OSError:
            _say_unwritable(folder)

    return save_if_possible


def _say_unwritable(folder: str) -> None:
    _say_once(
        f"warning: cannot write {os.path.dirname(folder)}, so the simulator is compiled at every "
        "start, which takes about a minute; set XDG_CACHE_HOME to a folder that you can write"
    )


def _say_damaged(folder: str) -> None:
    _say_once(
        f"warning: the compiled code in {folder} is damaged, so it is compiled again, which takes "
        "up to a minute"
    )


@functools.cache
def _say_once(warning: str) -> None:
    print(warning, file=sys.stderr)
