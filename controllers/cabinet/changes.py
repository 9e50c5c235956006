"""What a cabinet records for the event log."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from roadside.broker.messages import ReportKind, Termination

# "yellow" also ends the green, "red-clearance" ends the yellow, and "clear" the red clearance.
GroupChange = Literal[
    "green", "min-complete", Termination, "yellow", "red-clearance", "clear", "flash", "flash-end"
]
WalkChange = Literal["button", "pedestrian-call", "walk", "clearance", "dont-walk"]
OverlapChange = Literal[
    "overlap-green", "overlap-yellow", "overlap-red", "overlap-clear", "arrow-on", "arrow-off"
]
InputChange = Literal[
    "hold-on",
    "hold-off",
    "omit-on",
    "omit-off",
    "pedestrian-omit-on",
    "pedestrian-omit-off",
    "preemption-on",
    "preemption-off",
    "priority-on",
    "priority-off",
]
ChangeKind = Literal[GroupChange, WalkChange, OverlapChange, InputChange, ReportKind, "crossing"]
#: Records a change, given its step and what it concerns.
Note = Callable[[int, str, ChangeKind], None]


class Change(NamedTuple):
    """One line of a high-resolution log.

    By its kind, `group` may be an overlap, a plan, a pre-emption or a "crossing" movement.
    """

    time_s: float
    group: str
    kind: ChangeKind
