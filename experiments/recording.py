"""A recording, in JSON lines: a header with the scenario and the options, then the journal."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from roadside.agents.model import RoadsideModel
from roadside.agents.options.keywords import as_settings
from roadside.agents.remote.journal import Entry
from roadside.broker.messages import Message
from roadside.broker.protocol.codec import MalformedError, decode
from roadside.common.atomic import naming
from roadside.common.errors import InputError
from roadside.common.text import MAX_TEXT_BYTES
from roadside.experiments.results.result import VERSION
from roadside.networks.files.writing import loadable_toml

FORMAT = 1
MAX_BYTES = 20_000_000_000
# A scenario of the largest size, with room for JSON's escapes.
_MAX_LINE_CHARS = 2 * MAX_TEXT_BYTES


class _Versioned(Message):
    format: int


class Header(_Versioned):
    #: The release that wrote it.
    version: str
    #: As TOML, with the options' `overrides` applied.
    scenario: str
    #: As a result's `settings`, which hold nothing private.
    options: dict[str, Any]


@contextmanager
def recording(model: RoadsideModel, path: Path) -> Iterator[None]:
    """Record a model from its first step. Each line is written at once, to outlast a crash."""
    scenario = loadable_toml(model.network.scenario, path)
    options = as_settings(model.options)
    path.unlink(missing_ok=True)  # a link is replaced, and not followed
    with path.open("xb", buffering=0) as file:

        def write(line: Message) -> None:
            with naming(path):
                file.write(line.model_dump_json(exclude_defaults=True).encode() + b"\n")

        write(Header(format=FORMAT, version=VERSION, scenario=scenario, options=options))
        model.journal.readers.append(write)
        try:
            yield
        finally:
            model.journal.readers.remove(write)
        step = round(model.time_s * model.steps_per_s)
        write(Entry(step=step, digest=model.recorder.digest(), ended=True))


def read_header(path: Path) -> Header:
    _, line = next(_lines(path), (0, b""))
    try:
        if (found := decode(_Versioned, line).format) > FORMAT:
            raise InputError(
                f"{path}: format {found} needs a newer Roadside; this one reads format {FORMAT}"
            )
        return decode(Header, line)
    except MalformedError as error:
        raise InputError(
            f"{path}: it does not begin as a recording does, in UTF-8 ({error})"
        ) from None


def read_entries(path: Path) -> Iterator[tuple[int, Entry]]:
    """Each entry, with the number of its line. A last line that was cut off is left out."""
    lines, step = _lines(path), 0
    next(lines)
    for number, line in lines:
        try:
            entry = decode(Entry, line)
        except MalformedError as error:
            if "EOF while parsing" in str(error) and next(lines, None) is None:
                return
            raise InputError(f"{path}, line {number}: {error}") from None
        if entry.step < step:
            raise InputError(f"{path}, line {number}: step {entry.step} comes after step {step}")
        step = entry.step
        yield number, entry


def _lines(path: Path) -> Iterator[tuple[int, bytes]]:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path}: it is larger than the limit of {MAX_BYTES / 1e9:g} GB")
        with path.open(encoding="utf-8-sig", errors="surrogateescape") as file:
            for number, line in enumerate(iter(lambda: file.readline(_MAX_LINE_CHARS), ""), 1):
                if len(line) == _MAX_LINE_CHARS:
                    raise InputError(f"{path}, line {number}: it is longer than the limit")
                if text := line.strip("\0\n\t "):  # a power cut can leave nulls at a file's end
                    yield number, text.encode(errors="surrogateescape")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
