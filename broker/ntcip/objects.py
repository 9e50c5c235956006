"""The NTCIP 1202 objects in use. Most are masks of 8 phases, overlaps or detectors.

Each name here is a table's column, to which the row is added, or a scalar with its 0.
"""

from collections.abc import Iterable
from typing import Literal, NamedTuple, TypeVar

from roadside.broker.messages import Colour, InputKind, Walk

Shown = TypeVar("Shown")

#: The highest number of a phase, a detector or a pre-emption, and the largest one-byte value.
MAX_NUMBER = 255

#: The root of the objects of an actuated signal controller.
ASC = "1.3.6.1.4.1.1206.4.2.1"
PHASE_STATUS, PHASE_CONTROL = f"{ASC}.1.4.1", f"{ASC}.1.5.1"
OVERLAP_STATUS = f"{ASC}.9.4.1"
VEHICLE_CALLS, PEDESTRIAN_CALLS, PHASE_ONS, PHASE_NEXTS = (
    f"{PHASE_STATUS}.{column}" for column in (8, 9, 10, 11)
)
DETECTOR_STATUS = f"{ASC}.2.4.1.2"
VEHICLE_ACTUATION, PEDESTRIAN_ACTUATION = f"{ASC}.2.12.1.2", f"{ASC}.2.13.1.2"
PREEMPT_STATE, PREEMPT_CONTROL = f"{ASC}.6.2.1.16", f"{ASC}.6.3.1.2"
BACKUP_TIME, FLASH_STATUS = f"{ASC}.3.3.0", f"{ASC}.3.6.0"
CONTROL_STATUS, SPECIAL_FUNCTION_COUNT = f"{ASC}.3.5.0", f"{ASC}.3.13.0"
#: Of NTCIP 1201: seconds since 1970, in UTC.
GLOBAL_TIME = "1.3.6.1.4.1.1206.4.2.6.3.1.0"
PATTERN_STATUS = f"{ASC}.4.10.0"
#: Values of the flash status. All above `NOT_IN_FLASH` are kinds of flash.
NOT_IN_FLASH, MONITOR_FLASH = 2, 6

CONTROLS: dict[InputKind, str] = {
    "omit": f"{PHASE_CONTROL}.2",
    "pedestrian-omit": f"{PHASE_CONTROL}.3",
    "hold": f"{PHASE_CONTROL}.4",
    "force-off": f"{PHASE_CONTROL}.5",
    "call": f"{PHASE_CONTROL}.6",
    "pedestrian-call": f"{PHASE_CONTROL}.7",
}
#: In the order of the status tables' columns 2 to 4 and 5 to 7, and of TSCBM's fields.
COLOURS: tuple[Colour, ...] = ("red", "yellow", "green")
WALKS: tuple[Walk, ...] = ("dont-walk", "clearance", "walk")
WALK_STATUS = [f"{PHASE_STATUS}.{column}" for column in (5, 6, 7)]
COLOUR_STATUS = {
    kind: [f"{table}.{column}" for column in (2, 3, 4)]
    for kind, table in (("phase", PHASE_STATUS), ("overlap", OVERLAP_STATUS))
}


class SignalOutput(NamedTuple):
    """A phase or an overlap, numbered from 1."""

    kind: Literal["phase", "overlap"]
    number: int


class DeviceLights(NamedTuple):
    """What a controller shows, by phase. `walks` is None if it reports no walks."""

    colours: dict[SignalOutput, Colour]
    walks: dict[int, Walk] | None = None
    next_phases: tuple[int, ...] = ()
    in_flash: bool = False


def row_of(number: int) -> int:
    return (number + 7) // 8


def mask_oid(column: str, number: int) -> str:
    """The mask that holds the bit of a phase, an overlap or a detector."""
    return f"{column}.{row_of(number)}"


def bit_of(number: int) -> int:
    return 1 << (number - 1) % 8


def shown_in(states: Iterable[Shown], masks: Iterable[int], bit: int) -> Shown | None:
    """Which of three states the masks give a bit: None if dark, and the safest if several."""
    return next((state for state, mask in zip(states, masks, strict=True) if mask & bit), None)
