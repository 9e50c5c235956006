"""Between the bus and the programs outside: controllers, drivers, and senders of requests.

After a timeout a signal or a vehicle is no longer attended: observations still go out, and nobody
waits for them. In real time the next answer takes over. In lockstep the next answer is already
stale, so it only makes the run wait for the following observation's answer.
"""

import math
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

from roadside.agents.intersection import Signals
from roadside.agents.remote.journal import Entry
from roadside.agents.remote.outside import Outside
from roadside.agents.remote.passage import Passage, passage_of
from roadside.agents.remote.program import Remote
from roadside.agents.remote.refusals import Refusals
from roadside.agents.run.clock import next_multiple
from roadside.agents.run.context import Context
from roadside.agents.run.events import LOGGER
from roadside.agents.run.faults import Faults
from roadside.agents.v2x.requests import Requests
from roadside.broker.bus.base import Received, Refusal
from roadside.broker.messages import Cause, Command, Event, Request
from roadside.broker.protocol.topics import Topics
from roadside.broker.protocol.vehicle_messages import VehicleCommand

if TYPE_CHECKING:
    from roadside.broker.bus.mqtt import MqttBus

_POLL_S = 0.05
_REPEAT_S = 0.5
_ANNOUNCE_AGAIN_S = 5.0
# Observations go out in bursts of this many, so controllers work while the next are composed.
_BURST = 8
# After a duplicate answer, violations in this many observations are blamed on a second controller.
_SUSPECTED_FOR = 20


