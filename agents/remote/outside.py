"""Applies what comes from outside a run, in the same way live and in a replay."""

from collections import Counter, deque
from collections.abc import Iterable, Sequence
from typing import Any

from roadside.agents.intersection import Intersection, Signals
from roadside.agents.remote.journal import Entry
from roadside.agents.remote.ntcip import apply_write
from roadside.agents.remote.program import Remote, RemoteSignal
from roadside.agents.run.clock import Participant, StoppedError
from roadside.agents.run.context import Context
from roadside.agents.run.pacing import Durations
from roadside.agents.v2x.requests import Requests
from roadside.broker.bus.answers import Answers
from roadside.broker.bus.base import RecordedBus
from roadside.controllers.steps import NEVER


class Outside(Participant):
    """The programs outside. Nothing that they do changes the run except through `_apply`."""

    is_outward = True

    def __init__(
        self, context: Context, signals: Signals, vehicles: Sequence[Remote], requests: Requests
    ) -> None:
        self._context, self._clock = context, context.clock
        self._signals: dict[str, Intersection] = {signal.id: signal for signal in signals.all}
        self._requests = requests
        self._lockstep = context.pacer is None
        timeout_s = context.network.scenario.control.timeout_s
        self._remote_signals: dict[str, Remote] = {
            signal.id: RemoteSignal(
                signal, self._clock, Answers(timeout_s, lockstep=self._lockstep)
            )
            for signal in signals.all
            if signal.external
        }
        self._vehicles = {vehicle.name: vehicle for vehicle in vehicles}
        self._remotes = [*self._remote_signals.values(), *vehicles]
        self._counts: Counter[str] = Counter()
        self._latencies = Durations()

    @property
    def next_step(self) -> int:
        return min((remote.next_step for remote in self._remotes), default=NEVER)

    @property
    def waiting_for(self) -> list[str]:
        """The signals and vehicles for whose first answer a lockstep run still waits."""
        return []

    def figures(self) -> dict[str, Any] | None:
        if not self._remotes:
            return None
        return {
            "signals": {name: remote.mode for name, remote in self._remote_signals.items()},
            "vehicles": {name: remote.mode for name, remote in self._vehicles.items()},
            **{key: self._counts[key] for key in ("observations", "answered", "missed_deadlines")},
            "observation_to_command_ms": self._latencies.percentiles_ms(),
        }

    def _take_due(self, step: int) -> list[Remote]:
        """Let delayed answers take effect. Returns the remotes that are to be asked."""
        due = [remote for remote in self._remotes if remote.is_due(step)]
        self._counts["observations"] += len(due)
        for remote in self._remotes:
            remote.release(step)
        return due

    def _apply(self, entry: Entry) -> None:
        self._context.journal.add(entry)
        if entry.stopped:
            self._clock.stopping.set()
            raise StoppedError
        if entry.event:
            self._context.events.note(entry.signal, entry.event, entry.vehicle)
        elif entry.request:
            self._requests.hear(self._signals[entry.signal or ""], entry.request)
        elif entry.gap:
            for remote in self._remotes:
                remote.excuse_gap()
        elif entry.missed:
            self._counts["missed_deadlines"] += 1
        elif entry.timeout:
            self._remote_of(entry).delayed.clear()
            self._remote_of(entry).fall_back(entry.timeout)
        elif entry.command or entry.drive:
            self._counts["answered"] += 1
            if entry.took_ms is not None:
                self._latencies.add(entry.took_ms / 1000)
            due_step = entry.step + self._clock.step_from(entry.delay_s)
            self._remote_of(entry).take(entry, due_step)

    def _remote_of(self, entry: Entry) -> Remote:
        if entry.is_of_a_vehicle:
            return self._vehicles[entry.vehicle or ""]
        return self._remote_signals[entry.signal or ""]


class RecordedOutside(Outside):
    """Stands in for the programs, the NTCIP agents and the broker of a recorded run."""

    def __init__(
        self,
        context: Context,
        signals: Signals,
        vehicles: Sequence[Remote],
        requests: Requests,
        entries: Iterable[Entry],
    ) -> None:
        super().__init__(context, signals, vehicles, requests)
        self._entries = iter(entries)
        self._ahead: Entry | None = Entry(step=0)  # so that nothing is read before the first step
        self._wake_on_detectors = signals.wake_on_detectors

    @property
    def next_step(self) -> int:
        return min(super().next_step, self._ahead.step if self._ahead else NEVER)

    def act(self, step: int) -> None:
        entries = self._take_entries(step)
        while entries and (write := entries[0].write):  # live, these came before the questions
            apply_write(self._context, self._signals[entries.popleft().signal or ""], *write)
            self._wake_on_detectors(step)
        for remote in self._take_due(step):
            remote.compose()
        self._apply_all(entries)

    def finish(self, step: int) -> None:
        self._apply_all(self._take_entries(step))

    def _take_entries(self, step: int) -> deque[Entry]:
        entries: deque[Entry] = deque()
        while self._ahead and self._ahead.step <= step:
            entries.append(self._ahead)
            self._ahead = next(self._entries, None)
        return entries

    def _apply_all(self, entries: Iterable[Entry]) -> None:
        bus = self._context.bus
        assert isinstance(bus, RecordedBus)
        for entry in entries:
            bus.to_lose += entry.lost
            bus.counts.rejected += bool(entry.event and entry.event.kind == "refused")
            self._apply(entry)
