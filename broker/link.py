"""One MQTT connection that outlives its broker: it reconnects and subscribes again by itself."""

import asyncio
import logging
import socket
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from contextlib import suppress

import aiomqtt

from roadside.broker.background import BackgroundLoop
from roadside.broker.bursts import BURST, BurstClient, Packet
from roadside.broker.bus import ConnectionEvent
from roadside.broker.endpoint import CA_FILE_VARIABLE, PASSWORD_VARIABLE, Endpoint
from roadside.networks.errors import RoadsideError

_REPLY_S = 5.0
_KEEPALIVE_S = 15
_FIRST_RETRY_S, _LAST_RETRY_S = 0.05, 1.0
_MAX_UNSENT = 50_000
_NOT_AUTHORISED = (134, 135)

_LOGGER = logging.getLogger("roadside.mqtt")
_LOGGER.addHandler(logging.NullHandler())


class _Denied(aiomqtt.MqttError):
    """The broker answered, and said no."""


class Link:
    """A connection at QoS 0: what is sent while the broker is away is dropped.

    `on_packet` and `on_change` are called on the loop's thread, and must neither block nor raise.
    `on_change` reports each loss and each recovery, the latter once the subscriptions stand.
    """

    def __init__(
        self,
        endpoint: Endpoint,
        filters: Sequence[str],
        on_packet: Callable[[Packet], None],
        on_change: Callable[[ConnectionEvent], None],
        *,
        will: Packet | None = None,
        loop: BackgroundLoop | None = None,
    ) -> None:
        self.connected = False
        self._endpoint = endpoint
        self._filters = filters
        self._on_packet = on_packet
        self._on_change = on_change
        self._will = will
        self._shared_loop = loop
        self._loop: BackgroundLoop | None = None
        self._identifier = f"roadside{uuid.uuid4().hex[:15]}"
        self._unsent: deque[Packet] = deque(maxlen=_MAX_UNSENT)
        self._wake = asyncio.Event()
        self._closing = asyncio.Event()
        self._opened: Future[None] = Future()
        self._life: Future[None] | None = None

    def open(self, wait_s: float = 0.0) -> None:
        """Connect, trying for `wait_s` if no broker listens yet, or raise `RoadsideError`."""
        try:
            self._loop = self._shared_loop or BackgroundLoop()
            self._life = self._loop.start(self._stay_connected(wait_s))
            self._opened.result()
        except BaseException:
            self.close()
            raise

    def send(self, packets: Iterable[Packet]) -> None:
        """Publish in order, without waiting. Any thread may call this."""
        loop = self._loop
        if self.connected and loop:
            self._unsent.extend(packets)
            loop.call(self._wake.set)

    def close(self) -> None:
        """Send what is left and disconnect, so that the last will is not published."""
        loop, self._loop = self._loop, None
        if loop is None:
            return
        try:
            loop.call(self._closing.set)
            loop.call(self._wake.set)
            if self._life:
                with suppress(TimeoutError):
                    self._life.result(timeout=2 * _REPLY_S)
        finally:
            if loop is not self._shared_loop:
                loop.close()

    async def _stay_connected(self, wait_s: float) -> None:
        clock = asyncio.get_running_loop().time
        give_up_at = clock() + wait_s
        retry_s = _FIRST_RETRY_S
        url = self._endpoint.url
        while not self._closing.is_set():
            try:
                await self._converse()
            except Exception as error:  # paho lets socket, TLS and parsing errors through.
                if self.connected:
                    self.connected = False
                    retry_s = _FIRST_RETRY_S
                    self._on_change(ConnectionEvent(False, f"lost the broker at {url}"))
                elif not self._opened.done() and (_is_final(error) or clock() >= give_up_at):
                    cause = f"cannot connect to the broker at {url}: {_explain(error)}"
                    self._opened.set_exception(RoadsideError(cause))
                    return
            with suppress(TimeoutError):
                await asyncio.wait_for(self._closing.wait(), retry_s)
            retry_s = min(2 * retry_s, _LAST_RETRY_S)
        self.connected = False

    async def _converse(self) -> None:
        client = self._new_client()
        try:
            await client.__aenter__()
            granted = await client.subscribe([(topic, 0) for topic in self._filters])
            for topic, code in zip(self._filters, granted, strict=True):
                if getattr(code, "is_failure", False):
                    raise _Denied(f"it does not allow a subscription to {topic}")
            self._unsent.clear()
            self.connected = True
            if self._opened.done():
                url = self._endpoint.url
                self._on_change(ConnectionEvent(True, f"reconnected to the broker at {url}"))
            else:
                self._opened.set_result(None)
            await self._pump(client)
        finally:
            # Also after a failed handshake, which would leave its socket open.
            with suppress(Exception):
                async with asyncio.timeout(_REPLY_S if self.connected else _FIRST_RETRY_S):
                    await client.__aexit__(None, None, None)

    async def _pump(self, client: BurstClient) -> None:
        tasks = [
            asyncio.ensure_future(anext(client.messages)),
            asyncio.ensure_future(self._write(client)),
        ]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                task.result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _write(self, client: BurstClient) -> None:
        while self._unsent or not self._closing.is_set():
            self._wake.clear()
            if not self._unsent:
                await self._wake.wait()
            if count := min(len(self._unsent), BURST):
                await client.publish_all([self._unsent.popleft() for _ in range(count)])

    def _new_client(self) -> BurstClient:
        login, will = self._endpoint.login, self._will
        return BurstClient(
            self._on_packet,
            hostname=self._endpoint.host,
            port=self._endpoint.port,
            username=login.username if login else None,
            password=login.password if login else None,
            tls_context=self._endpoint.tls,
            identifier=self._identifier,
            will=aiomqtt.Will(will.topic, will.payload, 0, will.retain) if will else None,
            keepalive=_KEEPALIVE_S,
            timeout=_REPLY_S,
            logger=_LOGGER,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )


def _is_login_refusal(error: Exception) -> bool:
    return isinstance(error, aiomqtt.MqttCodeError) and error.rc in _NOT_AUTHORISED


def _is_final(error: Exception) -> bool:
    """Whether waiting would not help."""
    return isinstance(error, _Denied) or _is_login_refusal(error) or "CERTIFICATE" in str(error)


def _explain(error: Exception) -> str:
    text = str(error)
    if _is_login_refusal(error):
        return f"it refused the login (check the user name and {PASSWORD_VARIABLE})"
    if "CERTIFICATE_VERIFY_FAILED" in text:
        reason = text.partition("verify failed: ")[2].partition(" (_ssl")[0]
        return f"its certificate is not trusted: {reason} (check {CA_FILE_VARIABLE})"
    if any(sign in text.lower() for sign in ("operation timed out", "reset by peer", "ssl")):
        return "it did not answer as an MQTT broker (check the port, and mqtt:// or mqtts://)"
    return text.rpartition("] ")[2] or type(error).__name__
