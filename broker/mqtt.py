"""The bus over a real broker.

The emulator subscribes to its own MAP, SPaT and BSM, and vehicles act on the *echo*: the copy that
the broker sends back. An echo is known by its topic and bytes, so no other message can stand in
for it. A kind of message is *silent* from the moment that waiting for the broker was given up,
until an echo of that kind comes; nobody waits for a silent kind.
"""

import threading
import time
from collections import deque
from contextlib import ExitStack
from dataclasses import dataclass

from roadside.broker.bursts import Packet
from roadside.broker.bus import (
    RETURNED_KINDS,
    ConnectionEvent,
    Envelope,
    Kind,
    MessageCounts,
    ReceivedCommand,
    Refusal,
    RunState,
)
from roadside.broker.codec import MODELS, decode, encode
from roadside.broker.endpoint import Endpoint
from roadside.broker.inbox import CommandInbox, read_command
from roadside.broker.link import Link
from roadside.broker.messages import Status
from roadside.broker.topics import Topics
from roadside.networks.errors import RoadsideError

_RESEND_S = 1.0
_HELLO_S = 5.0
_GOODBYE_S = 2.0
_MAX_REMEMBERED = 20_000
_MAX_EVENTS = 1000
_LOST = encode(Status(state="lost"))


@dataclass(slots=True)
class _Sent:
    intersection: str
    kind: Kind
    packet: Packet
    echo: bytes | None = None


