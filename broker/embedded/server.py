"""An MQTT broker inside this process, so that nothing else has to be installed."""

import asyncio
import hmac
import ipaddress
import logging
import os
import ssl
from contextlib import suppress
from pathlib import Path
from typing import Self

from amqtt.adapters import BufferReader
from amqtt.mqtt.connack import NOT_AUTHORIZED, ConnackPacket
from amqtt.mqtt.connect import ConnectPacket

from roadside.broker.embedded.routing import Router
from roadside.broker.embedded.streams import BoundedWriter, PacketReader
from roadside.broker.protocol.endpoint import PASSWORD_VARIABLE, USERNAME_VARIABLE, Endpoint, Login
from roadside.common.errors import InputError, RoadsideError
from roadside.common.threads import BackgroundLoop

_HELLO_S = 10.0
_SHUTDOWN_S = 2.0

# amqtt logs each dropped client, and its state machines each transition.
for _name in ("amqtt", "transitions"):
    logging.getLogger(_name).addHandler(logging.NullHandler())
    logging.getLogger(_name).propagate = False


async def _admits(login: Login, connect_packet: bytes) -> bool:
    """Check the login before amqtt does: amqtt first drops any client with the same id."""
    connect = await ConnectPacket.from_stream(BufferReader(connect_packet))
    given = f"{connect.username or ''}\0{connect.password or ''}"
    wanted = f"{login.username}\0{login.password}"
    return hmac.compare_digest(given.encode(), wanted.encode())


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def serving_context(certificate: Path, key: Path | None) -> ssl.SSLContext:
    """TLS for a broker, from PEM files. The key may be in the certificate's file."""
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    files = f"{certificate} and {key}" if key else str(certificate)
    try:
        # An empty password, or OpenSSL would ask for one on the terminal.
        context.load_cert_chain(certificate, key, password="")
    except ssl.SSLError:
        raise InputError(f"{files}: not a PEM certificate with its unencrypted key") from None
    except OSError as error:
        raise InputError(f"{files}: cannot read the certificate: {error.strerror}") from None
    return context


class EmbeddedBroker:
    """Listens from construction until `close`. Port 0 takes a free port; `url` tells which."""

    def __init__(
        self,
        host: str = "127.0.0.1",
        port: int = 0,
        *,
        login: Login | None = None,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        host = "127.0.0.1" if host == "localhost" else host
        if login is not None and not login.password:
            raise InputError(f"the broker has a user name but no password: set {PASSWORD_VARIABLE}")
        if login is None and not _is_loopback(host):
            raise InputError(
                f"listening on {host or 'every address'} lets other machines command the signals, "
                f"so it needs a login: set {USERNAME_VARIABLE} and {PASSWORD_VARIABLE}"
            )
        self._clients: dict[asyncio.Task[None], asyncio.Transport] = {}
        #: The number of connections since the start, open or closed.
        self.clients_so_far = 0
        self._login = login
        self._closed = False
        self._restarting = asyncio.Lock()
        self._loop = BackgroundLoop()
        try:
            port = self._loop.start(self._start(host, port, tls)).result()
        except BaseException:
            self._loop.close()
            raise
        self.endpoint = Endpoint(host, port, tls, login)
        self.url = self.endpoint.url

    @property
    def client_count(self) -> int:
        """The number of open connections. A client is counted before it can subscribe."""
        return len(self._clients)

    async def _start(self, host: str, port: int, tls: ssl.SSLContext | None) -> int:
        self._broker = Router()
        await self._broker.start()
        try:
            self._server = await asyncio.get_running_loop().create_server(
                lambda: PacketReader(self._accept), host, port, ssl=tls
            )
        except (OSError, OverflowError, UnicodeError) as error:
            await self._broker.shutdown()
            code = getattr(error, "errno", None) or 0
            cause = os.strerror(code) if code > 0 else error
            raise RoadsideError(f"the broker cannot listen on {host}:{port}: {cause}") from None
        return int(self._server.sockets[0].getsockname()[1])

    def _accept(self, packets: PacketReader, replies: BoundedWriter) -> None:
        task = asyncio.create_task(self._serve(packets, replies))
        self._clients[task] = replies.transport
        self.clients_so_far += 1
        task.add_done_callback(self._clients.pop)

    async def _serve(self, packets: PacketReader, replies: BoundedWriter) -> None:
        try:
            hello = await asyncio.wait_for(packets.peek(), _HELLO_S)
            if self._login is None or await _admits(self._login, hello):
                await self._broker.external_connected(packets, replies, "default")
            else:
                await ConnackPacket.build(0, NOT_AUTHORIZED).to_stream(replies)
        except Exception:  # Whatever one client sends ends only its own connection.
            logging.getLogger("amqtt").debug("dropped a client", exc_info=True)
        finally:
            await replies.close()

    async def _stop(self) -> None:
        self._server.close()
        transports = list(self._clients.values())
        for transport in transports:
            transport.close()
        with suppress(TimeoutError, OSError):
            async with asyncio.timeout(_SHUTDOWN_S):
                await asyncio.gather(*self._clients, return_exceptions=True)
                await self._broker.shutdown()
        for transport in transports:
            transport.abort()

    def restart(self) -> None:
        """Drop every client, publish no will, forget everything, and listen on the same port."""
        self._loop.start(self._restart()).result()

    async def _restart(self) -> None:
        async with self._restarting:
            for transport in self._clients.values():
                transport.abort()
            await self._stop()
            await self._start(self.endpoint.host, self.endpoint.port, self.endpoint.tls)

    def drop_clients(self, keep: str) -> None:
        """Cut off every client but the one with the id `keep`. Their wills are published."""
        self._loop.start(self._drop_clients(keep)).result()

    async def _drop_clients(self, keep: str) -> None:
        kept = self._broker._writers.get(keep)
        dropped = {
            task: transport
            for task, transport in self._clients.items()
            if kept is None or transport is not kept.transport
        }
        for transport in dropped.values():
            transport.abort()
        await asyncio.gather(*dropped, return_exceptions=True)

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        try:
            self._loop.start(self._stop()).result()
        finally:
            self._loop.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
