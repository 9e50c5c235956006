"""The controller's side of the protocol: wait for the MAP, then answer each observation."""

import asyncio
import math
import socket
import time
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any

from aiomqtt import Message

from roadside.broker.client.link import BrokerLink
from roadside.broker.messages import Command, Event, IntersectionMap, Observation, Status, thin_out
from roadside.broker.protocol.codec import MalformedError, decode, encode
from roadside.broker.protocol.endpoint import Endpoint
from roadside.broker.protocol.topics import Topics
from roadside.common.threads import BackgroundLoop

#: Answers an observation; the client fills in `seq`. None sends no command.
Decide = Callable[[Observation], Command | None]
#: Makes the `Decide` of one intersection, at its first observation of each run.
Start = Callable[[IntersectionMap], Decide]

_MAX_EDGES = 10_000
# The longest single wait. `stop`, and Ctrl-C on Windows, are noticed only between waits.
_POLL_S = 0.1
_HINT_AFTER_S = 5.0
# Commands go out together, unless deciding on them takes longer than this.
_HOLD_S = 0.001


@dataclass
class ClientCounts:
    """Observations: a `repeated` one got its command again, and a `skipped` one was overtaken."""

    answered: int = 0
    repeated: int = 0
    skipped: int = 0


@dataclass
class _Signal:
    """One intersection in one run."""

    intersection: IntersectionMap
    latest: Observation | None = None
    decide: Decide | None = None
    answered_seq: int | None = None
    answer: bytes = b""


#: The observations that wait for a decision, by intersection, with the longest wait first.
_Due = dict[str, tuple[_Signal, Observation]]