class MqttBus:
    """A `Bus` on the broker at `endpoint`, or on an embedded one if that is None."""

    def __init__(
        self, endpoint: Endpoint | None, run_id: str, *, state: RunState, patience_s: float
    ) -> None:
        self.counts = MessageCounts()
        self._topics = Topics(run_id)
        self._patience_s = patience_s
        self._queued: list[Envelope] = []
        self._sent: list[_Sent] = []
        self._commands = CommandInbox()
        self._closed = False

        # Shared with the link's thread, under this lock.
        self._changed = threading.Condition()
        self._awaited: dict[tuple[str, bytes], list[_Sent]] = {}
        self._may_echo_late: dict[int, None] = {}
        self._maps: dict[str, Packet] = {}
        self._silent: set[str] = set()
        self._stalled = False
        self._heard_at = 0.0
        self._foreign = 0
        self._events: deque[ConnectionEvent] = deque(maxlen=_MAX_EVENTS)
        self._status = Packet(self._topics.status, encode(Status(state=state)), retain=True)
        self._status_echoed = False

        with ExitStack() as resources:
            self._connect(endpoint, resources, state)
            self._resources = resources.pop_all()

    def _connect(self, endpoint: Endpoint | None, resources: ExitStack, state: RunState) -> None:
        loop = None
        if endpoint is None:
            from roadside.broker.embedded import EmbeddedBroker

            broker = resources.enter_context(EmbeddedBroker())
            # One thread for both saves handing the interpreter lock over at every message.
            endpoint, loop = broker.endpoint, broker.loop
        self.address = endpoint.url
        filters = [self._topics.status, *map(self._topics.every, (*RETURNED_KINDS, "command"))]
        will = Packet(self._topics.status, _LOST, retain=True)
        self._link = Link(endpoint, filters, self._on_packet, self._on_change, will=will, loop=loop)
        resources.callback(self._link.close)
        self._link.open()
        self.set_status(state)
        if not self._await_status(_HELLO_S):
            raise RoadsideError(
                f"the broker at {self.address} did not pass on a message to {self._topics.status}: "
                f"its ACL must let this user read and write {self._topics.root}/#"
            )

    @property
    def connected(self) -> bool:
        return self._link.connected and not self._stalled

    def publish(self, envelope: Envelope) -> None:
        self.counts.published += 1
        self._queued.append(envelope)

    def exchange(self) -> list[Envelope]:
        self._send_queued()
        sent, self._sent = self._sent, []
        with self._changed:
            self._await_echoes()
            self.counts.rejected += self._foreign
            self._foreign = 0
        arrived = [
            Envelope(item.intersection, item.kind, decode(MODELS[item.kind], item.echo))
            for item in sent
            if item.echo is not None
        ]
        self.counts.delivered += len(arrived)
        self.counts.lost += len(sent) - len(arrived)
        return arrived

    def receive_commands(self, timeout_s: float = 0.0) -> list[ReceivedCommand | Refusal]:
        self._send_queued()
        items, rejected = self._commands.take(timeout_s)
        self.counts.rejected += rejected
        return items

    def connection_events(self) -> list[ConnectionEvent]:
        with self._changed:
            events = list(self._events)
            self._events.clear()
        return events

    def set_status(self, state: RunState) -> None:
        with self._changed:
            self._status = self._status._replace(payload=encode(Status(state=state)))
            self._status_echoed = False
            self._link.send([self._status])

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        with self._resources:
            self._send_queued()
            self.set_status("lost" if self._status.payload == _LOST else "finished")
            # Its echo shows that the broker has passed on all that went before.
            self._await_status(_GOODBYE_S)

    def _await_status(self, timeout_s: float) -> bool:
        with self._changed:
            self._changed.wait_for(lambda: self._status_echoed or not self.connected, timeout_s)
            return self._status_echoed

    def _send_queued(self) -> None:
        queued, self._queued = self._queued, []
        if not queued:
            return
        packets = [
            Packet(self._topics.of(intersection, kind), encode(message), retain=kind == "map")
            for intersection, kind, message in queued
        ]
        with self._changed:
            for (intersection, kind, _), packet in zip(queued, packets, strict=True):
                if kind in RETURNED_KINDS:
                    self._expect_echo(_Sent(intersection, kind, packet))
            self._link.send(packets)

    def _expect_echo(self, item: _Sent) -> None:
        self._sent.append(item)
        if item.kind == "map":
            self._maps[item.packet.topic] = item.packet
            self._commands.expect(item.intersection)
        if item.kind in self._silent:
            self._allow_late_echo(item.packet)
        else:
            self._awaited.setdefault(item.packet[:2], []).append(item)

    def _await_echoes(self) -> None:
        self._heard_at = resent_at = time.monotonic()
        while self._awaited:
            now = time.monotonic()
            give_up_at = self._heard_at + self._patience_s
            resend_at = max(self._heard_at, resent_at) + _RESEND_S
            if now >= give_up_at:
                self._give_up()
            elif now >= resend_at:
                # A broker under load may drop messages at QoS 0 and stay connected.
                self._send_again(self._outstanding())
                resent_at = now
            else:
                self._changed.wait(min(give_up_at, resend_at) - now)

    def _outstanding(self) -> list[Packet]:
        return [item.packet for items in self._awaited.values() for item in items]

    def _send_again(self, packets: list[Packet]) -> None:
        for packet in packets:
            self._allow_late_echo(packet)
        self._link.send(packets)

    def _allow_late_echo(self, packet: Packet) -> None:
        self._may_echo_late[hash(packet[:2])] = None
        if len(self._may_echo_late) > _MAX_REMEMBERED:
            del self._may_echo_late[next(iter(self._may_echo_late))]

    def _give_up(self) -> None:
        outstanding = self._outstanding()
        for packet in outstanding:
            self._allow_late_echo(packet)
        self._awaited.clear()
        self._silent = set(RETURNED_KINDS)
        self._stalled = True
        cause = (
            f"the broker at {self.address} did not return {outstanding[0].topic} within "
            f"{self._patience_s:g} s: the run goes on, and messages are lost until it does"
        )
        self._events.append(ConnectionEvent(False, cause))

    # What follows runs on the link's thread.

    def _on_change(self, event: ConnectionEvent) -> None:
        with self._changed:
            self._events.append(event)
            if event.connected:
                self._silent.clear()
                self._stalled = False
                maps = [p for p in self._maps.values() if p[:2] not in self._awaited]
                self._send_again([self._status, *maps, *self._outstanding()])
            self._changed.notify()

    def _on_packet(self, packet: Packet) -> None:
        if packet.topic == self._topics.status:
            self._on_status(packet)
            return
        intersection, kind = self._topics.parse(packet.topic) or ("", "")
        if kind != "command":
            self._on_echo(kind, packet)
        else:
            self._commands.put(read_command(intersection, packet.payload, retained=packet.retain))

    def _on_status(self, packet: Packet) -> None:
        with self._changed:
            if packet.retain:
                return
            if packet.payload == self._status.payload:
                self._status_echoed = True
                self._changed.notify()
            elif packet.payload == _LOST:
                # The will of a connection that this one has replaced.
                self._link.send([self._status])

    def _on_echo(self, kind: str, packet: Packet) -> None:
        key = packet[:2]
        with self._changed:
            if packet.retain:
                # A retained MAP is the emulator's own, from an earlier run or connection.
                self._foreign += kind != "map"
            elif items := self._awaited.get(key):
                items.pop().echo = packet.payload
                self._heard_at = time.monotonic()
                if not items:
                    del self._awaited[key]
                if not self._awaited:
                    self._changed.notify()
            elif hash(key) in self._may_echo_late:
                self._silent.discard(kind)
                if self._stalled:
                    self._stalled = False
                    cause = f"the broker at {self.address} returns messages again"
                    self._events.append(ConnectionEvent(True, cause))
            else:
                self._foreign += 1
