"""One client's connection to the embedded broker. Each packet is acted on as it is read."""

import asyncio
import hmac

from roadside.broker.bus import packets
from roadside.broker.embedded import wire
from roadside.broker.embedded.routing import Router
from roadside.broker.embedded.session import ClientSession
from roadside.broker.protocol.endpoint import Login

MAX_PACKET_BYTES, MAX_UNREAD_BYTES = 2**20, 16 * 2**20
_HELLO_S, _LINGER_S = 10.0, 2.0
_KEEPALIVE_GRACE = 1.5  # MQTT lets a client stay silent for this many times its keep-alive


class ClientLink(asyncio.Protocol):
    """Is a member of `connections` for as long as its socket is open."""

    def __init__(self, router: Router, login: Login | None, connections: set["ClientLink"]) -> None:
        self.client_id: str | None = None
        self._router = router
        self._login = login
        self._connections = connections
        self._session: ClientSession | None = None
        self._will: tuple[packets.Packet, int] | None = None
        self._loop = asyncio.get_running_loop()
        self._splitter = packets.FrameSplitter(MAX_PACKET_BYTES)
        self._unsent = bytearray()

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        self._transport = transport
        self._timer = self._loop.call_later(_HELLO_S, self.drop)
        self._connections.add(self)

    def data_received(self, data: bytes) -> None:
        self._heard_s = self._loop.time()
        try:
            for frame in self._splitter.feed(data):
                if self._session is None:
                    wire.require(wire.CONNECT in frame[:1] and not self._transport.is_closing())
                    if refusal := self._admit(wire.Fields(frame)):
                        self.write(bytes((wire.CONNACK, 2, False, refusal)))
                        self.close()
                elif topic := packets.unretained_topic(frame):  # passed on as it came, for speed
                    for session, _ in self._router.subscribers(topic):
                        if session.write:
                            session.write(frame)
                else:
                    self._act(self._session, frame)
        except ValueError:
            self.close()

    def connection_lost(self, _: Exception | None) -> None:
        self._timer.cancel()
        self._connections.discard(self)
        self._leave()

    def write(self, frame: bytes | bytearray) -> None:
        """What is written in one turn of the loop leaves together."""
        if not self._unsent:
            self._loop.call_soon(self._flush)
        self._unsent += frame

    def close(self) -> None:
        """End the connection once the client has what was written to it."""
        self._leave()
        self._flush()
        if not self._transport.is_closing():
            self._transport.close()
            self._timer.cancel()
            self._timer = self._loop.call_later(_LINGER_S, self.drop)

    eof_received = close

    def drop(self) -> None:
        """End the connection at once, as a network failure would."""
        self._transport.abort()
        self.connection_lost(None)

    def _leave(self) -> None:
        if self._session and self.client_id:
            self._session = None
            self._router.leave(self.client_id, self._is_clean)
            if self._will:
                self._router.publish(*self._will)

    def _flush(self) -> None:
        data, self._unsent = self._unsent, bytearray()
        if not self._transport.is_closing():
            if self._transport.get_write_buffer_size() > MAX_UNREAD_BYTES:
                self.drop()
            else:
                self._transport.write(data)

    def _watch(self, max_silence_s: float) -> None:
        if (left_s := self._heard_s + max_silence_s - self._loop.time()) > 0:
            self._timer = self._loop.call_later(left_s, self._watch, max_silence_s)
        else:
            self.drop()

    def _admit(self, fields: wire.Fields) -> int:
        """Start the session that a CONNECT asks for, or return why not."""
        wire.require((protocol := fields.text()) in ("MQTT", "MQIsdp"))  # the latter is MQTT 3.1
        if (protocol, fields.take(1)) != ("MQTT", b"\4"):
            self._router.warn_once(
                "The broker refused a client of another MQTT version: use MQTT 3.1.1, or mosquitto."
            )
            return wire.WRONG_VERSION
        flags, keepalive_s = fields.connect_flags(), int.from_bytes(fields.take(2))
        client_id = fields.text()
        self._is_clean = bool(flags & wire.CLEAN)
        if flags & wire.WILL:
            topic, retain = wire.check_topic(fields.text()), bool(flags & wire.WILL_RETAIN)
            self._will = packets.Packet(topic, fields.binary(), retain), flags >> 3 & 3
        given = fields.text().encode() + b"\0" if flags & wire.USERNAME else b""
        given += fields.binary() if flags & wire.PASSWORD else b""
        wire.require(not fields.rest)
        if login := self._login:
            wanted = f"{login.username}\0{login.password}".encode(errors="surrogateescape")
            if not hmac.compare_digest(given, wanted):
                return wire.NOT_AUTHORISED
        if not (client_id or self._is_clean):
            return wire.WRONG_ID
        self.client_id = client_id or f"\0{id(self)}"  # no client can choose an id with a null
        self._session, is_resumed = self._router.join(self.client_id, self._is_clean)
        self._session.write, self._session.drop = self.write, self.drop
        self.write(bytes((wire.CONNACK, 2, is_resumed, wire.ACCEPTED)))
        for frame in self._session.pending.values():
            self._session.send(frame)
        self._timer.cancel()
        if keepalive_s:
            self._watch(_KEEPALIVE_GRACE * keepalive_s)
        return wire.ACCEPTED

    def _act(self, session: ClientSession, frame: bytes) -> None:
        fields, kind = wire.Fields(frame), frame[0]
        if kind & 0xF0 == wire.PUBLISH:
            self._publish(session, kind, fields)
        elif kind == wire.SUBSCRIBE:
            self._subscribe(session, fields.packet_id(), fields)
        elif kind == wire.UNSUBSCRIBE and len(fields.rest) > 2:
            packet_id = fields.packet_id()
            while fields.rest:
                self._router.unsubscribe(session, fields.topic_filter())
            self.write(wire.acknowledgement(wire.UNSUBACK, packet_id))
        elif kind in (wire.PUBACK, wire.PUBREC, wire.PUBCOMP) and len(fields.rest) == 2:
            session.acknowledge(kind, fields.packet_id())
        elif kind == wire.PUBREL and len(fields.rest) == 2:
            session.unreleased &= ~(1 << (packet_id := fields.packet_id()))
            self.write(wire.acknowledgement(wire.PUBCOMP, packet_id))
        elif frame == packets.PINGREQ:
            self.write(packets.PINGRESP)
        else:
            wire.require(frame == packets.DISCONNECT)
            self._will = None
            self.close()

    def _publish(self, session: ClientSession, flags: int, fields: wire.Fields) -> None:
        topic, qos = fields.text(), flags >> 1 & 3
        wire.require(qos < 3 and (qos or not flags & wire.DUP))
        packet_id = fields.packet_id() if qos else 0
        if qos < 2 or not session.unreleased & 1 << packet_id:
            self._router.publish(packets.Packet(topic, bytes(fields.rest), bool(flags & 1)), qos)
        if qos:
            session.unreleased |= (qos == 2) << packet_id
            self.write(wire.acknowledgement(wire.PUBACK if qos == 1 else wire.PUBREC, packet_id))

    def _subscribe(self, session: ClientSession, packet_id: int, fields: wire.Fields) -> None:
        answers: list[tuple[str, int]] = []
        while fields.rest or not answers:
            topic_filter, qos = fields.topic_filter(), fields.take(1)[0]
            wire.require(qos < 3)
            answers.append((topic_filter, self._router.subscribe(session, topic_filter, qos)))
        body = packet_id.to_bytes(2) + bytes(code for _, code in answers)
        self.write(packets.fixed_header(wire.SUBACK, len(body)) + body)
        for topic_filter, code in answers:
            if code != wire.FAILURE and self._session:
                self._router.send_retained(session, topic_filter, code)
                self._flush()  # drops a client that asks for more than it reads
