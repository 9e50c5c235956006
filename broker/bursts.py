"""An aiomqtt client that sends and receives in bursts.

Waking another thread or the broker costs more than a message does, so it is done once a burst.
"""

import asyncio
import math
import socket
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import aiomqtt

BURST = 64


class Packet(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False


class BurstClient(aiomqtt.Client):
    """Gives each message to `on_packet`, so `messages` tells only of the connection's end."""

    def __init__(self, on_packet: Callable[[Packet], None], **settings: Any) -> None:
        take = self._take

        class Handover(asyncio.Queue[aiomqtt.Message]):
            """Takes the place of aiomqtt's unbounded queue."""

            def put_nowait(self, item: aiomqtt.Message) -> None:
                take(Packet(item.topic.value, item.payload, bool(item.retain)))

        super().__init__(queue_type=Handover, **settings)
        self._on_packet = on_packet
        self._received: list[Packet] = []

    async def publish_all(self, packets: Sequence[Packet]) -> None:
        """At QoS 0. They leave in order, so only the last is awaited."""
        *first, last = packets
        if first:
            self._cork(True)
        for packet in first:
            self._client.publish(packet.topic, packet.payload, 0, packet.retain)
        await self.publish(last.topic, last.payload, 0, last.retain, timeout=math.inf)
        if first:
            self._cork(False)

    def _cork(self, on: bool) -> None:
        if hasattr(socket, "TCP_CORK") and isinstance(own := self._client.socket(), socket.socket):
            own.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, on)

    def _take(self, packet: Packet) -> None:
        if not self._received:
            self._loop.call_soon(self._hand_over, 0)
        self._received.append(packet)

    def _hand_over(self, count_before: int) -> None:
        """paho reads one packet in each turn of the loop: wait for a turn that brings none."""
        if count_before < len(self._received) < BURST:
            self._loop.call_soon(self._hand_over, len(self._received))
            return
        received, self._received = self._received, []
        for packet in received:
            self._on_packet(packet)
