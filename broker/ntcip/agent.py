"""An SNMP v1 and v2c agent for each cabinet, on one event loop. The write community is a secret."""

import hmac
import os
import socket
import threading
from bisect import bisect_right
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from functools import partial
from typing import Any

from roadside.broker.ntcip.mib import Counter, Mib, Oid, TimeTicks
from roadside.broker.ntcip.snmp import Address
from roadside.common.errors import InputError
from roadside.common.extras import import_extra
from roadside.common.threads import BackgroundLoop

READ_COMMUNITY = b"public"

# Bounds on the work and the reply that one datagram can ask for.
_MAX_DATAGRAM, _MAX_BINDINGS = 8192, 128
_REQUESTS = ("Get", "GetNext", "GetBulk", "Set")
# The error statuses of SNMP v1, then those that v2c adds.
_TOO_BIG, _NO_SUCH_NAME, _BAD_VALUE = 1, 2, 3
_NO_ACCESS, _WRONG_TYPE, _WRONG_VALUE, _NO_CREATION, _NOT_WRITABLE = 6, 7, 10, 11, 17


class _RefusedError(Exception):
    """Holds the error status, and the refused binding's position, from 1."""


class Agents:
    """Serves `mibs` on consecutive ports, until `close`. Hold `lock` to use a MIB."""

    def __init__(self, mibs: Sequence[Mib], first: Address, write_community: str | None) -> None:
        self._api = import_extra("pysnmp.proto.api", "ntcip")
        self._encode = import_extra("pyasn1.codec.ber.encoder", "ntcip").encode
        self._decode = import_extra("pyasn1.codec.ber.decoder", "ntcip").decode
        self._writer = os.fsencode(write_community) if write_community else None
        self.lock = threading.Lock()
        with ExitStack() as resources:
            sockets = resources.enter_context(ExitStack())  # closed once the loop has stopped
            loop = resources.enter_context(closing(BackgroundLoop()))
            for port, mib in enumerate(mibs, start=first.port):
                address = Address(first.host, port)
                try:
                    own = sockets.enter_context(socket.socket(address.family, socket.SOCK_DGRAM))
                    own.bind(address)
                except (OSError, OverflowError, TypeError) as error:
                    cause = getattr(error, "strerror", None) or "there is no such address"
                    raise InputError(f"NTCIP: cannot listen on {address}: {cause}") from None
                loop.watch(own, partial(self._receive, own, mib))
            self.close = resources.pop_all().close

    def _receive(self, own: socket.socket, mib: Mib) -> None:
        # What is not SNMP gets no answer. pyasn1 raises built-in errors too.
        with suppress(Exception):
            datagram, sender = own.recvfrom(_MAX_DATAGRAM)
            if reply := self._answer(datagram, mib):
                own.sendto(reply, sender)

    def _answer(self, datagram: bytes, mib: Mib) -> bytes | None:
        api = self._api.PROTOCOL_MODULES[int(self._api.decodeMessageVersion(datagram))]
        message, _ = self._decode(datagram, asn1Spec=api.Message())
        community = bytes(api.apiMessage.get_community(message))
        request = api.apiMessage.get_pdu(message)
        may_write = self._writer is not None and hmac.compare_digest(community, self._writer)
        kind = type(request).__name__.removesuffix("RequestPDU")
        if not (may_write or community == READ_COMMUNITY) or kind not in _REQUESTS:
            return None
        reply = api.apiMessage.get_response(message)
        response = api.apiMessage.get_pdu(reply)
        is_v1 = api is self._api.v1
        bindings = [(tuple(oid), value) for oid, value in api.apiPDU.get_varbinds(request)]
        try:
            if len(bindings) > _MAX_BINDINGS:
                bindings = []
                raise _RefusedError(_TOO_BIG, 0)
            with self.lock:
                if kind == "Set":
                    _write(api, mib, bindings, may_write=may_write)
                else:
                    oids = _wanted(mib, request, kind, [oid for oid, _ in bindings])
                    bindings = [_read(api, mib, *own, at, is_v1) for at, own in enumerate(oids, 1)]
        except _RefusedError as error:
            status, place = error.args
            if is_v1 and status > _BAD_VALUE:
                status = _BAD_VALUE if status in (_WRONG_TYPE, _WRONG_VALUE) else _NO_SUCH_NAME
            api.apiPDU.set_error_status(response, status)
            api.apiPDU.set_error_index(response, place)
        api.apiPDU.set_varbinds(response, bindings)
        return bytes(self._encode(reply))


def _wanted(mib: Mib, request: Any, kind: str, oids: list[Oid]) -> list[tuple[Oid, bool]]:
    """The objects to read, each with whether the walk has gone past the end of the MIB."""

    def after(oid: Oid) -> tuple[Oid, bool]:
        index = bisect_right(mib.oids, oid)
        return (mib.oids[index], False) if index < len(mib.oids) else (oid, True)

    if kind == "Get":
        return [(oid, False) for oid in oids]
    wanted = list(map(after, oids))
    if kind == "GetBulk":
        once, rounds = int(request["non-repeaters"]), int(request["max-repetitions"])
        wanted, latest = wanted[:once], wanted[once:]
        while latest and rounds > 0 and len(wanted) + len(latest) <= _MAX_BINDINGS:
            wanted, rounds = wanted + latest, rounds - 1
            latest = [] if all(is_past for _, is_past in latest) else [after(o) for o, _ in latest]
    return wanted


def _read(api: Any, mib: Mib, oid: Oid, is_past: bool, place: int, is_v1: bool) -> tuple[Oid, Any]:
    value = None if is_past else mib.read(oid)
    if value is not None:
        counter = api.Counter if is_v1 else api.Counter32
        syntaxes = {bytes: api.OctetString, TimeTicks: api.TimeTicks, Counter: counter}
        return oid, syntaxes.get(type(value), api.Integer)(value)
    if is_v1:
        raise _RefusedError(_NO_SUCH_NAME, place)
    return oid, api.EndOfMibView("") if is_past else api.NoSuchObject("")


def _write(api: Any, mib: Mib, bindings: list[tuple[Oid, Any]], *, may_write: bool) -> None:
    """Write all the bindings, or none if any is refused."""
    for place, (oid, value) in enumerate(bindings, start=1):
        if not may_write:
            raise _RefusedError(_NO_ACCESS, place)
        if oid not in mib.limits:
            raise _RefusedError(_NO_CREATION if mib.read(oid) is None else _NOT_WRITABLE, place)
        if value.tagSet != api.Integer.tagSet:
            raise _RefusedError(_WRONG_TYPE, place)
        if not 0 <= int(value) <= mib.limits[oid]:
            raise _RefusedError(_WRONG_VALUE, place)
    for oid, value in bindings:
        mib.write(oid, int(value))
