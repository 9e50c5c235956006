"""The bus over a real broker. A message is delivered only once the broker has sent it back."""

import time
from collections import deque
from collections.abc import Collection
from contextlib import ExitStack
from typing import TYPE_CHECKING

from roadside.broker.bus.base import (
    Bus,
    Publication,
    Received,
    Refusal,
    RunState,
)
from roadside.broker.bus.connection import Connection
from roadside.broker.bus.echoes import Echoes, Sent
from roadside.broker.bus.inbox import CommandInbox, read_incoming
from roadside.broker.bus.packets import Packet
from roadside.broker.bus.status import RunStatus, last_will
from roadside.broker.messages import Cause
from roadside.broker.protocol.codec import encode
from roadside.broker.protocol.endpoint import Endpoint
from roadside.broker.protocol.kinds import KINDS, RETURNED_KINDS
from roadside.broker.protocol.topics import Topics
from roadside.common.errors import InputError, RoadsideError

if TYPE_CHECKING:
    from roadside.broker.embedded.server import EmbeddedBroker

_RESEND_S = 1.0
_HELLO_S = 5.0
_GOODBYE_S = 2.0
_MAX_EVENTS = 1000
# Messages are sent in bursts of this many. The broker routes one while the next is composed.
_BURST = 32


class MqttBus(Bus):
    """A `Bus` on the broker at `endpoint`, or on an embedded one if that is None."""

    def __init__(
        self,
        endpoint: Endpoint | None,
        run_id: str,
        *,
        state: RunState,
        patience_s: float,
        heard: Collection[str],
    ) -> None:
        super().__init__(heard)
        self._topics = Topics(run_id)
        self._patience_s = patience_s
        # Messages sent since the last exchange, and earlier ones that it did not wait for.
        self._sent: list[Sent] = []
        self._unawaited: list[Sent] = []
        self._closed = False

        # Shared with the connection's keeper, under its lock.
        self._echoes = Echoes()
        self._commands = CommandInbox()
        self._retained: dict[str, Sent] = {}
        self._stalled = False
        self._events: deque[Cause] = deque(maxlen=_MAX_EVENTS)

        self._embedded: EmbeddedBroker | None = None
        with ExitStack() as resources:
            if endpoint is None:
                from roadside.broker.embedded import server as embedded

                self._embedded = resources.enter_context(embedded.EmbeddedBroker())
                endpoint = self._embedded.endpoint
            self._connect(endpoint, resources)
            self._claim(run_id, state)
            self._resources = resources.pop_all()

    def _connect(self, endpoint: Endpoint, resources: ExitStack) -> None:
        self.endpoint, self.address = endpoint, endpoint.url
        topics = self._topics
        incoming = [name for name, kind in KINDS.items() if kind.direction != "out"]
        filters = [topics.status, *map(topics.every, incoming)]
        self._connection = Connection(
            endpoint, filters, self._on_packet, self._on_change, will=last_will(topics.status)
        )
        self._status = RunStatus(topics.status, self._connection)
        resources.callback(self._connection.close)
        self._connection.open()

    def _claim(self, run_id: str, state: RunState) -> None:
        if self._status.is_taken():
            raise InputError(
                f"a run called {run_id!r} is already live on the broker at {self.address}: "
                "give this one another --run-id"
            )
        self._status.publish(state)
        if not self._status.await_echo(_HELLO_S):
            raise RoadsideError(
                f"the broker at {self.address} did not pass on a message to {self._topics.status}: "
                f"its ACL must let this user read and write {self._topics.root}/#"
            )

    @property
    def connected(self) -> bool:
        return self._connection.connected and not self._stalled

    @property
    def may_be_overheard(self) -> bool:
        return self._embedded is None or self._embedded.client_count > 1

    @property
    def has_outgoing(self) -> bool:
        return bool(self._queued or self._sent)

    def _queue(self, publication: Publication) -> None:
        self._queued.append(publication)
        if len(self._queued) == _BURST:
            self.flush()

    def flush(self) -> None:
        queued, self._queued = self._queued, []
        if not queued:
            return
        burst = []
        with self._connection.lock:
            for publication in queued:
                owner, kind, message = publication
                topic = self._topics.of(owner, kind)
                burst.append(Packet(topic, encode(message), KINDS[kind].retain))
                if kind in RETURNED_KINDS:
                    self._expect(Sent(publication, burst[-1]))
                if kind in ("map", "vehicle-state"):  # which name all that can be commanded
                    self._commands.expect(owner)
            self._connection.send(burst)

    def exchange(self) -> list[Publication]:
        self.flush()
        sent, self._sent = self._sent, []
        awaited = [item for item in sent if item.publication.kind in self._heard]
        # A message that nobody hears is awaited one exchange later, which bounds the broker's lag.
        due = self._unawaited + awaited
        self._unawaited = [item for item in sent if item.publication.kind not in self._heard]
        with self._connection.lock:
            self._await_echoes(due)
            self._count(due)
        self.lost = [index for index, item in enumerate(awaited) if not item.returned]
        return [item.publication for item in awaited if item.returned]

    def receive_commands(self, timeout_s: float = 0.0) -> list[Received | Refusal]:
        """Send what is queued, then return what other programs have sent since the last call.

        Waits up to `timeout_s` if there is nothing yet. Each `Refusal` is already counted. The
        caller judges the rest, and adds each to `counts.delivered` or `counts.rejected`.
        """
        self.flush()
        if not timeout_s and self._embedded and self._embedded.clients_so_far == 1:
            return []  # Nobody else has connected yet, so the socket need not be asked.
        with self._connection.lock:
            self._connection.wait_for(self._commands.has_any, timeout_s)
            items, rejected = self._commands.take()
        self.counts.rejected += rejected
        for item in items:
            if self.tap and isinstance(item, Received):
                self.tap(item.publication)
        return items

    def connection_events(self) -> list[Cause]:
        """The losses and recoveries of the broker since the last call."""
        return [self._events.popleft() for _ in range(len(self._events))]

    def set_status(self, state: RunState) -> None:
        self._status.publish(state)

    def break_connections(self, *, restart: bool) -> bool:
        if self._embedded and restart:
            self._embedded.restart()
        elif self._embedded:
            self._embedded.drop_clients(keep=self._connection.client_id)
        return self._embedded is not None

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        with self._resources, self._connection.lock:
            self.flush()
            self.set_status("lost" if self._status.state == "lost" else "finished")
            self._status.await_echo(0 if self._stalled else _GOODBYE_S)
            self._count(self._unawaited + self._sent)

    def _under_way(self) -> list[Publication]:
        return [*(sent.publication for sent in self._sent), *super()._under_way()]

    def _expect(self, sent: Sent) -> None:
        self._sent.append(sent)
        self._echoes.expect(sent)
        if sent.packet.retain:
            self._retained[sent.packet.topic] = sent

    def _count(self, sent: list[Sent]) -> None:
        returned = sum(item.returned is True for item in sent)
        self.counts.delivered += returned
        self.counts.lost += len(sent) - returned

    def _await_echoes(self, due: list[Sent]) -> None:
        """Gives up only if no echo at all comes back for `patience_s`."""
        missing = deque(due)

        def are_back() -> bool:
            while missing and missing[0].returned is not None:
                missing.popleft()
            return not missing

        count, progress_s = sum(item.returned is None for item in due), time.monotonic()
        while not self._connection.wait_for(are_back, min(_RESEND_S, self._patience_s)):
            if (left := sum(item.returned is None for item in missing)) < count:
                count, progress_s = left, time.monotonic()
            elif time.monotonic() - progress_s >= self._patience_s:
                self._give_up(missing[0].packet.topic)
            else:
                # A broker under load may drop messages at QoS 0 and stay connected.
                self._send_again(self._echoes.outstanding())

    def _send_again(self, items: list[Sent]) -> None:
        for item in items:
            self._echoes.allow_again(item)
        self._connection.send(item.packet for item in items)

    def _give_up(self, topic: str) -> None:
        self._echoes.give_up()
        self._stalled = True
        cause = (
            f"the broker at {self.address} did not return {topic} within "
            f"{self._patience_s:g} s: the run goes on, and messages are lost until it does"
        )
        self._events.append(("broker-lost", cause))

    # The connection calls what follows.

    def _on_change(self, event: Cause) -> None:
        self._events.append(event)
        if event[0] == "broker-back":
            self._echoes.silent.clear()
            self._stalled = False
            self._status.restore()
            retained = [sent for sent in self._retained.values() if sent.returned is not None]
            self._send_again([*retained, *self._echoes.outstanding()])

    def _on_packet(self, packet: Packet) -> None:
        if not packet.retain and self._echoes.take(packet):
            if self._stalled:
                self._stalled = False
                cause = f"the broker at {self.address} returns messages again"
                self._events.append(("broker-back", cause))
        elif packet.topic == self._topics.status:
            self._status.on_packet(packet)
        elif parsed := self._topics.parse(packet.topic):
            owner, kind = parsed
            if not (KINDS[kind].retain and packet.retain):  # from an earlier run or connection
                item = read_incoming(owner, kind, packet.payload, retained=packet.retain)
                self._commands.put(owner, kind, item)
