"""YAML as people save it → nested dicts, lists and strings, with the line of every entry.

Scalars stay the text that was typed; only an empty one, `~` and `null` become None. Tags are
ignored, so nothing in a file can construct an object.
"""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from lba_mpi.errors import InputError
from lba_mpi.job.section import KeyPath, Refusal
from lba_mpi.job.values import shown

MOST_BYTES = 2**21
MOST_VALUES = 200_000  # with aliases written out
MOST_DEPTH = 12

PARSER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
UNDECODED = "\ufffd"
TAB_BEFORE_TEXT = re.compile(r"^[^#\n\t]*\t[ \t]*[^#\s]", re.MULTILINE)
UNPRINTABLE = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\ufffe\uffff]")


@dataclass
class Document:
    """A tree of values, and for each path in it (in lower case) the place where it was typed."""

    source: str
    tree: Any = None
    places: dict[KeyPath, str] = field(default_factory=dict)

    def error(self, refusal: Refusal) -> InputError:
        """The message for a refusal: place, key and cause."""
        path = tuple(part.lower() if isinstance(part, str) else part for part in refusal.path)
        while path and path not in self.places:
            path = path[:-1]
        names = [part for part in refusal.path if isinstance(part, str)]
        key = ".".join(n if n.isprintable() and len(n) < 80 else shown(n) for n in names)
        place = self.places.get(path, self.source)
        return InputError(": ".join(filter(None, (place, key, str(refusal)))))


def read_document(path: Path) -> Document:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > MOST_BYTES:
        raise InputError(f"{path}: larger than the limit of {MOST_BYTES // 2**20} MiB")
    return parse_document(decoded(data), str(path))


def decoded(data: bytes) -> str:
    """Unicode in any of its encodings.

    Keys, names and numbers are ASCII, which all code pages share. So the other bytes of a code page
    can stay undecoded: they do no harm in a comment, and are refused in a value.
    """
    encoding = next((name for mark, name in MARKS.items() if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    return data.decode(encoding or "utf-8", errors="replace")


def parse_document(text: str, source: str, numbered: bool = True) -> Document:
    """Parse `text`; messages name `source`, and the line if it is `numbered`."""
    text = re.sub("\r\r?\n|\r", "\n", text).rstrip("\x1a")  # DOS editors end a file with Ctrl-Z
    text = re.sub("[\u200b\ufeff]", "", re.sub("[\xa0\u202f]", " ", text))  # pasted from a page
    text = re.sub("[\ud800-\udfff]", UNDECODED, text)
    reader = Reader(Document(source), numbered)
    if found := UNPRINTABLE.search(text):
        cause = f"the control character {found[0]!r}; is this a text file?"
        raise reader.error(text.count("\n", 0, found.start()), cause)
    if found := TAB_BEFORE_TEXT.search(text):
        cause = "a tab; YAML indents and separates with spaces only"
        raise reader.error(text.count("\n", 0, found.start()), cause)
    try:
        return reader.read(yaml.parse(text.replace("\t", " "), Loader=PARSER))
    except yaml.MarkedYAMLError as error:
        cause = f"not valid YAML: {error.problem}"
        if error.context_mark and numbered:
            cause += f" ({error.context} from line {error.context_mark.line + 1})"
        raise reader.error(error.problem_mark.line if error.problem_mark else 0, cause) from None
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(f"{source}: not valid YAML: {error}") from None


class Reader:
    """Builds the tree from the parser's events, so that every limit holds while it grows."""

    def __init__(self, document: Document, numbered: bool) -> None:
        self.document = document
        self.numbered = numbered
        self.anchors: dict[str, tuple[Any, int, int]] = {}  # value, its size, its height
        self.count = 0
        self.deepest = 0

    def place(self, line: int) -> str:
        source = self.document.source
        return f"{source}, line {line + 1}" if self.numbered else source

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.place(line)}: {cause}")

    def read(self, events: Iterator[Any]) -> Document:
        self.events = events
        for event in events:
            line = event.start_mark.line
            if isinstance(event, yaml.DocumentStartEvent):
                tree = self.value(next(events), ())
                if tree is not None and self.document.tree is not None:
                    raise self.error(line, "a second YAML document")
                self.document.tree = self.document.tree if tree is None else tree
        return self.document

    def value(self, event: Any, path: KeyPath) -> Any:
        line = event.start_mark.line
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(line, f"the alias *{event.anchor} has no complete anchor above it")
            value, size, height = self.anchors[str(event.anchor)]
            self.grow(size, len(path) + height, line)
            return value
        count, deepest, self.deepest = self.count, self.deepest, 0
        self.grow(1, len(path), line)
        if isinstance(event, yaml.MappingStartEvent):
            value = self.mapping(path)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self.sequence(path)
        elif UNDECODED in event.value:
            raise self.error(line, "a character in an unknown code page; save the file as UTF-8")
        else:
            is_null = not event.style and event.value.lower() in ("", "~", "null")
            value = None if is_null else event.value
        if event.anchor:
            self.anchors[event.anchor] = value, self.count - count, self.deepest - len(path)
        self.deepest = max(self.deepest, deepest)
        return value

    def grow(self, size: int, depth: int, line: int) -> None:
        self.count += size
        self.deepest = max(self.deepest, depth)
        if self.count > MOST_VALUES:
            raise self.error(line, f"more than the limit of {MOST_VALUES} values, aliases included")
        if depth > MOST_DEPTH:
            raise self.error(line, f"nested deeper than the limit of {MOST_DEPTH} levels")

    def mapping(self, path: KeyPath) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        lines: dict[str, int] = {}
        last = None
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            line = event.start_mark.line
            if split_at_comma(last, event):
                raise self.decimal_comma(last, event)
            key = self.value(event, (*path, ""))
            if not isinstance(key, str):
                raise self.error(line, f"expected a key, found {shown(key)}")
            if key.lower() in lines:
                earlier = f", first given on line {lines[key.lower()] + 1}" if self.numbered else ""
                raise self.error(line, f"duplicate key {shown(key)}{earlier}")
            lines[key.lower()] = line
            self.document.places[*path, key.lower()] = self.place(line)
            mapping[key] = self.value(last := next(self.events), (*path, key.lower()))
        return mapping

    def sequence(self, path: KeyPath) -> list[Any]:
        items: list[Any] = []
        tight = []
        last = None
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            if split_at_comma(last, event):
                tight.append((last, event))
            self.document.places[*path, len(items)] = self.place(event.start_mark.line)
            items.append(self.value(last := event, (*path, len(items))))
        # [1,2,3] is a list; [1,5, 2,5] and [0,02] are numbers with decimal commas.
        for before, after in tight:
            if len(tight) < len(items) - 1 or re.match(r"0\d", after.value):
                raise self.decimal_comma(before, after)
        return items

    def decimal_comma(self, before: Any, after: Any) -> InputError:
        return self.error(
            after.start_mark.line,
            f"{shown(f'{before.value},{after.value}')} looks like a decimal comma; "
            "write a point, or a space after the comma if these are two values",
        )


def split_at_comma(before: Any, after: Any) -> bool:
    """Whether two events may be the halves of one number like 0,25."""
    return (
        all(isinstance(event, yaml.ScalarEvent) for event in (before, after))
        and after.start_mark.line == before.start_mark.line
        and after.start_mark.column == before.end_mark.column + 1
        and before.value.lstrip("+-").isdigit()
        and after.value[:1].isdigit()
        and "." not in after.value
    )
