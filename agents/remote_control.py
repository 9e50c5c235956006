"""Between the bus and the signals that remote controllers run.

A signal is *attended* while the run waits for its controller's answers. After a timeout it is
not: observations still go out, and nobody waits for them. In real time the next answer takes over.
In lockstep that answer is already stale, so it only makes the run wait for the one after.
"""

import time
from collections import Counter
from dataclasses import dataclass
from typing import Any

from roadside.agents.clock import Participant, StoppedError, next_multiple
from roadside.agents.context import Context
from roadside.agents.events import LOGGER
from roadside.agents.intersection import Intersection
from roadside.agents.pacing import Durations
from roadside.broker.answers import Answers
from roadside.broker.bus import Envelope, ReceivedCommand, Refusal
from roadside.broker.messages import Event
from roadside.broker.topics import Topics

_POLL_S = 0.05
_REPEAT_S = 0.5
_ANNOUNCE_AGAIN_S = 5.0
_REFUSALS_PUBLISHED_PER_S = 50
_LONGEST_ID = 200
# So many observations leave together. Controllers work on them while the next are being composed.
_BURST = 8
# A second controller is suspected for so many observations after one was answered twice.
_SUSPECTED_FOR = 20


@dataclass(slots=True)
class _RemoteSignal:
    signal: Intersection
    answers: Answers
    attended: bool = True
    answered_s: float = 0.0
    # Lockstep: a controller that keeps timing out is waited for ever more seldom.
    retry_s: float = 0.0
    timeouts_in_a_row: int = 0
    late: int = 0


