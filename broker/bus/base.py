"""The emulator's side of the bus. It is synchronous, and works inside an event loop too."""

from collections.abc import Callable, Collection
from copy import copy, deepcopy
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from roadside.broker.messages import EventCode, Message
from roadside.broker.protocol.kinds import RETURNED_KINDS

RunState = Literal["waiting", "running", "finished", "lost"]


class Publication(NamedTuple):
    """A message, its key in `KINDS`, and the id of the signal or vehicle in its topic."""

    owner: str
    kind: str
    message: Message


class Received(NamedTuple):
    """A well-formed message from outside, and the `time.monotonic()` at which it was read."""

    publication: Publication
    arrived_s: float


class Refusal(NamedTuple):
    """A message from outside that was not accepted, and why."""

    owner: str
    kind: str
    code: EventCode
    cause: str


@dataclass
class MessageCounts:
    """`lost` counts messages that should have come back from the broker and did not."""

    published: int = 0
    delivered: int = 0
    rejected: int = 0
    lost: int = 0


class Bus:
    """The bus in memory, which no program outside can hear or command. `MqttBus` adds the broker.

    `heard` holds the kinds of message that the run acts on. Use a bus from one thread at a time.
    """

    #: The broker's URL without credentials.
    address: str | None = None
    #: If set, it is called with every message, whether the emulator or another program sent it.
    tap: Callable[[Publication], None] | None = None

    def __init__(self, heard: Collection[str]) -> None:
        self.counts = MessageCounts()
        self._heard = heard
        self._queued: list[Publication] = []
        #: Which of the `heard` messages of the last `exchange`, by their order, did not come back.
        self.lost: list[int] = []

    def __deepcopy__(self, memo: dict[int, Any]) -> "Bus":
        """The copy of any bus is a bus in memory."""
        twin = Bus(deepcopy(self._heard, memo))
        twin.counts = copy(self.counts)
        twin._queued = self._under_way()
        return twin

    @property
    def connected(self) -> bool:
        """False while the broker is away."""
        return True

    @property
    def may_be_overheard(self) -> bool:
        """False while it is certain that no other program is listening."""
        return False

    @property
    def has_outgoing(self) -> bool:
        """Whether `exchange` has something to send or to return."""
        return bool(self._queued)

    def publish(self, publication: Publication) -> None:
        """Queue a message. It leaves by the next `flush` or `exchange`."""
        self.counts.published += 1
        if self.tap:
            self.tap(publication)
        self._queue(publication)

    def flush(self) -> None:
        """Send what is queued to the broker, without waiting."""

    def exchange(self) -> list[Publication]:
        """Send what is queued. Returns the `heard` messages that came back, in order of sending."""
        arrived, self._queued = self._queued, []
        self.counts.delivered += len(arrived)
        return [publication for publication in arrived if publication.kind in self._heard]

    def set_status(self, state: RunState) -> None:
        """Publish the retained state of the run."""

    def break_connections(self, *, restart: bool) -> bool:
        """Restart the broker, or drop its other clients. False unless it is the run's own."""
        return False

    def close(self) -> None:
        """Say that the run has finished, unless it is `lost`, and disconnect. Safe to repeat."""

    def _queue(self, publication: Publication) -> None:
        if publication.kind in RETURNED_KINDS:
            self._queued.append(publication)

    def _under_way(self) -> list[Publication]:
        return [publication for publication in self._queued if publication.kind in RETURNED_KINDS]


class RecordedBus(Bus):
    """In a replay: loses the messages that the broker lost."""

    def __init__(self, heard: Collection[str]) -> None:
        super().__init__(heard)
        #: As `lost`, for the next `exchange`.
        self.to_lose: list[int] = []

    def exchange(self) -> list[Publication]:
        lost, self.to_lose = set(self.to_lose), []
        self.counts.lost += len(lost)
        return [own for index, own in enumerate(super().exchange()) if index not in lost]

    def break_connections(self, *, restart: bool) -> bool:
        return True  # what came of it is in the recording
