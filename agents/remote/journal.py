"""All that reaches a run from outside, as values. A recording stores them, and a replay applies
them again.
"""

from collections.abc import Callable
from typing import Any

from pydantic import ConfigDict, Field, NonNegativeFloat, NonNegativeInt

from roadside.broker.messages import Command, Event, Message, Request
from roadside.broker.ntcip.mib import Target
from roadside.broker.protocol.vehicle_messages import VehicleCommand


class Entry(Message):
    """One thing from outside, at the step in which the run took it in."""

    model_config = ConfigDict(extra="forbid")

    step: int = Field(ge=0, strict=True)
    #: What it concerns. Neither is given for the whole run.
    signal: str | None = None
    vehicle: str | None = None

    #: An answer that counted: a signal's, or a vehicle's.
    command: Command | None = None
    drive: VehicleCommand | None = None
    #: How long the answer took. None for a first answer, which waited for its program to start.
    took_ms: NonNegativeFloat | None = None
    #: The answer takes effect this much later, by a scripted fault.
    delay_s: float = Field(default=0.0, ge=0, le=3600)
    #: A second controller has lately answered too.
    contested: bool = False

    #: The run stopped waiting for an answer.
    missed: bool = False
    #: Why the fall-back takes over.
    timeout: str | None = None
    #: A scripted fault caused the timeout.
    scripted: bool = False
    #: Commands were lost or delayed by the broker or the emulator.
    gap: bool = False
    request: Request | None = None
    #: What NTCIP switched: a detector, a push button or an input, its name, and whether to on.
    write: tuple[Target, str, bool] | None = None
    #: A refusal, or news of the broker.
    event: Event | None = None
    #: Which of the step's radio messages, by their order, the broker did not return.
    lost: tuple[NonNegativeInt, ...] = ()
    #: The run was closed while it waited for an answer.
    stopped: bool = False
    #: The run's digest once all have acted in the step, or once the run has `ended`.
    digest: str | None = None
    ended: bool = False

    @property
    def is_of_a_vehicle(self) -> bool:
        """Of an answer or a timeout."""
        return bool(self.drive) or (self.command is None and self.signal is None)


class Journal:
    """Passes a run's entries to its `readers`. A fork has none."""

    def __init__(self) -> None:
        self.readers: list[Callable[[Entry], None]] = []

    def __deepcopy__(self, memo: dict[int, Any]) -> "Journal":
        return Journal()

    def add(self, entry: Entry) -> None:
        for read in self.readers:
            read(entry)
