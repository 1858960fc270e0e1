"""Text, YAML and JSON as people and their editors save them."""

import codecs
import json
import re
from collections.abc import Callable, Iterator
from typing import Any

import yaml

from fitl_core.errors import InputError
from fitl_core.formats.files import FilePath, read_bytes
from fitl_core.limits import MAX_NESTING, MAX_TEXT_BYTES

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
MAX_MERGED = 100
"""Keys that one `<<` may bring in. Merges of merges could otherwise fill the memory."""
PLAIN_TAGS = {"str", "int", "float", "bool", "null", "map", "seq", "opencv-matrix"}


def read_text(path: FilePath, limit: int = MAX_TEXT_BYTES, guessed: Callable[[], None] | None = None) -> str:
    """A file's text, whatever its encoding, with Unix line ends. `guessed` is called if that had to be guessed."""
    data = read_bytes(path, limit)
    encoding = next((name for mark, name in MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2] and data[:2].strip(b"\0"):
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Keys and numbers are ASCII, so a wrong code page can only garble a comment or a name.
        text = data.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
        if guessed:
            guessed()
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        cure = "Save it as CSV." if data.startswith(b"PK") else "Give the text file; for a map, that is its YAML."
        raise InputError(path, "is not a text file", cure)
    if text.startswith("```"):  # pasted with its Markdown fence
        text = re.sub(r"(?m)^```\w*", "", text)
    if not text.strip():
        raise InputError(path, "is empty", "Check that this is the right file, and that it was saved.")
    return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text


def parse_json(text: str, source: FilePath, cure: str, hook: Callable[[dict[str, Any]], Any] | None = None) -> Any:
    """The document. `cure` ends the error for damaged text, and `hook` is json's `object_hook`."""
    try:
        return json.loads(text, object_hook=hook)
    except json.JSONDecodeError as error:
        problem = f"damaged or not JSON ({error.msg.removesuffix(' at').lower()}, column {error.colno})"
        raise InputError(source, problem, cure, f"line {error.lineno}") from None
    except (RecursionError, ValueError):
        raise InputError(source, "damaged: its JSON is nested too deeply or holds a huge number", cure) from None


def parse_yaml(text: str, source: FilePath) -> Any:
    """The document as dicts, lists, strings and None.

    Scalars stay text until their field is known, because YAML 1.1 reads `1e-2` as text and `010` as eight. The tree is
    built from parser events, so no tag can run code, nesting is bounded, and a repeated key is noticed.
    """
    text = re.sub(r"\A%YAML:1\.0", "", text)  # OpenCV's header is not valid YAML
    text = re.sub(r"(?m)^[ \t]+$", "", text.replace("\xa0", " "))
    try:
        events = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        builder = _Builder(events, source)
        documents = [builder.node(next(events), 0) for event in events if isinstance(event, yaml.DocumentStartEvent)]
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        lines = text.split("\n")
        cure = "Check the brackets, colons and indentation there."
        if mark and mark.line < len(lines) and "\t" in lines[mark.line]:
            cure = "Indent with spaces: YAML forbids tabs."
        problem = f"not valid YAML ({getattr(error, 'problem', None) or str(error).splitlines()[0]})"
        raise InputError(source, problem, cure, f"line {mark.line + 1}" if mark else "") from None
    documents = [document for document in documents if document is not None]
    if len(documents) != 1:
        raise InputError(source, f"holds {len(documents)} YAML documents", "Give exactly one.")
    return documents[0]


def read_yaml(path: FilePath) -> Any:
    """A file's document, as `parse_yaml` gives it."""
    return parse_yaml(read_text(path), path)


class _Builder:
    def __init__(self, events: Iterator[Any], source: FilePath) -> None:
        self.events, self.source = events, source
        self.anchors: dict[str, Any] = {}

    def error(self, event: Any, problem: str, cure: str) -> InputError:
        return InputError(self.source, problem, cure, f"line {event.start_mark.line + 1}")

    def node(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(event, f"*{event.anchor} refers to nothing above it", "Write the value out.")
            return self.anchors[event.anchor]
        if event.tag and event.tag.removeprefix("tag:yaml.org,2002:") not in PLAIN_TAGS | {"!"}:
            raise self.error(event, f"the YAML tag {event.tag} is not allowed", "Write plain numbers, text and lists.")
        if depth > MAX_NESTING:
            raise self.error(event, f"nested deeper than the limit of {MAX_NESTING}", "Check the brackets.")
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in ("", "~", "null", "Null", "NULL") else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self.node(item, depth + 1) for item in self.items()]
        else:
            value = self.mapping(depth + 1)
        if event.anchor:
            self.anchors[event.anchor] = value
        return value

    def items(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for event in self.items():
            key, value = self.node(event, depth), self.node(next(self.events), depth)
            if not isinstance(key, str):
                raise self.error(event, "a key is not a word", "Check the brackets and colons there.")
            if value is None and key.isdecimal():
                raise self.error(event, f"a stray {key} follows a comma", "Write decimals with a point: 1.5, not 1,5.")
            if key in own:
                raise self.error(event, f"the key {key!r} is given twice", "Keep one.")
            own[key] = value
        bases = own.pop("<<", [])
        for base in bases if isinstance(bases, list) else [bases]:
            if not isinstance(base, dict) or len(base) > MAX_MERGED:
                raise self.error(event, "<< does not merge a small mapping", "Write the keys out.")
            own = base | own
        return own
