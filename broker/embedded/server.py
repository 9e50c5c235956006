"""An MQTT broker inside this process, so that nothing else has to be installed."""

import asyncio
import ipaddress
import os
import ssl
from pathlib import Path
from typing import Self

from roadside.broker.embedded.connection import ClientLink
from roadside.broker.embedded.routing import Router
from roadside.broker.protocol.endpoint import PASSWORD_VARIABLE, USERNAME_VARIABLE, Endpoint, Login
from roadside.common.errors import InputError, RoadsideError
from roadside.common.threads import BackgroundLoop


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
        insecure: bool = False,
    ) -> None:
        host = "127.0.0.1" if host == "localhost" else host
        if login is not None and not login.password:
            raise InputError(f"the broker has a user name but no password: set {PASSWORD_VARIABLE}")
        if login is None and not _is_loopback(host):
            raise InputError(
                f"listening on {host or 'every address'} lets other machines command the signals, "
                f"so it needs a login: set {USERNAME_VARIABLE} and {PASSWORD_VARIABLE}"
            )
        if not (tls or insecure or _is_loopback(host)):
            raise InputError(
                f"listening on {host or 'every address'} without TLS exposes the password: "
                "give --cert-file, or --insecure on a network that you trust"
            )
        self._router = Router()
        self._clients: set[ClientLink] = set()
        #: The number of connections since the start, open or closed.
        self.clients_so_far = 0
        self._login = login
        self._closed = False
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
        loop = asyncio.get_running_loop()
        try:
            self._server = await loop.create_server(self._accept, host, port, ssl=tls)
        except (OSError, OverflowError, UnicodeError) as error:
            code = getattr(error, "errno", None) or 0
            cause = os.strerror(code) if code > 0 else error
            raise RoadsideError(f"the broker cannot listen on {host}:{port}: {cause}") from None
        return int(self._server.sockets[0].getsockname()[1])

    def _accept(self) -> ClientLink:
        self.clients_so_far += 1
        return ClientLink(self._router, self._login, self._clients)

    def restart(self) -> None:
        """Drop every client, publish no will, and forget everything. The port stays the same."""
        self._loop.start(self._drop(keep=None)).result()

    def drop_clients(self, keep: str) -> None:
        """Cut off every client but the one with the id `keep`. Their wills are published."""
        self._loop.start(self._drop(keep)).result()

    async def _drop(self, keep: str | None) -> None:
        for client in list(self._clients):
            if keep is None or client.client_id != keep:
                client.drop()
        if keep is None:  # No client is left to hear the wills.
            self._router.forget_all()

    async def _stop(self) -> None:
        self._server.close()
        self._router.forget_all()  # so that the wills reach nobody
        while self._clients:
            for client in list(self._clients):
                client.close()
            await asyncio.sleep(0.001)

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
