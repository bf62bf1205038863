"""Reading the text files that users type, however their editor or spreadsheet saved them."""

import codecs
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import yaml
from yaml.parser import ParserError
from yaml.reader import ReaderError
from yaml.scanner import ScannerError

from flagbot_ros.errors import InputError

LARGEST_FILE_BYTES = 2_000_000

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What word processors and web pages put in place of plain characters.
_PLAIN = str.maketrans(
    {"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2212": "-", "\u2013": "-"}
    | {chr(full_width): chr(full_width - 0xFEE0) for full_width in range(0xFF01, 0xFF5F)}
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\x1a")
)
_BINARY = re.compile(r"[\x00-\x08]")
_SNIFFED_BYTES = 4096
_MOST_REPEATED_BY_ALIASES = 500_000  # characters
_DEEPEST_NESTING = 50
FAST_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_FLOAT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$")


def read_text(path: Path, most_bytes: int | None = LARGEST_FILE_BYTES) -> str:
    """Return a file's text, with plain spaces, minus signs and line ends."""
    try:
        with path.open("rb") as file:
            content = file.read(most_bytes + 1 if most_bytes else _SNIFFED_BYTES)
            # Without a limit, a video given by mistake must not be read to its end.
            if not most_bytes and not _BINARY.search(_decode(content).rstrip("\0")):
                content += file.read()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the file's name") from None
    if most_bytes and len(content) > most_bytes:
        raise InputError(
            f"{path} is over the limit of {most_bytes / 1e6:g} MB; "
            "check that it is the right file, or shorten it"
        )
    # A power cut can leave zeros at the end of a file.
    text = _decode(content).rstrip("\0")
    if _BINARY.search(text):
        raise InputError(f"{path} is not a text file; save it as plain text, such as CSV or YAML")
    return plain_text(text)


def plain_text(text: str) -> str:
    text = text.translate(_PLAIN)
    if "\r" in text:
        text = re.sub(r"\r*\n|\r", "\n", text.replace("\r\n", "\n"))
    # Text copied from a Markdown page brings its fence along.
    return re.sub(r"(?m)^```\w* *$", "", text) if "```" in text else text


def _decode(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return content.decode(encoding, errors="replace")
    for first, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if content[first::2].count(0) > len(content) / 4:
            return content.decode(encoding, errors="replace")
    # Keys and numbers are ASCII, so the wrong code page can only garble a comment or a name.
    return content.decode("utf-8", errors="flagbot_cp1252")


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("flagbot_cp1252", _as_cp1252)


class _Loader(yaml.SafeLoader):
    """Reads numbers as people mean them: YAML 1.1 takes 1e6 for text and 010 for eight."""

    def construct_decimal(self, node: yaml.ScalarNode) -> int | str:
        text = str(self.construct_scalar(node))
        try:
            return int(text, 0 if re.match(r"[-+]?0[xb]", text) else 10)
        except ValueError:
            return text

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        refuse_repeated_keys(node)
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver("tag:yaml.org,2002:int", re.compile(r"[-+]?\d+$"), "-+0")
_Loader.add_implicit_resolver("tag:yaml.org,2002:float", _FLOAT, "-+.0123456789")
_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_decimal)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)


def refuse_repeated_keys(node: yaml.MappingNode) -> None:
    """Raise a YAML error rather than let the last of two values win unseen."""
    lines: dict[str, int] = {}
    for key, _ in node.value:
        if not isinstance(key, yaml.ScalarNode):
            continue
        if key.value in lines:
            raise yaml.MarkedYAMLError(
                problem=f"{key.value!r} is already given on line {lines[key.value]}",
                problem_mark=key.start_mark,
                note="keep one of them",
            )
        lines[key.value] = key.start_mark.line + 1


@contextmanager
def yaml_errors(path: Path) -> Iterator[None]:
    """Turn a YAML parser's error into one message that names the file and line."""
    try:
        yield
    except yaml.MarkedYAMLError as error:
        # A bracket or quote left open is noticed later than it is written.
        opened = error.context_mark if re.search("flow|quoted|key", error.context or "") else None
        mark = opened or error.problem_mark
        place = f"{path}, line {mark.line + 1}" if mark else str(path)
        fix = error.note or "check the indentation, colons, brackets and quotes there"
        raise InputError(f"{place}: {error.problem}; {fix}") from None
    except (yaml.YAMLError, RecursionError) as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"{path} cannot be read ({reason}); save it as plain YAML") from None


def tidy_yaml(text: str) -> str:
    """Mend what YAML forbids but can only mean one thing: tabs and curly quotes.

    Raise a YAML error for a text that would take all memory, or the stack, to load.
    """
    indents = re.findall(r"(?m)^ +(?=[^\s#])", text)
    tab_width = min(min(map(len, indents), default=2), 8)
    text = text.expandtabs(tab_width).translate(str.maketrans("\u201c\u201d\u2018\u2019", "\"\"''"))
    # Whoever loads the text reports its other errors. The two parsers differ in what they take.
    for loader in (FAST_LOADER, yaml.SafeLoader):
        with suppress(ScannerError, ParserError, ReaderError):
            _refuse_runaway(yaml.parse(text, loader))
            break
    return text


def _refuse_runaway(events: Iterator[yaml.Event]) -> None:
    """Count what each alias stands for, without building it."""
    sizes: dict[str | None, float] = {}  # by anchor
    opened: list[tuple[str | None, float]] = []  # each collection's anchor, and the size before it
    size = repeated = 0.0
    for event in events:
        if isinstance(event, yaml.AliasEvent):
            size += sizes.get(event.anchor, 0)
            repeated += sizes.get(event.anchor, 0)
        elif isinstance(event, yaml.ScalarEvent):
            sizes[event.anchor] = len(event.value) + 1
            size += sizes[event.anchor]
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, size))
            sizes[event.anchor], size = math.inf, size + 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = size - before
        if repeated > _MOST_REPEATED_BY_ALIASES:
            problem = f"its aliases (*) repeat over {_MOST_REPEATED_BY_ALIASES:,} characters"
        elif len(opened) > _DEEPEST_NESTING:
            problem = f"it is nested over {_DEEPEST_NESTING} deep"
        else:
            continue
        mark: Any = event.start_mark
        raise yaml.MarkedYAMLError(None, None, problem, mark, "write the values out plainly")


def read_yaml(path: Path) -> Any:
    """Return the content of a YAML or JSON file, or None if it is empty."""
    with yaml_errors(path):
        text = tidy_yaml(read_text(path))
        documents = [content for content in yaml.load_all(text, _Loader) if content is not None]
    if len(documents) > 1:
        raise InputError(f"{path} holds {len(documents)} documents divided by '---'; keep one")
    return documents[0] if documents else None


def typed_number(value: object) -> float:
    """Read a decimal comma too, unless it could be for thousands. Raise ValueError for the rest."""
    decimal_comma = r"^(-?(?:0|\d+(?!,\d{3}$))),(\d+([eE][-+]?\d+)?)$"
    return float(re.sub(decimal_comma, r"\1.\2", str(value).strip()))
