"""Between the bus and the signals that remote controllers run.

A signal is *attended* while the run waits for its controller's answers. After a timeout it is
not: observations still go out, and nobody waits for them. In real time the next answer takes over.
In lockstep that answer is already stale, so it only makes the run wait for the one after.
"""

import threading
import time
from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from roadside.agents.intersection import Intersection
from roadside.agents.journal import LOGGER
from roadside.agents.pacing import Durations
from roadside.broker.answers import RemoteLine
from roadside.broker.bus import Envelope, ReceivedCommand, Refusal
from roadside.broker.messages import Event
from roadside.broker.topics import Topics

if TYPE_CHECKING:
    from roadside.agents.model import RoadsideModel

_POLL_S = 0.05
_REPEAT_S = 0.5
_ANNOUNCE_AGAIN_S = 5.0
_REFUSALS_PUBLISHED_PER_S = 50
_LONGEST_ID = 200


class StoppedError(Exception):
    """The model was closed while it waited for a controller."""


@dataclass(slots=True)
class _Post:
    signal: Intersection
    line: RemoteLine
    attended: bool = True
    answered_s: float = 0.0
    # Lockstep: a controller that keeps timing out is waited for ever more seldom.
    retry_s: float = 0.0
    timeouts_in_a_row: int = 0
    late: int = 0


