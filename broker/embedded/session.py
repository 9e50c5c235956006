"""What the broker keeps for one client id: its subscriptions, and QoS 1 and 2 under way."""

from collections.abc import Callable
from itertools import count
from typing import Any

from paho.mqtt.matcher import MQTTMatcher

from roadside.broker.bus.packets import Packet, to_frame
from roadside.broker.embedded import wire

MAX_PENDING_MESSAGES, MAX_PENDING_BYTES = 50_000, 16 * 2**20
FilterTree: Any = MQTTMatcher  # which has no type annotations


class ClientSession:
    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        #: Writes to the client, or is None while the client is absent. `drop` cuts the client off.
        self.write: Callable[[bytes | bytearray], None] | None = None
        self.drop: Callable[[], None]
        self.filters: set[str] = set()
        self.granted_qos = FilterTree()
        #: A bit for each packet id that came at QoS 2 and awaits its PUBREL. A set could take 4 MB.
        self.unreleased = 0
        #: By packet id, oldest first: each PUBLISH or PUBREL that the client has to acknowledge.
        self.pending: dict[int, bytearray] = {}
        self._pending_bytes = 0
        self._packet_ids = (number % 0xFFFF + 1 for number in count())

    def deliver(self, packet: Packet, qos: int) -> None:
        if qos == 0:
            self.send(bytearray(to_frame(packet)))
        elif len(self.pending) >= MAX_PENDING_MESSAGES or self._pending_bytes >= MAX_PENDING_BYTES:
            self._warn("The broker drops messages for a client that has too many waiting.")
        else:
            packet_id = next(free for free in self._packet_ids if free not in self.pending)
            payload = packet_id.to_bytes(2) + packet.payload  # the id lies right behind the topic
            frame = bytearray(to_frame(packet._replace(payload=payload)))
            frame[0] |= qos << 1
            self._keep(packet_id, frame)

    def acknowledge(self, kind: int, packet_id: int) -> None:
        if frame := self.pending.pop(packet_id, None):
            self._pending_bytes -= len(frame)
            if kind == wire.PUBREC:
                self._keep(packet_id, bytearray(wire.acknowledgement(wire.PUBREL, packet_id)))

    def _keep(self, packet_id: int, frame: bytearray) -> None:
        self.pending[packet_id] = frame
        self._pending_bytes += len(frame)
        self.send(frame)

    def send(self, frame: bytearray) -> None:
        if self.write:
            self.write(frame)
            if frame[0] != wire.PUBREL:
                frame[0] |= wire.DUP  # for the next time that this frame is sent
