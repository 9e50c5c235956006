"""One client's socket as the embedded broker sees it, with the bounds that amqtt lacks."""

import asyncio
import io
from collections import deque
from collections.abc import Awaitable, Callable

from amqtt.adapters import StreamWriterAdapter

from roadside.broker.packets import FrameSplitter, Packet, from_frame, is_plain_publish

MAX_PACKET_BYTES = 2**20
MAX_UNREAD_BYTES = 16 * 2**20
_READ_BYTES = 2**16
# amqtt passes a packet through tasks and queues, and needs up to 4 turns of the loop to act on it.
_TURNS_A_PACKET = 10


class PacketReader:
    """Hands amqtt whole packets, and gives `on_publish` those that publish at QoS 0.

    Each waits until the one before has been acted on. So they keep their order, and nothing is
    dropped when a client leaves at once, as `mosquitto_pub` does.
    """

    def __init__(self, stream: asyncio.StreamReader) -> None:
        #: Set once the client has a session. If it returns False, the connection ends.
        self.on_publish: Callable[[Packet], Awaitable[bool]] | None = None
        self.max_silence_s: float | None = None
        self._stream, self._splitter = stream, FrameSplitter(MAX_PACKET_BYTES)
        self._frames: deque[bytes] = deque()
        self._current = io.BytesIO()

    async def peek(self) -> bytes:
        """The next packet. Empty if the client has gone or fallen silent, or it is too large."""
        while not self._frames:
            try:
                async with asyncio.timeout(self.max_silence_s):
                    data = await self._stream.read(_READ_BYTES)
            except OSError:  # which a timeout is too
                data = b""
            self._frames += self._splitter.feed(data) if data else [b""]
        return self._frames[0]

    async def read(self, n: int = -1) -> bytes:
        if (data := self._current.read(n)) or n == 0:
            return data
        for _ in range(_TURNS_A_PACKET):
            await asyncio.sleep(0)
        frames = self._frames
        while frame := frames[0] if frames else await self.peek():
            frames.popleft()
            if not (self.on_publish and is_plain_publish(frame)):
                self._current = io.BytesIO(frame)
                return self._current.read(n)
            try:
                is_valid = await self.on_publish(from_frame(frame))
            except ValueError:
                is_valid = False
            if not is_valid:
                frames.appendleft(b"")
        return b""


class BoundedWriter(StreamWriterAdapter):  # type: ignore[misc]
    """Drops a client that has stopped reading. amqtt would keep its messages without limit."""

    def __init__(self, stream: asyncio.StreamWriter) -> None:
        super().__init__(stream)
        self._stream = stream
        self._unsent: list[bytes] = []

    def write(self, data: bytes) -> None:
        """What is written in one turn of the loop leaves together."""
        if not self._unsent:
            asyncio.get_running_loop().call_soon(self._flush)
        self._unsent.append(data)

    def _flush(self) -> None:
        data, self._unsent = b"".join(self._unsent), []
        if self._stream.is_closing():
            return
        if self._stream.transport.get_write_buffer_size() > MAX_UNREAD_BYTES:
            self._stream.transport.abort()
        else:
            self._stream.write(data)

    async def drain(self) -> None:
        """No one waits for a slow client."""

    async def close(self) -> None:
        self._flush()
        self._stream.close()
