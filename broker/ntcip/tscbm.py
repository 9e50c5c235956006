"""TSCBM: the lights, as a controller broadcasts them over UDP ten times a second."""

import socket
import struct
import threading
import time
from typing import NamedTuple

from roadside.broker.codec import MalformedError
from roadside.broker.device import STALE_S
from roadside.broker.messages import Colour
from roadside.broker.ntcip.objects import Output, colour_in
from roadside.broker.ntcip.snmp import Address, DeviceError
from roadside.networks.errors import RoadsideError

OUTPUTS = 16
_HEADER = b"\xcd\x10"
_SIZES = (241, 245)
_BLOCK = struct.Struct(">BHH8x")
_MASKS_AT = {"phase": 210, "overlap": 222}
_POLL_S = 0.1


class Tscbm(NamedTuple):
    """`times_ds` holds each phase's least and greatest time to change, in tenths of a second."""

    colours: dict[Output, Colour]
    times_ds: dict[int, tuple[int, int]]
    sequence: int
    time_of_day_s: float


def decode_tscbm(data: bytes) -> Tscbm:
    if len(data) not in _SIZES or not data.startswith(_HEADER):
        raise MalformedError(
            f"TSCBM has 241 or 245 bytes and starts with cd10, "
            f"not {len(data)} that start with {data[:2].hex() or 'nothing'}"
        )
    colours = {}
    for kind in ("phase", "overlap"):
        masks = struct.unpack_from(">3H", data, _MASKS_AT[kind])
        for number in range(1, OUTPUTS + 1):
            if colour := colour_in(masks, 1 << number - 1):
                colours[Output(kind, number)] = colour
    blocks = _BLOCK.iter_unpack(data[2 : _MASKS_AT["phase"]])
    times_ds = {phase: (least, greatest) for phase, least, greatest in blocks}
    time_of_day_s = int.from_bytes(data[236:239]) + int.from_bytes(data[239:241]) / 1000
    return Tscbm(colours, times_ds, data[235], time_of_day_s)


class TscbmListener:
    """Keeps the newest broadcast from `sender_ip`, from construction until `close`."""

    def __init__(self, address: Address, sender_ip: str) -> None:
        self._address, self._sender_ip = address, sender_ip
        self._newest: tuple[float, Tscbm] | None = None
        self._instead = ""
        self._closing = threading.Event()
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        try:
            self._socket.bind(address)
        except OSError as error:
            self._socket.close()
            raise RoadsideError(f"cannot listen for TSCBM on {address}: {error.strerror}") from None
        self._socket.settimeout(_POLL_S)
        self._thread = threading.Thread(target=self._listen, name="roadside-tscbm", daemon=True)
        self._thread.start()

    def colours(self) -> dict[Output, Colour]:
        newest = self._newest
        if newest is None or time.monotonic() - newest[0] > STALE_S:
            raise DeviceError(
                f"no TSCBM from {self._sender_ip} on {self._address} for {STALE_S:g} s"
                f"{self._instead}"
            )
        return newest[1].colours

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        self._socket.close()

    def _listen(self) -> None:
        while not self._closing.is_set():
            try:
                data, (sender_ip, *_) = self._socket.recvfrom(65_535)
                if sender_ip != self._sender_ip:
                    raise MalformedError(f"it came from {sender_ip}")
                self._newest, self._instead = (time.monotonic(), decode_tscbm(data)), ""
            except TimeoutError:
                pass
            except MalformedError as error:
                self._instead = f" (a datagram was refused: {error})"