class RemoteControl(Outside):
    """Every run on a broker has one, to take outside requests and to report on the broker."""

    def __init__(
        self,
        context: Context,
        signals: Signals,
        vehicles: Sequence[Remote],
        requests: Requests,
        faults: Faults,
    ) -> None:
        super().__init__(context, signals, vehicles, requests)
        self._bus = cast("MqttBus", context.bus)
        self._faults = faults
        for remote in self._remotes:
            remote.is_awaited = self._lockstep
        self._refusals = Refusals(context, self._signals, self._apply)
        self._listen_every = context.pacer.tick_steps if context.pacer else self._clock.steps_per_s
        self._listen_step = 0

    @property
    def next_step(self) -> int:
        return min(self._listen_step, super().next_step)

    @property
    def waiting_for(self) -> list[str]:
        """The signals and vehicles for whose first answer a lockstep run still waits."""
        return [
            remote.name
            for remote in self._remotes
            if remote.is_awaited
            and not remote.answers.accepted
            and (remote.answers.latest_seq >= 0 or remote.wake_step == 0)
        ]

    def act(self, step: int) -> None:
        """Ask the programs that are due, all at once, and pass on their answers."""
        due = self._take_due(step)
        if step >= self._listen_step or not all(remote.attended for remote in due):
            self._listen_step = next_multiple(step, self._listen_every)
            self._listen()
        if not due:
            return
        passages: dict[Remote, Passage] = {}
        for remote in due:
            passages[remote] = self._ask(remote)
            if len(passages) % _BURST == 0:
                self._listen()
        attended = [remote for remote in due if remote.attended and not passages[remote].is_cut]
        if pacer := self._context.pacer:
            if pacer.has_slipped:
                self._enter(gap=True)
            # The other half of the tick is for the traffic, and for catching up.
            self._await(attended, pacer.tick_s / 2)
        else:
            if awaited := [remote for remote in attended if remote.is_awaited]:
                self._await_first_answers(awaited)
            self._await_repeating(attended, self._context.network.scenario.control.timeout_s)
        for remote, passage in passages.items():
            self._settle(remote, passage)

    def finish(self, step: int) -> None:
        self._listen()

    def _listen(self, timeout_s: float = 0.0) -> None:
        """Take in what programs have sent, and what has become of the broker."""
        for item in self._bus.receive_commands(timeout_s):
            if isinstance(item, Refusal):
                self._refusals.tell(item)
            elif cause := self._judge(item):
                self._bus.counts.rejected += 1
                self._refusals.tell(Refusal(item.publication.owner, item.publication.kind, *cause))
        for cause in self._bus.connection_events():
            event = Event.of(self._clock.time_s, *cause)
            self._enter(event=event)
            for remote in self._remotes:
                remote.tell(event)
            if not self._lockstep:
                self._enter(gap=True)

    def _enter(self, **fields: Any) -> None:
        self._apply(Entry(step=self._clock.step, **fields))

    def _ask(self, remote: Remote) -> Passage:
        answers, time_s = remote.answers, self._clock.time_s
        if self._lockstep and answers.alive and time_s >= remote.retry_s:
            remote.attended = True
        if remote.answered_s is None:
            remote.answered_s = time_s
        sent_s, seq = time.monotonic(), remote.compose()
        tries = math.ceil(answers.timeout_s / _REPEAT_S) if self._lockstep else 1
        passage = passage_of(self._faults, remote, (self._context.options["seed"], seq), tries)
        answers.ask(seq, sent_s, binding=remote.attended, to_lose=passage.answers_lost)
        if passage.copies:
            remote.send()
            self._repeat([remote] * (passage.copies - 1))
        return passage

    def _await(self, remotes: list[Remote], wait_s: float) -> list[Remote]:
        """Returns the remotes that have not answered within `wait_s`."""
        until_s = time.monotonic() + wait_s
        remotes = [remote for remote in remotes if not remote.answers.is_answered]
        while True:
            if self._clock.stopping.is_set():
                self._enter(stopped=True)
            left_s = until_s - time.monotonic()
            self._listen(min(max(left_s, 0.0), _POLL_S) if remotes else 0.0)
            remotes = [remote for remote in remotes if not remote.answers.is_answered]
            if not remotes or left_s <= 0:
                return remotes

    def _await_repeating(self, remotes: list[Remote], wait_s: float) -> list[Remote]:
        until_s = time.monotonic() + wait_s
        while remotes := self._await(remotes, min(_REPEAT_S, until_s - time.monotonic())):
            if time.monotonic() >= until_s:
                break
            self._repeat(remotes)
        return remotes

    def _repeat(self, remotes: list[Remote]) -> None:
        for remote in remotes:
            remote.answers.repeat()
            remote.send()

    def _await_first_answers(self, awaited: list[Remote]) -> None:
        if self._clock.step:
            self._bus.set_status("waiting")
        remotes = awaited
        announced = 0
        while remotes:
            if len(remotes) != announced:
                announced = len(remotes)
                self._announce(remotes)
            self._repeat(remotes := self._await_repeating(remotes, _ANNOUNCE_AGAIN_S))
        self._bus.set_status("running")

    def _announce(self, remotes: list[Remote]) -> None:
        first = remotes[0]
        names = [remote.name for remote in remotes if remote.kinds == first.kinds]
        topics = Topics(self._context.options["run_id"]).for_controller(names, first.kinds)
        listed = ", ".join(map(repr, names[:20])) + (", …" if len(names) > 20 else "")
        LOGGER.warning(
            "Waiting at %s for the controller of %s %s: it reads %s and answers on %s",
            *(self._bus.address, first.answers.noun, listed, *topics),
        )

    def _settle(self, remote: Remote, passage: Passage) -> None:
        answers, time_s = remote.answers, self._clock.time_s
        if remote.attended and not answers.is_answered:
            self._enter(**remote.place, missed=True)
        silent_s = time_s - (remote.answered_s or 0.0)
        if commands := answers.take_commands():
            since = answers.contested_seq
            contested = since is not None and answers.latest_seq - since <= _SUSPECTED_FOR
            for command, took_s in commands:
                self._enter(
                    **remote.place,
                    **{"command" if isinstance(command, Command) else "drive": command},
                    took_ms=None if remote.is_awaited else round(1000 * took_s, 3),
                    delay_s=passage.delay_s,
                    contested=contested,
                )
            remote.attended, remote.is_awaited = True, False
            remote.answered_s = time_s
            remote.timeouts_in_a_row = 0
        elif self._lockstep and passage.is_cut:
            # The remote stays attended, so that the run waits for it as soon as the fault ends.
            if remote.mode not in ("fallback", "flash"):
                self._time_out(remote, scripted=True)
        elif remote.attended and (self._lockstep or silent_s >= answers.timeout_s):
            remote.attended = answers.alive = False
            remote.retry_s = time_s + 4 ** min(remote.timeouts_in_a_row, 20) - 1
            remote.timeouts_in_a_row += 1
            self._time_out(remote, scripted=False)

    def _time_out(self, remote: Remote, *, scripted: bool) -> None:
        answers = remote.answers
        why = ", by a scripted fault" if scripted else ""
        why += "" if self._bus.connected else ", with the broker away"
        asked = f"to {answers.question} {answers.answered_seq + 1} " * bool(answers.accepted)
        cause = f"no answer {asked}in {answers.timeout_s:g} s{why}"
        self._enter(**remote.place, timeout=cause, scripted=scripted)

    def _judge(self, item: Received) -> Cause | None:
        """Why a command or a request is refused, if it is."""
        (name, _, command), arrived_s = item
        if isinstance(command, VehicleCommand):
            remote = self._vehicles.get(name)
            if remote is None:
                how = "start the run with --external-vehicle and its id"
                return "not-external", f"not an external vehicle: {how}"
        elif (signal := self._signals.get(name)) is None:
            return "unknown-signal", "unknown signal: this run has none with that id"
        elif isinstance(command, Request):
            if not signal.has_radio:
                return "unheard", "unheard request: the signal's roadside unit is out"
            self._enter(signal=name, request=command)
            self._bus.counts.delivered += 1
            return None
        elif (remote := self._remote_signals.get(name)) is None:
            how = "start the run with --external and its id"
            return "not-external", f"not an external signal: {how}"
        assert isinstance(command, Command | VehicleCommand)
        if remote.answers.loses(command.seq):
            if self._lockstep and remote.answers.expects(command.seq):
                self._repeat([remote])
            return None
        verdict = remote.answers.judge(command, arrived_s)
        if isinstance(verdict, tuple):
            return verdict
        if verdict is None:
            self._bus.counts.delivered += 1
        return None
