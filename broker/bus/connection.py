"""The emulator's MQTT connection, which reads and writes on the model's own thread.

Handing a message to another thread costs more than sending it, so the caller uses the socket
itself, a burst at a time. A *keeper* thread connects again after a loss. It also serves the socket
while the caller is busy elsewhere, so that a paused model stays connected.
"""

import socket
import ssl
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue

from roadside.broker.bus import packets
from roadside.broker.bus.handshake import MqttSession, open_session
from roadside.broker.bus.packets import FrameSplitter, Packet
from roadside.broker.messages import Cause
from roadside.broker.protocol import connecting
from roadside.broker.protocol.connecting import KEEPALIVE_S, REPLY_S, ConnectError
from roadside.broker.protocol.endpoint import Endpoint
from roadside.common.threads import join_fully

# The longest wait on the socket. The keeper takes over a socket that was left unused this long.
_TURN_S = 0.05
_WRITE_AGAIN_S = 0.001
_LINGER_S = 1.0
_READ_BYTES = 2**16
_MAX_UNSENT_BYTES = 64 * 2**20
_MAX_UNANSWERED_PINGS = 2
_WOULD_BLOCK = (BlockingIOError, TimeoutError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class Connection:
    """At QoS 0: what is sent while the broker is away is dropped.

    `on_packet` and `on_change` must not raise. They are called with `lock` held, on the caller's
    thread or the keeper's. `on_change` reports each loss, and each recovery once the subscriptions
    are restored.
    """

    def __init__(
        self,
        endpoint: Endpoint,
        filters: Sequence[str],
        on_packet: Callable[[Packet], None],
        on_change: Callable[[Cause], None],
        *,
        will: Packet,
    ) -> None:
        self.lock = threading.RLock()
        self._url = endpoint.url
        self._on_packet, self._on_change = on_packet, on_change
        self.client_id = connecting.new_client_id()
        self._handshake = endpoint, self.client_id, filters, will
        self._session: MqttSession | None = None
        self._reopened: SimpleQueue[MqttSession] = SimpleQueue()
        self._needs_session = False
        self._unsent = bytearray()
        self._splitter = FrameSplitter()
        self._served_s = self._ping_due_s = 0.0
        self._unanswered_pings = self._pongs = 0
        self._closing = threading.Event()
        self._keeper = threading.Thread(target=self._keep, name="roadside-mqtt", daemon=True)

    @property
    def connected(self) -> bool:
        return self._session is not None

    def open(self) -> None:
        """Connect, or raise `ConnectError`."""
        self._adopt(open_session(*self._handshake))
        self._keeper.start()

    def send(self, burst: Iterable[Packet]) -> None:
        """Publish in order, without waiting."""
        with self.lock:
            self._write(b"".join(map(packets.to_frame, burst)))

    def wait_for(self, condition: Callable[[], object], timeout_s: float = 0.0) -> bool:
        """Read messages until `condition` holds or the time is up. Returns whether it holds."""
        until_s = time.monotonic() + timeout_s
        with self.lock:
            left_s = 0.0 if condition() else timeout_s
            while True:
                self._serve(min(left_s, _TURN_S))
                left_s = until_s - time.monotonic()
                if (holds := bool(condition())) or left_s <= 0:
                    return holds

    def await_retained(self) -> None:
        """Read the retained messages: a broker sends them before it answers a ping."""
        with self.lock:
            before = self._pongs
            self._write(packets.PINGREQ)
            self.wait_for(lambda: self._pongs > before or not self.connected, REPLY_S)

    def close(self) -> None:
        """Send what is left and disconnect, so that the last will is not published."""
        self._closing.set()
        if self._keeper.is_alive():
            join_fully(self._keeper)
        with self.lock:
            sessions = [self._session] if self._session else []
            self._session = None
            while not self._reopened.empty():
                sessions.append(self._reopened.get())
            for session in sessions:
                _disconnect(session.socket, bytes(self._unsent))

    def _reconnect(self) -> None:
        for delay_s in connecting.retry_delays_s():
            with suppress(ConnectError):
                self._reopened.put(open_session(*self._handshake))
                return
            if self._closing.wait(delay_s):
                return

    def _keep(self) -> None:
        while not self._closing.wait(_TURN_S):
            if self._needs_session:
                self._needs_session = False
                self._reconnect()
            if time.monotonic() > self._served_s + _TURN_S and self.lock.acquire(blocking=False):
                try:
                    self._serve(0.0)
                finally:
                    self.lock.release()

    # Once the keeper runs, the methods below are called with the lock held.

    def _adopt(self, session: MqttSession) -> None:
        self._session = session
        self._splitter = FrameSplitter()
        self._unanswered_pings = 0
        self._ping_due_s = time.monotonic() + KEEPALIVE_S / 2
        for packet in session.early:
            self._on_packet(packet)

    def _lose(self) -> None:
        if session := self._session:
            self._session = None
            self._needs_session = True
            self._unsent.clear()
            session.socket.close()
            self._on_change(("broker-lost", f"lost the broker at {self._url}"))

    def _serve(self, timeout_s: float) -> None:
        """Write the unsent bytes, wait up to `timeout_s` for data, and read all that has come."""
        if self._session is None:
            with suppress(Empty):
                self._adopt(self._reopened.get(timeout=timeout_s))
                self._on_change(("broker-back", f"reconnected to the broker at {self._url}"))
            return
        if self._unsent:
            self._write(b"")
        until_s = time.monotonic() + _TURN_S
        more = self._read(min(timeout_s, _WRITE_AGAIN_S) if self._unsent else timeout_s)
        while more and time.monotonic() < until_s:
            more = self._read(0.0)
        self._served_s = time.monotonic()
        if self._served_s >= self._ping_due_s:
            self._ping()

    def _ping(self) -> None:
        if self._unanswered_pings >= _MAX_UNANSWERED_PINGS:
            self._lose()
        self._unanswered_pings += 1
        self._ping_due_s = time.monotonic() + KEEPALIVE_S / 2
        self._write(packets.PINGREQ)

    def _write(self, frames: bytes) -> None:
        if self._session is None:
            return
        own, unsent = self._session.socket, self._unsent
        unsent += frames
        try:
            _set_timeout(own, 0.0)
            while unsent:
                del unsent[: own.send(unsent)]
        except _WOULD_BLOCK:
            if len(unsent) > _MAX_UNSENT_BYTES:
                self._lose()
        except OSError:
            self._lose()

    def _read(self, timeout_s: float) -> bool:
        """Read once. Returns whether more data may be waiting."""
        if self._session is None:
            return False
        own = self._session.socket
        try:
            _set_timeout(own, timeout_s)
            data = own.recv(_READ_BYTES)
        except _WOULD_BLOCK:
            return False
        except OSError:
            data = b""
        self._unanswered_pings = 0
        for frame in self._splitter.feed(data) if data else [b""]:
            if not self._take(frame):
                self._lose()
                return False
        # TLS gives one record at a time, however many have come.
        return len(data) == _READ_BYTES or isinstance(own, ssl.SSLSocket)

    def _take(self, frame: bytes) -> bool:
        """Returns False at the end of the stream, or if the broker breaks the protocol."""
        if not (frame and packets.is_plain_publish(frame)):
            self._pongs += frame == packets.PINGRESP
            return frame == packets.PINGRESP
        try:
            packet = packets.from_frame(frame)
        except ValueError:
            return False
        self._on_packet(packet)
        return True


def _set_timeout(own: socket.socket, timeout_s: float) -> None:
    if own.gettimeout() != timeout_s:  # each change is a system call
        own.settimeout(timeout_s)


def _disconnect(own: socket.socket, unsent: bytes) -> None:
    with own, suppress(OSError):
        own.settimeout(REPLY_S)
        own.sendall(unsent + packets.DISCONNECT)
        # Closing with data unread resets the connection, and the broker may miss the last bytes.
        own.shutdown(socket.SHUT_WR)
        own.settimeout(_LINGER_S)
        until_s = time.monotonic() + _LINGER_S
        while own.recv(_READ_BYTES) and time.monotonic() < until_s:
            pass
