"""The controller's side of the protocol: wait for the MAP, then answer each observation."""

import math
import threading
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

from paho.mqtt.client import topic_matches_sub

from roadside.broker.bursts import Packet
from roadside.broker.bus import ConnectionEvent
from roadside.broker.codec import MalformedError, decode, encode
from roadside.broker.endpoint import Endpoint
from roadside.broker.link import Link
from roadside.broker.messages import Command, Event, IntersectionMap, Observation, Status
from roadside.broker.topics import Topics

#: Answers an observation; the client fills in `seq`. None leaves it unanswered, for now.
Decide = Callable[[Observation], Command | None]
#: Called at an intersection's first observation of each run, to make what decides for it.
Start = Callable[[IntersectionMap], Decide]

_MAX_EDGES = 10_000
# Windows does not interrupt a wait on a lock for Ctrl-C.
_POLL_S = 0.25
_HINT_AFTER_S = 5.0
# Answers go out together, unless deciding on them takes longer than this.
_HOLD_S = 0.005


@dataclass
class ClientCounts:
    """`repeated` observations got the same command again. `skipped` ones gave way to a newer."""

    answered: int = 0
    repeated: int = 0
    skipped: int = 0


@dataclass
class _Post:
    """One intersection in one run."""

    intersection: IntersectionMap
    latest: Observation | None = None
    decide: Decide | None = None
    answered_seq: int | None = None
    answer: bytes = b""


