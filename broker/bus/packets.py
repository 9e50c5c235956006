"""MQTT 3.1.1 on the wire, for the one packet that a run sends by the thousand: PUBLISH at QoS 0.

A *frame* is a whole control packet as bytes. paho is too slow for this one: its system calls and
objects cost more than simulating the traffic.
"""

import re
from functools import lru_cache
from typing import NamedTuple

PINGREQ, PINGRESP, DISCONNECT = b"\xc0\0", b"\xd0\0", b"\xe0\0"
_PUBLISH, _RETAIN = 0x30, 0x01
# A first byte, and a length of up to four bytes. Each but the length's last has its top bit set.
_FIXED_HEADER = re.compile(rb".[\x80-\xff]{0,3}+.", re.DOTALL)


class Packet(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False


def is_plain_publish(frame: bytes) -> bool:
    """Whether the frame is a PUBLISH at QoS 0."""
    return frame[0] & ~_RETAIN == _PUBLISH


def to_frame(packet: Packet) -> bytes:
    topic, payload = packet.topic.encode(), packet.payload
    header = fixed_header(_PUBLISH | packet.retain, 2 + len(topic) + len(payload))
    return b"".join((header, len(topic).to_bytes(2), topic, payload))


@lru_cache(maxsize=4096)
def fixed_header(first_byte: int, body_bytes: int) -> bytes:
    head = [first_byte]
    while body_bytes > 0x7F:
        head.append(body_bytes & 0x7F | 0x80)
        body_bytes >>= 7
    return bytes((*head, body_bytes))


def from_frame(frame: bytes) -> Packet:
    """Read a plain PUBLISH, or raise ValueError."""
    start, end = _topic_span(frame)
    if end > len(frame):
        raise ValueError("the topic is longer than its packet")
    return Packet(frame[start:end].decode(), frame[end:], frame[0] & _RETAIN == _RETAIN)


def unretained_topic(frame: bytes) -> bytes:
    """The topic of a plain PUBLISH that is not to be retained. Empty for any other frame."""
    if not frame or frame[0] != _PUBLISH:
        return b""
    start, end = _topic_span(frame)
    return frame[start:end] if end <= len(frame) else b""


def _topic_span(frame: bytes) -> tuple[int, int]:
    start = body_start(frame) + 2
    return start, start + int.from_bytes(frame[start - 2 : start])


def body_start(frame: bytes) -> int:
    start = 2
    while frame[start - 1] & 0x80:
        start += 1
    return start


class FrameSplitter:
    """Cuts a stream of bytes into frames."""

    def __init__(self, max_frame_bytes: float = float("inf")) -> None:
        self._max_frame_bytes = max_frame_bytes
        self._held = bytearray()

    def feed(self, data: bytes) -> list[bytes]:
        """The frames that `data` completes. A last, empty frame stands for a bad length."""
        held = self._held
        start = 0
        frames: list[bytes] = []
        held += data
        while header := _FIXED_HEADER.match(held, start):
            if not 0 < (size := _frame_size(header[0])) <= self._max_frame_bytes:
                return [*frames, b""]
            if start + size > len(held):
                break
            frames.append(bytes(held[start : start + size]))
            start += size
        del held[:start]
        return frames


@lru_cache(maxsize=4096)
def _frame_size(header: bytes) -> int:
    """The size of the frame that has this fixed header, or 0 if the header is invalid."""
    length = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(header[1:]))
    return 0 if header[-1] & 0x80 else len(header) + length
