"""SUMO's XML files, read a piece at a time, with the line of every element."""

import gzip
import io
import math
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from roadside.networks.errors import InputError
from roadside.networks.text import decode, read_bytes

MAX_XML_BYTES = 256_000_000
MAX_DEPTH = 20
MAX_NUMBER = 1e12

_CHUNK = 1 << 18
_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*\?>")
_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")


@dataclass(slots=True)
class Element:
    tag: str
    attributes: dict[str, str]
    path: Path
    line: int
    children: list["Element"] = field(default_factory=list)

    def __contains__(self, name: str) -> bool:
        return name in self.attributes

    def error(self, cause: str) -> InputError:
        name = f" {self.attributes['id'][:80]!r}" if "id" in self else ""
        return InputError(f"{self.path}, line {self.line}: {self.tag}{name}: {cause}")

    def all(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def text(self, name: str, default: str | None = None) -> str:
        value = self.attributes.get(name, "").strip() or default
        if value is None:
            raise self.error(f"{name!r} is missing")
        return value

    def number(self, name: str, default: float | None = None, least: float = 0.0) -> float:
        if default is not None and not self.text(name, ""):
            return default
        return self.to_number(name, self.text(name), least)

    def index(self, name: str, least: int = 0) -> int:
        value = self.number(name, least=least)
        if not value.is_integer():
            raise self.error(f"{name} should be a whole number, not {value:g}")
        return int(value)

    def time_s(self, name: str, default: float | None = None, least: float = 0.0) -> float:
        """Seconds, or a clock time as H:M:S or D:H:M:S."""
        parts = self.text(name, "").split(":")
        if len(parts) not in (3, 4):
            return self.number(name, default, least)
        units_s = zip(reversed(parts), (1, 60, 3600, 86400), strict=False)
        return sum(self.to_number(name, part) * unit_s for part, unit_s in units_s)

    def to_number(self, name: str, text: str, least: float = 0.0) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not abs(value) <= MAX_NUMBER:
            raise self.error(f"{name} should be a number, not {text[:40]!r}")
        if value < least:
            raise self.error(f"{name} should be at least {least:g}, not {text[:40]}")
        return value


class _Builder:
    """Gathers the root's children as each is closed, so that the whole tree is never held."""

    def __init__(self, path: Path) -> None:
        self.parser = DefusedXMLParser(target=self)
        self.finished: list[Element] = []
        self._path = path
        self._expat = self.parser.parser
        self._open: list[Element] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        element = Element(
            tag.rpartition("}")[2], attributes, self._path, self._expat.CurrentLineNumber
        )
        if len(self._open) >= MAX_DEPTH:
            raise element.error(f"it is nested more than {MAX_DEPTH} deep")
        if not self._open:
            self.finished.append(element)
        elif len(self._open) > 1:
            self._open[-1].children.append(element)
        self._open.append(element)

    def end(self, tag: str) -> None:
        element = self._open.pop()
        if len(self._open) == 1:
            self.finished.append(element)


def elements(path: Path) -> Iterator[Element]:
    """The root, without children, and then each of its children. The file may be gzipped."""
    text = _read(path)
    builder = _Builder(path)
    try:
        for start in range(0, len(text), _CHUNK):
            builder.parser.feed(text[start : start + _CHUNK])
            yield from builder.finished
            builder.finished.clear()
        builder.parser.close()
    except ParseError as error:
        cause = expat.ErrorString(error.code)
        if cause in (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN):
            cause = "it ends too soon"
        raise InputError(
            f"{path}, line {error.position[0]}: it is not valid XML: {cause}"
        ) from None
    except DefusedXmlException:
        raise InputError(f"{path}: it declares XML entities, which are not expanded") from None
    yield from builder.finished


def _read(path: Path) -> str:
    data = read_bytes(path, MAX_XML_BYTES)
    try:
        if data.startswith(b"\x1f\x8b"):
            data = _unpack(data)
        declared = _ENCODING.match(data)
        text = decode(data, declared[1].decode() if declared else None)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if not text.strip():
        raise InputError(f"{path}: it is empty")
    # An editor that saves in another encoding leaves the declaration as it was.
    if declaration := _DECLARATION.match(text):
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    return text


def _unpack(data: bytes) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            unpacked = file.read(MAX_XML_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError("its gzip data is cut short or damaged") from None
    if len(unpacked) > MAX_XML_BYTES:
        raise InputError(f"it unpacks to more than the limit of {MAX_XML_BYTES / 1e6:g} MB")
    return unpacked
