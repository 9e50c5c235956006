"""An MQTT 3.1.1 client on a bare socket. It acknowledges nothing unless it is told to."""

import socket
from contextlib import suppress

PUBACK, PUBREC, PUBREL, PUBCOMP = 0x40, 0x50, 0x62, 0x70
PINGREQ, PINGRESP = b"\xc0\0", b"\xd0\0"


def text(value):
    return len(value).to_bytes(2) + value


def frame(first_byte, body=b""):
    high, low = divmod(len(body), 128)
    return bytes([first_byte, low | 128, high] if high else [first_byte, low]) + body


def connect(name=b"a", flags=2, rest=b""):
    return frame(0x10, b"\0\4MQTT\4%c\0\0%b%b" % (flags, text(name), rest))


def publish(topic, payload, qos=0, packet_id=1, *, retain=False, dup=False):
    body = text(topic) + (packet_id.to_bytes(2) if qos else b"") + payload
    return frame(0x30 | dup << 3 | qos << 1 | retain, body)


def ack(kind, packet_id=1):
    return frame(kind, packet_id.to_bytes(2))


class BareClient:
    """Sends `hello`, or else a CONNECT. `connack` is the answer, and `is_resumed` its flag."""

    def __init__(self, port, name=b"a", *, clean=True, retained_will=None, hello=None):
        self._socket = socket.create_connection(("127.0.0.1", port), timeout=60)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._stream = self._socket.makefile("rb")
        will = text(b"will") + text(retained_will) if retained_will else b""
        self.send(hello or connect(name, clean << 1 | (0x24 if will else 0), will))
        self.connack = self.read()
        self.is_resumed = self.connack == b"\x20\2\1\0"

    def send(self, *frames):
        self._socket.sendall(b"".join(frames))

    def read(self):
        """The next frame, of under 128 bytes. Empty if the broker has closed the connection."""
        with suppress(ConnectionResetError):
            if header := self._stream.read(2):
                return header + self._stream.read(header[1])
        return b""

    def exchange(self, *frames):
        """Send the frames, and return all that the broker sends before it answers a ping."""
        self.send(*frames, PINGREQ)
        answers = []
        while (answer := self.read()) != PINGRESP:
            assert answer, "the broker closed the connection"
            answers.append(answer)
        return answers

    def subscribe(self, *filters, qos=0):
        """Returns the SUBACK's codes."""
        self.send(frame(0x82, b"\0\1" + b"".join(text(own) + bytes([qos]) for own in filters)))
        return list(self.read()[4:])

    def leave(self):
        """Disconnect, and wait until the broker has noticed."""
        self.send(b"\xe0\0")
        while self.read():
            pass

    def close(self):
        self._stream.close()
        self._socket.close()
