"""A folder of files under a versioned manifest with their checksums: a model or a dataset."""

import hashlib
import json
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from flagbot_ros.errors import InputError
from flagbot_ros.files.safe_writing import write_atomically

MANIFEST = "manifest.json"

Content = TypeVar("Content")


def write_folder(
    folder: Path, kind: str, version: int, facts: Mapping[str, Any], files: Mapping[str, bytes]
) -> None:
    """Write the manifest last: its checksums then expose a write that was cut short."""
    for name, content in files.items():
        write_atomically(folder / name, content)
    checksums = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    manifest = {
        "format": f"flagbot {kind}",
        "format_version": version,
        **facts,
        "sha256": checksums,
    }
    write_atomically(folder / MANIFEST, json.dumps(manifest, indent=2) + "\n")


def read_folder(
    folder: Path,
    kind: str,
    version: int,
    command: str,
    build: Callable[[dict[str, Any], dict[str, bytes]], Content],
) -> Content:
    """Check a folder, and build its content from the manifest and the files."""
    remedy = f"restore it, or make one with `{command}`"
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{folder} is not a {kind} folder: it has no {MANIFEST}; {remedy}")
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if manifest["format"] != f"flagbot {kind}":
            raise InputError(
                f"{folder} holds a {manifest['format']}, not a {kind}; make one with `{command}`"
            )
        if manifest["format_version"] > version:
            raise InputError(
                f"{folder} is a {kind} of format version {manifest['format_version']}, and this "
                f"release reads up to {version}; upgrade flagbot_ros"
            )
        files = {}
        for name, checksum in manifest["sha256"].items():
            files[name] = (folder / Path(name).name).read_bytes()
            if hashlib.sha256(files[name]).hexdigest() != checksum:
                raise ValueError(f"{name} does not match its checksum")
        return build(manifest, files)
    except InputError:
        raise
    except OSError as error:
        cause = f"{Path(error.filename).name} cannot be read ({error.strerror})"
    except KeyError as error:
        cause = f"{MANIFEST} lacks {error}"
    except json.JSONDecodeError as error:
        cause = f"{MANIFEST} is not JSON at line {error.lineno}"
    except (ValueError, TypeError, AttributeError, zipfile.BadZipFile) as error:
        cause = str(error)
    raise InputError(f"the {kind} in {folder} is damaged: {cause}; {remedy}")