class ControllerClient:
    """Controls `intersections` (None: all that send observations) in the run called `run_id`.

    `start` and what it returns are called on the thread that calls `run`, and their exceptions end
    it. If they fall behind, they get only the newest observation, with every detector edge since
    the last. `tell` gets one line for each thing that the user should know, and `listen` maps
    further topic filters to handlers: both may be called on another thread, and must not raise.
    """

    def __init__(
        self,
        endpoint: Endpoint,
        run_id: str,
        start: Start,
        *,
        intersections: Collection[str] | None = None,
        tell: Callable[[str], None] = lambda _: None,
        listen: Mapping[str, Callable[[Packet], None]] | None = None,
    ) -> None:
        self.counts = ClientCounts()
        self.topics = topics = Topics(run_id)
        self._start, self._tell, self._listen = start, tell, listen or {}
        self._wanted = None if intersections is None else set(intersections)
        self._url = endpoint.url

        self._changed = threading.Condition()
        self._posts: dict[str, _Post] = {}
        self._due: dict[str, tuple[_Post, Observation]] = {}
        self._state: str | None = None
        self._run_seen = self._ended = False
        self._hint_at = math.inf
        self._answers: list[Packet] = []
        self._hold_until = 0.0

        filters = [topics.status, topics.every("map"), *self._listen]
        for kind in ("observation", "event"):
            if intersections is None:
                filters.append(topics.every(kind))
            else:
                filters += [topics.of(name, kind) for name in intersections]
        self._link = Link(endpoint, list(dict.fromkeys(filters)), self._on_packet, self._on_change)

    def run(self, wait_s: float = 0.0) -> ClientCounts:
        """Serve until the run finishes, or `stop`. Waits up to `wait_s` for a broker to listen."""
        self._link.open(wait_s)
        try:
            self._tell(f"connected to {self._url}, and listening to {self.topics.root}")
            while (due := self._next_due()) is not None:
                self._answer(*due)
        finally:
            self._link.close()
        return self.counts

    def stop(self) -> None:
        """Make `run` return. Any thread may call this."""
        with self._changed:
            self._ended = True
            self._changed.notify()

    def send(self, packets: list[Packet]) -> None:
        """Publish something besides commands. Any thread may call this."""
        self._link.send(packets)

    def _next_due(self) -> tuple[_Post, Observation] | None:
        with self._changed:
            if self._answers and (not self._due or time.monotonic() > self._hold_until):
                self._link.send(self._answers)
                self._answers = []
            while not (self._due or self._ended):
                self._changed.wait(_POLL_S)
                if time.monotonic() > self._hint_at:
                    self._hint_at = math.inf
                    self._name_the_unheard()
            return None if self._ended else self._due.pop(next(iter(self._due)))

    def _name_the_unheard(self) -> None:
        heard = {name for name, post in self._posts.items() if post.latest}
        for name in sorted((self._wanted or set()) - heard):
            if name in self._posts:
                self._tell(f"signal {name!r} sends no observations: run it with --external")
            else:
                self._tell(f"signal {name!r} has no MAP in this run: check its id")

    def _answer(self, post: _Post, observation: Observation) -> None:
        if not self._answers:
            self._hold_until = time.monotonic() + _HOLD_S
        if observation.seq == post.answered_seq:
            self.counts.repeated += 1
        else:
            if post.decide is None:
                post.decide = self._start(post.intersection)
            command = post.decide(observation)
            if command is None:
                return
            post.answered_seq = observation.seq
            post.answer = encode(command.model_copy(update={"seq": observation.seq}))
            self.counts.answered += 1
        self._answers.append(Packet(self.topics.of(post.intersection.id, "command"), post.answer))

    # What follows runs on the link's thread.

    def _on_change(self, event: ConnectionEvent) -> None:
        self._tell(event.cause)

    def _on_packet(self, packet: Packet) -> None:
        for topic_filter, handler in self._listen.items():
            if topic_matches_sub(topic_filter, packet.topic):
                handler(packet)
        if not packet.payload:
            return  # Someone cleared a retained message.
        name, kind = self.topics.parse(packet.topic) or ("", "")
        try:
            with self._changed:
                if packet.topic == self.topics.status:
                    self._on_status(decode(Status, packet.payload), retained=packet.retain)
                elif self._wanted is None or name in self._wanted:
                    self._on_message(name, kind, packet)
        except MalformedError as error:
            self._tell(f"ignored a malformed message on {packet.topic!r}: {error}")

    def _on_status(self, status: Status, *, retained: bool) -> None:
        if status.state in ("waiting", "running"):
            if self._state in (None, "lost"):
                self._hint_at = time.monotonic() + _HINT_AFTER_S
            self._run_seen = True
        elif retained and not self._run_seen:
            return  # Left by an earlier run.
        if status.state == "finished":
            self._name_the_unheard()
            self.stop()
        elif status.state == "lost" and self._state != "lost":
            self._tell("the emulator has gone: waiting for it, or for a new run")
        self._state = status.state

    def _on_message(self, name: str, kind: str, packet: Packet) -> None:
        if kind == "map":
            intersection = decode(IntersectionMap, packet.payload)
            if name not in self._posts or self._posts[name].intersection != intersection:
                self._posts[name] = _Post(intersection)
                self._due.pop(name, None)
        elif packet.retain:
            return
        elif kind == "event":
            event = decode(Event, packet.payload)
            cause = "".join(c if c.isprintable() else "?" for c in event.cause)
            self._tell(f"signal {name!r} at {event.time_s:g} s, {event.kind}: {cause}")
        elif kind == "observation" and name in self._posts:
            self._on_observation(name, decode(Observation, packet.payload))

    def _on_observation(self, name: str, observation: Observation) -> None:
        self._run_seen = True
        post = self._posts[name]
        before = post.latest
        if before and (observation.seq < before.seq or observation.time_s < before.time_s):
            self._tell(f"signal {name!r}: a new run has begun, so its controller starts afresh")
            post = self._posts[name] = _Post(post.intersection)
            self._due.pop(name, None)
        post.latest = observation
        if name in self._due:
            waiting = self._due[name][1]
            if waiting.seq == observation.seq:
                return
            if waiting.seq != post.answered_seq:
                self.counts.skipped += 1
                edges = [*waiting.edges, *observation.edges][-_MAX_EDGES:]
                observation = observation.model_copy(update={"edges": edges})
        self._due[name] = post, observation
        self._changed.notify()