class RemoteControl(Participant):
    """Also serves a run with no remote signal, to refuse commands and report on the broker."""

    def __init__(self, context: Context, signals: list[Intersection]) -> None:
        self._context, self._clock, self._bus = context, context.clock, context.bus
        self._signals = {signal.id: signal for signal in signals}
        self._timeout_s = context.network.scenario.control.timeout_s
        self._lockstep = context.pacer is None
        self._remotes = {
            signal.id: _RemoteSignal(signal, Answers(self._timeout_s, lockstep=self._lockstep))
            for signal in signals
            if signal.external
        }
        self._latencies = Durations()
        self._second = 0
        self._published: Counter[str | None] = Counter()
        self._waiting = bool(self._remotes) and self._lockstep
        self._listen_step = 0

    @property
    def next_step(self) -> int:
        return min(
            [self._listen_step, *(remote.signal.wake_step for remote in self._remotes.values())]
        )

    @property
    def waiting_for(self) -> list[str]:
        """The signals whose controllers have yet to give the first answer of a lockstep run."""
        return [
            name
            for name, remote in self._remotes.items()
            if self._waiting and not remote.answers.accepted
        ]

    def act(self, step: int) -> None:
        """Ask the controllers that are due, all at once, and leave the answers with the signals."""
        due = [remote for remote in self._remotes.values() if remote.signal.wake_step <= step]
        if step >= self._listen_step or not all(remote.attended for remote in due):
            self._listen_step = next_multiple(step, self._clock.steps_per_s)
            self._listen()
        if not due:
            return
        for number, remote in enumerate(due, start=1):
            self._ask(remote)
            if number % _BURST == 0:
                self._listen()
        attended = [remote for remote in due if remote.attended]
        if pacer := self._context.pacer:
            if pacer.has_slipped:
                self._excuse_gap()
            # The other half of the tick is for the traffic, and for catching up.
            self._await(attended, pacer.tick_s / 2)
        elif self._waiting:
            self._await_first_answers(attended)
        else:
            self._await_repeating(attended, self._timeout_s)
        for remote in due:
            self._settle(remote)

    def finish(self, step: int) -> None:
        self._listen()

    def _listen(self, timeout_s: float = 0.0) -> None:
        """Take in what controllers have sent, and what has become of the broker."""
        for item in self._bus.receive_commands(timeout_s):
            if isinstance(item, Refusal):
                self._refuse(*item)
            elif cause := self._judge(item):
                self._bus.counts.rejected += 1
                self._refuse(item.intersection, cause)
        for _, cause in self._bus.connection_events():
            event = Event(time_s=self._clock.time_s, kind="connection", cause=cause)
            self._context.events.note(None, event)
            for remote in self._remotes.values():
                remote.signal.tell(event)
            if not self._lockstep:
                self._excuse_gap()

    def figures(self) -> dict[str, Any] | None:
        if not self._remotes:
            return None
        remotes = self._remotes.values()
        return {
            "signals": {name: remote.signal.mode for name, remote in self._remotes.items()},
            "observations": sum(remote.answers.latest_seq + 1 for remote in remotes),
            "answered": sum(remote.answers.accepted for remote in remotes),
            "missed_deadlines": sum(remote.late for remote in remotes),
            "observation_to_command_ms": self._latencies.percentiles_ms(),
        }

    def _excuse_gap(self) -> None:
        for remote in self._remotes.values():
            remote.signal.supervisor.excuse_gap(self._clock.time_s)

    def _ask(self, remote: _RemoteSignal) -> None:
        if self._lockstep and remote.answers.alive and self._clock.time_s >= remote.retry_s:
            remote.attended = True
        sent_s = time.monotonic()
        observation = remote.signal.ask_remote()
        remote.answers.ask(observation.seq, sent_s, binding=remote.attended)

    def _await(self, remotes: list[_RemoteSignal], wait_s: float) -> list[_RemoteSignal]:
        """Those that have not answered by then."""
        until_s = time.monotonic() + wait_s
        while True:
            if self._clock.stopping.is_set():
                raise StoppedError
            left_s = until_s - time.monotonic()
            self._listen(min(max(left_s, 0.0), _POLL_S) if remotes else 0.0)
            remotes = [remote for remote in remotes if not remote.answers.is_answered]
            if not remotes or left_s <= 0:
                return remotes

    def _await_repeating(self, remotes: list[_RemoteSignal], wait_s: float) -> list[_RemoteSignal]:
        until_s = time.monotonic() + wait_s
        while remotes := self._await(remotes, min(_REPEAT_S, until_s - time.monotonic())):
            if time.monotonic() >= until_s:
                break
            self._repeat(remotes)
        return remotes

    def _repeat(self, remotes: list[_RemoteSignal]) -> None:
        for remote in remotes:
            remote.answers.repeat()
            remote.signal.publish("observation", remote.signal.latest["observation"])

    def _await_first_answers(self, remotes: list[_RemoteSignal]) -> None:
        announced = 0
        while remotes:
            if len(remotes) != announced:
                announced = len(remotes)
                self._announce([remote.signal.id for remote in remotes])
            self._repeat(remotes := self._await_repeating(remotes, _ANNOUNCE_AGAIN_S))
        self._waiting = False
        self._bus.set_status("running")

    def _announce(self, names: list[str]) -> None:
        observations, commands = Topics(self._context.options["run_id"]).for_controller(names)
        listed = ", ".join(map(repr, names[:20])) + (", …" if len(names) > 20 else "")
        LOGGER.warning(
            "Waiting at %s for the controller of signal %s: it reads %s and answers on %s",
            *(self._bus.address, listed, observations, commands),
        )

    def _settle(self, remote: _RemoteSignal) -> None:
        signal, answers, time_s = remote.signal, remote.answers, self._clock.time_s
        remote.late += remote.attended and not answers.is_answered
        signal.answers = answers.take_commands()
        contested = answers.contested_seq
        suspected = contested is not None and answers.latest_seq - contested <= _SUSPECTED_FOR
        signal.suspected_cause = "two controllers are answering for this signal" * suspected
        if signal.answers:
            remote.attended, remote.answered_s, remote.timeouts_in_a_row = True, time_s, 0
        elif remote.attended and (self._lockstep or time_s - remote.answered_s >= self._timeout_s):
            remote.attended = answers.alive = False
            remote.retry_s = time_s + 4 ** min(remote.timeouts_in_a_row, 20) - 1
            remote.timeouts_in_a_row += 1
            away = "" if self._bus.connected else ", with the broker away"
            asked = f"to observation {answers.answered_seq + 1} " if answers.accepted else ""
            signal.supervisor.fall_back(time_s, f"no answer {asked}in {self._timeout_s:g} s{away}")

    def _judge(self, item: ReceivedCommand) -> str | None:
        """Why a command is refused, if it is."""
        remote = self._remotes.get(item.intersection)
        if remote is None:
            if item.intersection in self._signals:
                return "not an external signal: start the run with --external and its id"
            return "unknown signal: this run has none with that id"
        verdict = remote.answers.judge(item.command, item.arrived_s)
        if isinstance(verdict, str):
            return verdict
        if verdict is None:
            self._bus.counts.delivered += 1
        elif not self._waiting:  # the first answer would measure how late a controller started
            self._latencies.add(verdict)
        return None

    def _refuse(self, name: str, cause: str) -> None:
        event = Event(time_s=self._clock.time_s, kind="refused", cause=cause)
        self._context.events.note(name[:_LONGEST_ID], event)
        signal = self._signals.get(name)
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
