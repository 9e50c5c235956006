"""The bus without a broker, for sweeps and tests: message objects are handed straight back."""

from roadside.broker.bus import (
    RETURNED_KINDS,
    ConnectionEvent,
    Envelope,
    MessageCounts,
    ReceivedCommand,
    Refusal,
    RunState,
)


class MemoryBus:
    """A `Bus` that no one outside the process can hear or command."""

    address = None
    connected = True

    def __init__(self) -> None:
        self.counts = MessageCounts()
        self._queued: list[Envelope] = []

    def publish(self, envelope: Envelope) -> None:
        self.counts.published += 1
        if envelope.kind in RETURNED_KINDS:
            self._queued.append(envelope)

    def exchange(self) -> list[Envelope]:
        arrived, self._queued = self._queued, []
        self.counts.delivered += len(arrived)
        return arrived

    def receive_commands(self, timeout_s: float = 0.0) -> list[ReceivedCommand | Refusal]:
        return []

    def connection_events(self) -> list[ConnectionEvent]:
        return []

    def set_status(self, state: RunState) -> None:
        """There is no one to tell."""

    def close(self) -> None:
        self._queued.clear()
