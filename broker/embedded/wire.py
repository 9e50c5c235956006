"""Reads what an MQTT 3.1.1 client sends. Whatever breaks the standard raises ValueError."""

from roadside.broker.bus.packets import body_start

# The first byte of each kind of packet, with the flags that the standard fixes for it.
CONNECT, CONNACK, PUBLISH, DUP = 0x10, 0x20, 0x30, 0x08
PUBACK, PUBREC, PUBREL, PUBCOMP = 0x40, 0x50, 0x62, 0x70
SUBSCRIBE, SUBACK, UNSUBSCRIBE, UNSUBACK = 0x82, 0x90, 0xA2, 0xB0
# The flags of a CONNECT, the return codes of a CONNACK, and a SUBACK's code for a refused filter.
RESERVED, CLEAN, WILL, WILL_QOS, WILL_RETAIN, PASSWORD, USERNAME = 1, 2, 4, 0x18, 0x20, 0x40, 0x80
ACCEPTED, WRONG_VERSION, WRONG_ID, NOT_AUTHORISED, FAILURE = 0, 1, 2, 5, 0x80


def require(holds: object) -> None:
    if not holds:
        raise ValueError("the packet breaks MQTT 3.1.1")


def check_topic(topic: str) -> str:
    require(topic and topic[0] != "$" and not {"+", "#", "\0"} & set(topic))
    return topic


def acknowledgement(kind: int, packet_id: int) -> bytes:
    return bytes((kind, 2)) + packet_id.to_bytes(2)


class Fields:
    """A frame's fields, to be read in order. `rest` holds the bytes not yet read."""

    def __init__(self, frame: bytes) -> None:
        require(frame)
        self.rest = memoryview(frame)[body_start(frame) :]

    def take(self, count: int) -> bytes:
        require(count <= len(self.rest))
        taken, self.rest = self.rest[:count], self.rest[count:]
        return bytes(taken)

    def binary(self) -> bytes:
        return self.take(int.from_bytes(self.take(2)))

    def text(self) -> str:
        require("\0" not in (text := self.binary().decode()))
        return text

    def packet_id(self) -> int:
        require(packet_id := int.from_bytes(self.take(2)))
        return packet_id

    def topic_filter(self) -> str:
        levels = (text := self.text()).split("/")
        require(text and text.count("+") == levels.count("+"))
        require(text.count("#") == (levels[-1] == "#"))
        return text

    def connect_flags(self) -> int:
        flags = self.take(1)[0]
        require(not flags & RESERVED and flags & WILL_QOS != WILL_QOS)
        require(flags & WILL or not flags & (WILL_QOS | WILL_RETAIN))
        require(flags & USERNAME or not flags & PASSWORD)
        return flags
