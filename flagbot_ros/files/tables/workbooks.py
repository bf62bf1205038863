"""Spreadsheets, which are read as the text that they would be saved as."""

import csv
import datetime
import io
import warnings
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

from flagbot_ros.errors import InputError
from flagbot_ros.files.tables.values import naming
from flagbot_ros.files.text_input import plain_text, read_text

Content = TypeVar("Content")

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# A sheet's XML is about ten times as long as its text.
_UNPACKED_PER_BYTE = 25


def read_sheet(path: Path, parse: Callable[[str], Content], most_bytes: int | None) -> Content:
    """Parse a text file, or the one sheet of a workbook that can be; any error names the file."""
    if not is_workbook(path):
        text = read_text(path, most_bytes)
        with naming(path):
            return parse(text)
    with naming(path):
        sheets = _sheets(path, most_bytes)
    contents, errors = {}, {}
    for name, text in sheets.items():
        try:
            with naming(f"{path}, sheet {name!r}" if len(sheets) > 1 else path):
                contents[name] = parse(text)
        except InputError as error:
            errors[name] = error
    if len(contents) > 1:
        names = " and ".join(map(repr, contents))
        raise InputError(
            f"{path}: the sheets {names} could each be meant; keep one, or save as CSV"
        )
    # A damaged table must not give way to a few numbers on another sheet.
    largest = max(sheets, key=lambda name: sum(map(str.isdigit, sheets[name])))
    if largest in errors and (not contents or _has_axes(sheets[largest])):
        raise errors[largest]
    return contents.popitem()[1]


def is_workbook(path: Path) -> bool:
    try:
        # A pipe can be read only once.
        with path.open("rb") if path.is_file() else io.BytesIO() as file:
            return file.read(4) in (_ZIP, _OLD_EXCEL)
    except OSError:
        return False


def _has_axes(text: str) -> bool:
    return any(cell.lower().startswith("x") for cell in text[:2000].split())


def _sheets(path: Path, most_bytes: int | None) -> dict[str, str]:
    import openpyxl  # slow to import, and seldom needed

    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(each.file_size for each in archive.infolist() if ".xml" in each.filename)
        if most_bytes and size > _UNPACKED_PER_BYTE * most_bytes:
            raise InputError(
                f"it unpacks to {size / 1e6:.0f} MB; keep only the table that is meant"
            )
        with path.open("rb") as file, warnings.catch_warnings():
            # Those are about styles, and other things that are not read.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            for sheet in sheets:
                sheet.reset_dimensions()  # some programs state them wrongly
            return {sheet.title: _as_text(sheet.values) for sheet in sheets} or {"": ""}
    except InputError:
        raise
    # A damaged workbook fails in the archive or in a parser, each with errors of its own.
    except Exception:
        raise InputError(
            "it is not a text file, nor a whole .xlsx workbook; save it as .xlsx or CSV"
        ) from None


def _as_text(rows: Iterable[tuple[Any, ...]]) -> str:
    cells = [[_cell_text(value) for value in row] for row in rows]
    width = max((index + 1 for row in cells for index, cell in enumerate(row) if cell), default=0)
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows((row + [""] * width)[:width] for row in cells)
    return plain_text(text.getvalue())


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    return "" if value is None else " ".join(str(value).split())
