"""Numbers and units of length, as people and their programs write them."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path

from flagbot_ros.errors import InputError

AXES = ("x", "y", "z")

# Decimals, so that 143.3 mm and 0.1433 m give the very same float.
METRES_PER_UNIT = {
    "m": Decimal(1),
    "cm": Decimal("0.01"),
    "mm": Decimal("0.001"),
    "um": Decimal("0.000001"),
    "in": Decimal("0.0254"),
}
_UNIT_SPELLINGS = {
    "m": r"m|m[eè]t(er|re)s?",
    "cm": r"cm|[cz]entim[eè]t(er|re)s?",
    "mm": r"mm|millim[eè]t(er|re)s?",
    "um": r"[uµμ]m|microns?|micromet(er|re)s?",
    "in": r"in|inch(es)?",
}
_NUMBER = re.compile(r"[-+]?((\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d{1,3})?|\.?nan|\.?inf(inity)?)", re.I)
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:(,)\d{3}\.|(\.)\d{3},|([ '’])\d{3}[.,]?)\d*")
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


class LineError(InputError):
    """Bad input on one line of a file that the caller names."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(f"line {line}: {message}")


@contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """Put a file's name before the message of any bad input."""
    try:
        yield
    except InputError as error:
        joint = "," if isinstance(error, LineError) else ":"
        raise InputError(f"{path}{joint} {error}") from None


def unit_named(text: str) -> str | None:
    word = text.strip(" ()[]").lower()
    for unit, spelling in _UNIT_SPELLINGS.items():
        if re.fullmatch(spelling, word):
            return unit
    return None


def chosen_unit(option: str | None) -> str | None:
    """Return the unit that a user's option names, if one is given."""
    unit = unit_named(option) if option else None
    if option and not unit:
        raise InputError(f"unknown units {option!r}; use one of {', '.join(METRES_PER_UNIT)}")
    return unit


def plain_number(text: str) -> str | None:
    """Return a number without the separator of its thousands, or None for other text."""
    text = text.strip()
    if grouped := _GROUPED.fullmatch(text):
        return text.replace(next(mark for mark in grouped.groups() if mark), "")
    return text if _NUMBER.fullmatch(text) else None


def refuse_ambiguous_marks(cells: Sequence[tuple[int, str]]) -> None:
    """Refuse 1,250 or 1.250 where the other cells hint that the mark is for thousands.

    Each cell is its line and its text.
    """
    doubtful = [(line, text) for line, text in cells if _MAY_BE_THOUSANDS.fullmatch(text)]
    if not doubtful:
        return
    others = " ".join(text for _, text in cells if not _MAY_BE_THOUSANDS.fullmatch(text))
    decimal_marks = set(re.findall(r"[.,](?=\d*(?:$|[ eE]))", others))
    has_points = any("." in text for _, text in doubtful)
    if decimal_marks == {","}:
        thousands_mark = "."
    elif decimal_marks or has_points or re.search(r"\d{3}", others):
        thousands_mark = ","
    else:
        return
    for line, text in doubtful:
        if text[-4] == thousands_mark:
            raise LineError(
                line,
                f"the mark in {text} may be for decimals or for thousands; "
                "use one decimal mark throughout, and none for thousands",
            )
