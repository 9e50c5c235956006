"""One client's socket as the embedded broker sees it, with the bounds that amqtt lacks."""

import asyncio
import io
from collections.abc import Callable

from amqtt.adapters import StreamWriterAdapter

MAX_PACKET_BYTES = 2**20
MAX_UNREAD_BYTES = 16 * 2**20
_READ_AHEAD_PACKETS = 64
_DISCONNECT = b"\xe0\x00"


class PacketReader:
    """Hands amqtt whole packets, no faster than it passes them on.

    `backlog` counts the messages that it has read and not yet passed on. It would drop them when
    the client leaves, as `mosquitto_pub` does at once, so it learns of that only afterwards.
    """

    def __init__(self, stream: asyncio.StreamReader) -> None:
        self.backlog: Callable[[], int] = lambda: 0
        self._stream = stream
        self._received = bytearray()
        self._packet = io.BytesIO()
        self._packets_read = 0

    async def peek(self) -> bytes:
        """The next packet. Empty if the client has gone, or the packet is too large."""
        while (size := _packet_size(self._received)) > len(self._received):
            if size > MAX_PACKET_BYTES:
                return b""
            try:
                more = await self._stream.read(2**16)
            except OSError:
                return b""
            if not more:
                return b""
            self._received += more
        return bytes(self._received[:size])

    async def read(self, n: int = -1) -> bytes:
        if (data := self._packet.read(n)) or n == 0:
            return data
        packet = await self.peek()
        if packet in (b"", _DISCONNECT) or self._packets_read % _READ_AHEAD_PACKETS == 0:
            await asyncio.sleep(0)
            while self.backlog():
                await asyncio.sleep(0)
        self._packets_read += 1
        del self._received[: len(packet)]
        self._packet = io.BytesIO(packet)
        return self._packet.read(n)


def _packet_size(start: bytearray) -> int:
    """The size of the packet that begins so, or more than there is if that is not yet known."""
    remaining = 0
    for place, byte in enumerate(start[1:5]):
        remaining |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return 2 + place + remaining
    return len(start) + 1 if len(start) < 5 else len(start) + MAX_PACKET_BYTES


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