class Switchboard:
    """Also serves a run with no remote signal, to refuse commands and report on the broker."""

    def __init__(self, model: "RoadsideModel", stopping: threading.Event) -> None:
        self._model, self._bus, self._stopping = model, model.bus, stopping
        self._timeout_s = model.network.scenario.control.timeout_s
        self._lockstep = model.pacer is None
        self._posts = {
            signal.id: _Post(signal, RemoteLine(self._timeout_s, lockstep=self._lockstep))
            for signal in model.intersections.values()
            if signal.external
        }
        self._latencies = Durations()
        self._second = 0
        self._published: Counter[str | None] = Counter()
        self._waiting = bool(self._posts) and self._lockstep
        if self._waiting:
            self._bus.set_status("waiting")

    @property
    def waiting_for(self) -> list[str]:
        """The signals whose controllers have yet to give the first answer of a lockstep run."""
        return [
            name for name, post in self._posts.items() if self._waiting and not post.line.answers
        ]

    def consult(self, step: int) -> None:
        """Ask the controllers that are due, all at once, and leave the answers with the signals."""
        due = [post for post in self._posts.values() if post.signal.wake_step <= step]
        if not all(post.attended for post in due) or step % self._model.steps_per_s == 0:
            self.listen()
        if not due:
            return
        for post in due:
            self._ask(post)
        attended = [post for post in due if post.attended]
        if pacer := self._model.pacer:
            if pacer.has_slipped:
                self._excuse_gap()
            # The other half of the tick is for the traffic, and for catching up.
            self._await(attended, pacer.tick_s / 2)
        elif self._waiting:
            self._await_first_answers(attended)
        else:
            self._await_repeating(attended, self._timeout_s)
        for post in due:
            self._settle(post)

    def listen(self, timeout_s: float = 0.0) -> None:
        """Take in what controllers have sent, and what has become of the broker."""
        for item in self._bus.receive_commands(timeout_s):
            if isinstance(item, Refusal):
                self._refuse(*item)
            elif cause := self._judge(item):
                self._bus.counts.rejected += 1
                self._refuse(item.intersection, cause)
        for _, cause in self._bus.connection_events():
            event = Event(time_s=self._model.time_s, kind="connection", cause=cause)
            self._model.journal.note(None, event)
            for post in self._posts.values():
                post.signal.tell(event)
            if not self._lockstep:
                self._excuse_gap()

    def figures(self) -> dict[str, Any] | None:
        if not self._posts:
            return None
        posts = self._posts.values()
        return {
            "signals": {name: post.signal.mode for name, post in self._posts.items()},
            "observations": sum(post.line.latest_seq + 1 for post in posts),
            "answered": sum(post.line.answers for post in posts),
            "missed_deadlines": sum(post.late for post in posts),
            "observation_to_command_ms": self._latencies.percentiles_ms(),
        }

    def _excuse_gap(self) -> None:
        for post in self._posts.values():
            post.signal.supervisor.excuse_gap(self._model.time_s)

    def _ask(self, post: _Post) -> None:
        if self._lockstep and post.line.alive and self._model.time_s >= post.retry_s:
            post.attended = True
        sent_s = time.monotonic()
        observation = post.signal.ask_remote()
        post.line.ask(observation.seq, sent_s, binding=post.attended)

    def _await(self, posts: list[_Post], wait_s: float) -> list[_Post]:
        """Those that have not answered by then."""
        until_s = time.monotonic() + wait_s
        while True:
            if self._stopping.is_set():
                raise StoppedError
            left_s = until_s - time.monotonic()
            self.listen(min(max(left_s, 0.0), _POLL_S) if posts else 0.0)
            posts = [post for post in posts if not post.line.is_answered]
            if not posts or left_s <= 0:
                return posts

    def _await_repeating(self, posts: list[_Post], wait_s: float) -> list[_Post]:
        until_s = time.monotonic() + wait_s
        while posts := self._await(posts, min(_REPEAT_S, until_s - time.monotonic())):
            if time.monotonic() >= until_s:
                break
            self._repeat(posts)
        return posts

    def _repeat(self, posts: list[_Post]) -> None:
        for post in posts:
            post.line.repeat()
            post.signal.publish("observation", post.signal.latest["observation"])

    def _await_first_answers(self, posts: list[_Post]) -> None:
        announced = 0
        while posts:
            if len(posts) != announced:
                announced = len(posts)
                self._announce([post.signal.id for post in posts])
            self._repeat(posts := self._await_repeating(posts, _ANNOUNCE_AGAIN_S))
        self._waiting = False
        self._bus.set_status("running")

    def _announce(self, names: list[str]) -> None:
        observations, commands = Topics(self._model.options.run_id).for_controller(names)
        listed = ", ".join(map(repr, names[:20])) + (", …" if len(names) > 20 else "")
        LOGGER.warning(
            "Waiting at %s for the controller of signal %s: it reads %s and answers on %s",
            *(self._bus.address, listed, observations, commands),
        )

    def _settle(self, post: _Post) -> None:
        signal, line, time_s = post.signal, post.line, self._model.time_s
        post.late += post.attended and not line.is_answered
        signal.answers = line.take_commands()
        if signal.answers:
            post.attended, post.answered_s, post.timeouts_in_a_row = True, time_s, 0
        elif post.attended and (self._lockstep or time_s - post.answered_s >= self._timeout_s):
            post.attended = line.alive = False
            post.retry_s = time_s + 4 ** min(post.timeouts_in_a_row, 20) - 1
            post.timeouts_in_a_row += 1
            away = "" if self._bus.connected else ", with the broker away"
            asked = f"to observation {line.answered_seq + 1} " if line.answers else ""
            signal.supervisor.fall_back(time_s, f"no answer {asked}in {self._timeout_s:g} s{away}")

    def _judge(self, item: ReceivedCommand) -> str | None:
        """Why a command is refused, if it is."""
        post = self._posts.get(item.intersection)
        if post is None:
            if item.intersection in self._model.intersections:
                return "not an external signal: start the run with --external and its id"
            return "unknown signal: this run has none with that id"
        verdict = post.line.judge(item.command, item.arrived_s)
        if isinstance(verdict, str):
            return verdict
        if verdict is None:
            self._bus.counts.delivered += 1
        elif not self._waiting:  # the first answer would measure how late a controller started
            self._latencies.add(verdict)
        return None

    def _refuse(self, name: str, cause: str) -> None:
        event = Event(time_s=self._model.time_s, kind="refused", cause=cause)
        self._model.journal.note(name[:_LONGEST_ID], event)
        signal = self._model.intersections.get(name)
        if (second := int(time.monotonic())) != self._second:
            self._second, self._published = second, Counter()
        # Made-up signals share one allowance.
        key = name if signal else None
        self._published[key] += 1
        if self._published[key] > _REFUSALS_PUBLISHED_PER_S:
            return
        if signal:
            signal.tell(event)
        elif 0 < len(name) <= _LONGEST_ID:
            self._bus.publish(Envelope(name, "event", event))
