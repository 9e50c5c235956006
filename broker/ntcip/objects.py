"""The NTCIP 1202 objects in use. Each is a mask of 8 phases, overlaps or detectors."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

from roadside.broker.messages import Colour

ASC = "1.3.6.1.4.1.1206.4.2.1"
_STATUS_TABLES = {"phase": f"{ASC}.1.4.1", "overlap": f"{ASC}.9.4.1"}
#: In the order of the status tables' columns 2, 3 and 4, and of TSCBM's fields.
COLOURS: tuple[Colour, ...] = ("red", "yellow", "green")


class Output(NamedTuple):
    """A phase or an overlap, numbered from 1."""

    kind: Literal["phase", "overlap"]
    number: int


def status_oids(output: Output) -> list[str]:
    """The reds, yellows and greens that hold this output's bit."""
    table, row = _STATUS_TABLES[output.kind], _row(output.number)
    return [f"{table}.{column}.{row}" for column in (2, 3, 4)]


def actuation_oid(detector: int) -> str:
    return f"{ASC}.2.12.1.2.{_row(detector)}"


def bit_of(number: int) -> int:
    return 1 << (number - 1) % 8


def colour_in(masks: Iterable[int], bit: int) -> Colour | None:
    """What reds, yellows and greens give for a bit: None if dark, and the safest if several."""
    return next((colour for colour, mask in zip(COLOURS, masks, strict=True) if mask & bit), None)


def _row(number: int) -> int:
    return (number + 7) // 8
