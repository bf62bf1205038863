"""What a file's comments and titles say of its units and its columns."""

import re
from collections.abc import Iterable

from flagbot_ros.files.tables.lines import Line
from flagbot_ros.files.tables.values import METRES_PER_UNIT, LineError, unit_named

_OTHER_LENGTH = re.compile(r"ft|f[eo]{2}t|yd|yards?|[kdn]m|(kilo|deci|nano)met(er|re)s?|px|pixels?")
# A word that is no part of a rate, such as mm/s, and follows no number, as in "a 40 cm tank".
_WORD = re.compile(r"(?<![\w/])(?<!\d )[^\W\d_]+(?![\w/^²³'’])(?! per\b)")
_UNITS_KEY = re.compile(r"(?:^|[^\w ] *|\b(\w+)[ _])(?:units?|einheit(?:en)?|unités?)\b(.*)")
_OTHER_QUANTITY = re.compile(r"time|angle|angular|rotation|force|mass|speed|velocity|temperature")
_OF_POSITIONS = re.compile(
    r"\b(all|everything|values?|numbers|data|coord\w*|positions?|lengths|distances|dimensions"
    r"|(way)?points|path|curve|trajectory|markers|measurements|xyz?|[xyz]\d?)\b"
)
_CLAUSE_END = re.compile(r"[.;!]\s|, (?![xyz]\d?\b)")
_COLUMN_WORD = re.compile(
    r"(?:(?:pos\w*?[._]?|[tpvq])?[xyzw]|t|time|(?:time)?stamp|frame|id|idx|index|[inrsv]|rho"
    r"|yaw|pitch|roll|heading|theta|th|θ|psi|phi|angle|orientation|speed|vel|velocity|curvature"
    r"|lat|latitude|lon|long|longitude|alt|altitude|north(?:ing)?|east(?:ing)?|up|down|depth"
    r"|height|radius|azimuth|elevation)(?:[_/]\w+)?(?: ?[(\[]\w+[)\]])?"
)
_COLUMN = rf"\b{_COLUMN_WORD.pattern}(?!\w)"
_COLUMN_LIST = re.compile(rf"{_COLUMN}(?:[\s,;|]+(?:and )?{_COLUMN})+")
_SYMBOL = re.compile(rf"[a-z]\d?|kappa|{_COLUMN_WORD.pattern}")
_NUMBERED_COLUMN = re.compile(rf"(?<![\w.])(\d)[\s:=.)-]+({_COLUMN})")
_UNKNOWN_UNIT = re.compile(r"units? ?[:=] ?(?!(?:si|mks|metric)$)([^\W\d_]+)")
_LONGEST_REMARK = 2000


def stated_unit(remarks: Iterable[Line]) -> tuple[str, int] | None:
    """Return the unit of length that the remarks give to the coordinates, and its line."""
    found = [(unit, line.number) for line in remarks for unit in _units_in(line)[0]]
    for unit, number in found:
        if unit not in METRES_PER_UNIT:
            raise LineError(
                number, f"the unit {unit!r} is unknown; use one of {', '.join(METRES_PER_UNIT)}"
            )
        if unit != found[0][0]:
            raise LineError(
                number, f"it says {unit}, and line {found[0][1]} says {found[0][0]}; keep one"
            )
    return found[0] if found else None


def refuse_hinted_unit(remarks: Iterable[Line]) -> None:
    """For a file about to be taken as metres: refuse it if a remark may mean another unit."""
    for line in remarks:
        for unit in _units_in(line)[1]:
            if unit != "m":
                raise LineError(
                    line.number,
                    f"it speaks of {unit}, and may mean the coordinates; say which unit they are "
                    "in, with --units or a line such as '# units: m'",
                )


def _units_in(line: Line) -> tuple[list[str], list[str]]:
    """Return the units that a remark gives to the coordinates, and those that it may."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", line.text[:_LONGEST_REMARK]).lower().strip(' \t,;"')
    text = re.sub(r"\bunit (=|is) (1|one) ", "unit = ", text)
    for key in _UNITS_KEY.finditer(text):
        words = [each[0] for each in _WORD.finditer(key[2])]
        units = [unit for word in words if word != "in" and (unit := length_named(word))]
        is_length = not _OTHER_QUANTITY.fullmatch(key[1] or "")
        if is_length and (units or words == ["in"]):
            return units or ["in"], []
    if unknown := _UNKNOWN_UNIT.fullmatch(text):
        return [], [unknown[1]]
    stated: list[str] = []
    hinted: list[str] = []
    for clause in _CLAUSE_END.split(text):
        for word in _WORD.finditer(clause):
            before, after = clause[: word.start()], clause[word.end() :]
            is_bracketed = before.endswith(("(", "[")) and after.startswith((")", "]"))
            unit = length_named(word[0]) if word[0] != "in" or is_bracketed else None
            # "Radius in mm: 10" is about the number that follows.
            if not unit or re.match(r"[)\]]?\s*[:=,;\t]\s*[-+]?\.?\d", after):
                continue
            is_alone = re.fullmatch(r"\W*(in\W+)?", before) and not after.strip(" .)]")
            is_introduced = is_bracketed or re.search(r"(\b(in|are|as)|[:=]) *$", before)
            if is_alone or (is_introduced and _OF_POSITIONS.search(before)):
                stated.append(unit)
            elif is_introduced or (len(word[0]) > 1 and not before.endswith("from ")):
                hinted.append(unit)
    return stated, hinted


def length_named(word: str) -> str | None:
    return unit_named(word) or (word if _OTHER_LENGTH.fullmatch(word) else None)


def stated_columns(remarks: Iterable[Line], width: int) -> tuple[list[str], int] | None:
    """Return the last list of columns, such as "each row is x, y, yaw", and its line."""
    lines = sorted(remarks, reverse=True)
    for line in lines:
        # Three bare symbols over three columns name them, even if we know none of them.
        symbols = re.findall(r"[^\s,;|]+", line.text[:_LONGEST_REMARK].lower())
        if len(symbols) == len({*symbols}) == width > 2 and all(map(_SYMBOL.fullmatch, symbols)):
            return symbols, line.number
        for listed in _COLUMN_LIST.finditer(line.text[:_LONGEST_REMARK].lower()):
            names = re.findall(_COLUMN, listed[0])
            axes = sum(bool(re.match(r"[tp]?[xyz](\b|_)", name)) for name in names)
            before, _, after = line.text.lower().partition(listed[0])
            # Without axes, a list that the sentence goes on from is about something else.
            is_all = not re.search(r"\w", after) and (
                "," in listed[0] or not re.search(r"\w", before)
            )
            if len(names) >= width and (axes >= 2 or is_all):
                return names, line.number
    return _numbered_columns(lines[::-1], width)


def _numbered_columns(lines: list[Line], width: int) -> tuple[list[str], int] | None:
    """Read a list such as "column 1: t", "column 2: x", on one line or several."""
    found = {
        int(number): (name, line.number)
        for line in lines
        for number, name in _NUMBERED_COLUMN.findall(line.text[:_LONGEST_REMARK].lower())
    }
    first = min(found, default=2)
    if first > 1 or width < 2 or sorted(found) != list(range(first, first + width)):
        return None
    return [found[number][0] for number in sorted(found)], found[first][1]
