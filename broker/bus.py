"""The one interface to both transports. It is synchronous, and works inside an event loop too."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

from roadside.broker.messages import Message

Kind = Literal["map", "spat", "bsm", "observation", "command", "event"]


class Envelope(NamedTuple):
    """A message, with the intersection and the last level of its topic."""

    intersection: str
    kind: Kind
    message: Message


@dataclass
class MessageCounts:
    published: int = 0
    delivered: int = 0
    rejected: int = 0


class Bus(Protocol):
    """The emulator's side of the bus."""

    counts: MessageCounts

    @property
    def address(self) -> str | None:
        """The broker's URL without credentials, or None when no one outside can listen."""

    def publish(self, envelope: Envelope) -> None:
        """Queue a message for the next `exchange`."""

    def exchange(self) -> list[Envelope]:
        """Send what is queued, and return it as it arrived, in the order of publishing."""

    def close(self) -> None:
        """Say that the run has finished, and release everything. Safe to call twice."""
