"""Who gets which message: the broker's sessions, subscriptions and retained messages."""

import logging
from functools import cache, lru_cache

from roadside.broker.bus.packets import Packet, to_frame
from roadside.broker.embedded.session import ClientSession, FilterTree
from roadside.broker.embedded.wire import FAILURE, check_topic

MAX_ABSENT_SESSIONS = 100
MAX_SUBSCRIPTIONS, MAX_FILTER_LEVELS, MAX_FILTER_CHARACTERS = 1_000, 32, 8_192
MAX_RETAINED_MESSAGES, MAX_RETAINED_BYTES = 50_000, 64 * 2**20


class Router:
    def __init__(self) -> None:
        self.warn_once = cache(logging.getLogger("roadside").warning)
        self.subscribers = lru_cache(maxsize=20_000)(self._find_subscribers)
        self.forget_all()

    def forget_all(self) -> None:
        # Sessions are in the order in which their clients left, and retained messages oldest first.
        self._sessions: dict[str, ClientSession] = {}
        self._retained: dict[str, tuple[Packet, int]] = {}
        self._retained_bytes = 0
        self.subscribers.cache_clear()

    def join(self, client_id: str, is_clean: bool) -> tuple[ClientSession, bool]:
        """The session, and whether it is resumed. An older client with the id is dropped."""
        if (older := self._sessions.get(client_id)) and older.write:
            older.drop()
        if not (is_resumed := client_id in self._sessions and not is_clean):
            self._sessions[client_id] = ClientSession(self.warn_once)
            self.subscribers.cache_clear()
        return self._sessions[client_id], is_resumed

    def leave(self, client_id: str, is_clean: bool) -> None:
        if (session := self._sessions.pop(client_id, None)) and not is_clean:
            session.write = None
            self._sessions[client_id] = session
            absent = [own_id for own_id, own in self._sessions.items() if not own.write]
            if len(absent) > MAX_ABSENT_SESSIONS:
                self.warn_once("The broker has too many absent clients, and forgets the earliest.")
                del self._sessions[absent[0]]
        self.subscribers.cache_clear()

    def subscribe(self, session: ClientSession, topic_filter: str, qos: int) -> int:
        """Returns the QoS granted, or `FAILURE` if a limit forbids the subscription."""
        is_full = len(session.filters) >= MAX_SUBSCRIPTIONS and topic_filter not in session.filters
        is_long = len(topic_filter) > MAX_FILTER_CHARACTERS
        if is_full or is_long or topic_filter.count("/") >= MAX_FILTER_LEVELS:
            return FAILURE
        session.filters.add(topic_filter)
        session.granted_qos[topic_filter] = qos
        self.subscribers.cache_clear()
        return qos

    def unsubscribe(self, session: ClientSession, topic_filter: str) -> None:
        if topic_filter in session.filters:
            session.filters.remove(topic_filter)
            del session.granted_qos[topic_filter]
            self.subscribers.cache_clear()

    def send_retained(self, session: ClientSession, topic_filter: str, granted: int) -> None:
        wanted = FilterTree()
        wanted[topic_filter] = True
        for packet, qos in self._retained.values():
            if any(wanted.iter_match(packet.topic)):
                session.deliver(packet, min(qos, granted))

    def publish(self, packet: Packet, qos: int) -> None:
        for session, granted in self.subscribers(packet.topic.encode()):
            session.deliver(Packet(packet.topic, packet.payload), min(qos, granted))
        if packet.retain:
            self._retain(packet, qos)

    def _find_subscribers(self, name: bytes) -> list[tuple[ClientSession, int]]:
        """A client whose filters overlap gets one copy, at the highest QoS among them."""
        topic = check_topic(name.decode())
        found = ((own, [*own.granted_qos.iter_match(topic)]) for own in self._sessions.values())
        return [(session, max(granted)) for session, granted in found if granted]

    def _retain(self, packet: Packet, qos: int) -> None:
        retained = self._retained
        if packet.topic in retained:
            self._retained_bytes -= len(to_frame(retained.pop(packet.topic)[0]))
        if packet.payload:
            retained[packet.topic] = packet, qos
            self._retained_bytes += len(to_frame(packet))
        while len(retained) > MAX_RETAINED_MESSAGES or self._retained_bytes > MAX_RETAINED_BYTES:
            self.warn_once("The broker has too many retained messages, and forgets the oldest.")
            self._retained_bytes -= len(to_frame(retained.pop(next(iter(retained)))[0]))