class ControllerClient:
    """Controls `intersections` (None: all that send observations) in the run called `run_id`.

    Controllers decide on the thread that calls `run`, and an exception in one ends `run`. The
    connection has an event loop on another thread, so a controller may block. One that falls behind
    gets only the newest observation, with the detector edges and BSMs since its last decision.

    `tell` gets a line for each thing that the user should know. `listen` maps further topic filters
    to handlers. Both are called on the event loop.
    """

    def __init__(
        self,
        endpoint: Endpoint,
        run_id: str,
        start: Start,
        *,
        intersections: Collection[str] | None = None,
        tell: Callable[[str], None] = lambda _: None,
        listen: Mapping[str, Callable[[Message], None]] | None = None,
    ) -> None:
        self.counts = ClientCounts()
        self.topics = topics = Topics(run_id)
        self._start = start
        self._tell = tell
        self._listen = listen or {}
        self._wanted = None if intersections is None else set(intersections)
        self._greeting = f"connected to {endpoint.url}, and listening to {topics.root}"
        self._ended = False

        # Only the event loop uses these.
        self._signals: dict[str, _Signal] = {}
        self._due: _Due = {}
        self._has_read = False
        self._has_work = asyncio.Event()
        self._state: str | None = None
        self._run_seen = False
        self._hint_at_s = math.inf

        filters = [topics.status, topics.every("map"), *self._listen]
        for kind in ("observation", "event"):
            if intersections is None:
                filters.append(topics.every(kind))
            else:
                filters += [topics.of(name, kind) for name in intersections]
        self.link = BrokerLink(endpoint, list(dict.fromkeys(filters)), self._on_message, tell)

    def run(
        self, wait_s: float = 0.0, watch: Mapping[socket.socket, Callable[[], None]] | None = None
    ) -> ClientCounts:
        """Serve until the run finishes, or `stop`. Waits up to `wait_s` for a broker to listen.

        Meanwhile the event loop calls the function of each socket in `watch` that has data.
        """
        with closing(BackgroundLoop()) as loop:
            for source, on_readable in (watch or {}).items():
                loop.watch(source, on_readable)
            serving: Future[Any] = loop.start(self.link.serve(wait_s, self._greeting))
            due: _Due = {}
            while not self._ended:
                commands = self._decide(due)
                exchange = loop.start(self._exchange(commands, due))
                wait((exchange, serving), return_when=FIRST_COMPLETED)
                if serving.done():
                    serving.result()  # raises why the link failed
                due = exchange.result()
        return self.counts

    def stop(self) -> None:
        """Make `run` return. Any thread may call this."""
        self._ended = True

    def _decide(self, due: _Due) -> dict[str, bytes]:
        """Take observations from `due` until `_HOLD_S` has passed. Returns commands by signal."""
        commands = {}
        until_s = time.monotonic() + _HOLD_S
        for name in list(due):
            if answer := self._answer(*due.pop(name)):
                commands[name] = answer
            if time.monotonic() > until_s:
                break
        return commands

    def _answer(self, signal: _Signal, observation: Observation) -> bytes | None:
        if observation.seq == signal.answered_seq:
            self.counts.repeated += 1
            return signal.answer
        if signal.decide is None:
            signal.decide = self._start(signal.intersection)
        if (command := signal.decide(observation)) is None:
            return None
        signal.answered_seq = observation.seq
        signal.answer = encode(command.model_copy(update={"seq": observation.seq}))
        self.counts.answered += 1
        return signal.answer

    # The methods below run on the event loop.

    async def _exchange(self, commands: dict[str, bytes], undecided: _Due) -> _Due:
        """Send the commands, and return the observations to decide on next."""
        for name, command in commands.items():
            self.link.publish(self.topics.of(name, "command"), command)
        newer, self._due = self._due, undecided
        for name, (signal, observation) in newer.items():
            self._make_due(name, signal, observation)
        if not self._due:
            self._has_work.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(_POLL_S):
                    await self._has_work.wait()
        await self._catch_up()
        if time.monotonic() > self._hint_at_s:
            self._hint_at_s = math.inf
            self._report_silent_signals()
        due, self._due = self._due, {}
        # Drop the observations of a signal that a new run or a new MAP has replaced.
        return {name: own for name, own in due.items() if own[0] is self._signals[name]}

    async def _catch_up(self) -> None:
        """Read all that has arrived. aiomqtt reads one message in each turn of the loop.

        While a controller computes it holds the GIL, and the loop reads too slowly to keep up.
        """
        until_s = time.monotonic() + _POLL_S
        self._has_read = True
        while self._has_read and time.monotonic() < until_s:
            self._has_read = False
            await asyncio.sleep(0)

    def _report_silent_signals(self) -> None:
        heard = {name for name, signal in self._signals.items() if signal.latest}
        for name in sorted((self._wanted or set()) - heard):
            if name in self._signals:
                self._tell(f"signal {name!r} sends no observations: run it with --external")
            else:
                self._tell(f"signal {name!r} has no MAP in this run: check its id")

    def _on_message(self, message: Message) -> None:
        self._has_read = True
        for topic_filter, handler in self._listen.items():
            if message.topic.matches(topic_filter):
                handler(message)
        if not message.payload:
            return  # Someone cleared a retained message.
        topic = message.topic.value
        name, kind = self.topics.parse(topic) or ("", "")
        try:
            if topic == self.topics.status:
                self._on_status(decode(Status, message.payload), retained=message.retain)
            elif self._wanted is None or name in self._wanted:
                self._on_signal_message(name, kind, message)
        except MalformedError as error:
            self._tell(f"ignored a malformed message on {topic!r}: {error}")

    def _on_status(self, status: Status, *, retained: bool) -> None:
        if status.state in ("waiting", "running"):
            if self._state in (None, "lost"):
                self._hint_at_s = time.monotonic() + _HINT_AFTER_S
            self._run_seen = True
        elif retained and not self._run_seen:
            return  # Left by an earlier run.
        if status.state == "finished":
            self._report_silent_signals()
            self.stop()
            self._has_work.set()
        elif status.state == "lost" and self._state != "lost":
            self._tell("the emulator has gone: waiting for it, or for a new run")
        self._state = status.state

    def _on_signal_message(self, name: str, kind: str, message: Message) -> None:
        if kind == "map":
            intersection = decode(IntersectionMap, message.payload)
            if name not in self._signals or self._signals[name].intersection != intersection:
                self._signals[name] = _Signal(intersection)
        elif message.retain:
            return
        elif kind == "event":
            event = decode(Event, message.payload)
            cause = "".join(c if c.isprintable() else "?" for c in event.cause)
            self._tell(f"signal {name!r} at {event.time_s:g} s, {event.kind}: {cause}")
        elif kind == "observation" and name in self._signals:
            self._on_observation(name, decode(Observation, message.payload))

    def _on_observation(self, name: str, observation: Observation) -> None:
        self._run_seen = True
        signal = self._signals[name]
        before = signal.latest
        if before and (observation.seq < before.seq or observation.time_s < before.time_s):
            self._tell(f"signal {name!r}: a new run has begun, so its controller starts afresh")
            signal = self._signals[name] = _Signal(signal.intersection)
        signal.latest = observation
        self._make_due(name, signal, observation)

    def _make_due(self, name: str, signal: _Signal, observation: Observation) -> None:
        """Replace an observation that still waits, but keep its detector edges and BSMs."""
        if name in self._due and self._due[name][0] is signal:
            waiting = self._due[name][1]
            if waiting.seq == observation.seq:
                return
            if waiting.seq != signal.answered_seq:
                self.counts.skipped += 1
                edges = [*waiting.edges, *observation.edges][-_MAX_EDGES:]
                bsms = [*waiting.bsms, *observation.bsms]
                thin_out(bsms)
                observation = observation.model_copy(update={"edges": edges, "bsms": bsms})
        self._due[name] = signal, observation
        self._has_work.set()
