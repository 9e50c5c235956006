"""An MQTT broker inside this process, so that nothing else has to be installed."""

import asyncio
import hmac
import ipaddress
import logging
import os
import ssl
from contextlib import suppress
from typing import Any, Self

from amqtt.broker import Broker

from roadside.broker.background import BackgroundLoop
from roadside.broker.endpoint import PASSWORD_VARIABLE, USERNAME_VARIABLE, Endpoint, Login
from roadside.networks.errors import InputError, RoadsideError

_SHUTDOWN_S = 2.0

# amqtt logs each dropped client, and its state machines each transition.
for _name in ("amqtt", "transitions"):
    logging.getLogger(_name).addHandler(logging.NullHandler())
    logging.getLogger(_name).propagate = False


class _GuardedBroker(Broker):  # type: ignore[misc]
    """amqtt with one login, and without its leak of retained messages. Needs the pinned version."""

    def __init__(self, login: Login | None) -> None:
        # The listener is ours: amqtt's own neither tells its port nor closes every socket.
        super().__init__({"listeners": {"default": {"type": "external"}}, "plugins": {}})
        self._login = login

    async def _authenticate(self, session: Any, _listener: Any) -> bool:
        if self._login is None:
            return True
        given = f"{session.username or ''}\0{session.password or ''}"
        wanted = f"{self._login.username}\0{self._login.password}"
        return hmac.compare_digest(given.encode(), wanted.encode())

    async def _handle_client_session(self, reader: Any, writer: Any, *rest: Any) -> None:
        session, handler = rest[:2]
        if await self._authenticate(session, None):
            await super()._handle_client_session(reader, writer, *rest)
        else:
            # amqtt would keep a session for the refused client for ever.
            handler.attach(session, reader, writer)
            await handler.mqtt_connack_authorize(False)

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Any
    ) -> None:
        # amqtt calls this for a new client with the filters of all the other clients.
        subscribers = self.subscriptions.get(subscription[0], ())
        if any(subscriber is session for subscriber, _ in subscribers):
            await super()._publish_retained_messages_for_subscription(subscription, session)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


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
        self._clients: dict[asyncio.Task[None], asyncio.StreamWriter] = {}
        self._closed = False
        self.loop = BackgroundLoop()
        try:
            port = self.loop.start(self._start(host, port, login, tls)).result()
        except BaseException:
            self.loop.close()
            raise
        self.endpoint = Endpoint(host, port, tls, login)
        self.url = self.endpoint.url

    async def _start(
        self, host: str, port: int, login: Login | None, tls: ssl.SSLContext | None
    ) -> int:
        self._broker = _GuardedBroker(login)
        await self._broker.start()
        try:
            self._server = await asyncio.start_server(self._accept, host, port, ssl=tls)
        except (OSError, OverflowError, UnicodeError) as error:
            await self._broker.shutdown()
            code = getattr(error, "errno", None) or 0
            cause = os.strerror(code) if code > 0 else error
            raise RoadsideError(f"the broker cannot listen on {host}:{port}: {cause}") from None
        return int(self._server.sockets[0].getsockname()[1])

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.create_task(self._serve(reader, writer))
        self._clients[task] = writer
        task.add_done_callback(self._clients.pop)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            await self._broker.stream_connected(reader, writer, "default")
        except Exception:  # Whatever one client sends ends only its own connection.
            logging.getLogger("amqtt").debug("dropped a client", exc_info=True)
        finally:
            writer.close()

    async def _stop(self) -> None:
        self._server.close()
        writers = list(self._clients.values())
        for writer in writers:
            writer.close()
        with suppress(TimeoutError, OSError):
            async with asyncio.timeout(_SHUTDOWN_S):
                await asyncio.gather(*self._clients, return_exceptions=True)
                await self._broker.shutdown()
        for writer in writers:
            writer.transport.abort()

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        try:
            self.loop.start(self._stop()).result()
        finally:
            self.loop.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
