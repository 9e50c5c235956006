"""The rules that every case is held to. A judge looks at the run once in a simulated second."""

from roadside.agents.measures.trouble import first_at_the_line
from roadside.agents.model import RoadsideModel
from roadside.agents.remote.journal import Entry
from roadside.broker.bus.base import Publication
from roadside.broker.messages import Event
from roadside.experiments.bench.service import Failure, Service
from roadside.experiments.bench.suite import BenchCase

# A busy machine makes a few answers late, whatever the program does.
_LATE_ALLOWED, _LATE_SHARE_ALLOWED = 3, 0.01
# After a failure of the lights the run goes on this long, for the picture.
_GO_ON_S = 20
# A sound program's answers are refused for these causes while the link is at fault.
_OF_THE_LINK = ("unknown-seq", "duplicate", "too-many")


class Judge:
    """`failure` is the first one. The program need not be in charge in an *excused* period."""

    def __init__(self, model: RoadsideModel, case: BenchCase, *, starts_afresh: bool) -> None:
        self._model, self._case = model, case
        signals = [signal for signal in model.intersections.values() if signal.external]
        self.services = {signal.id: Service(model, signal, case) for signal in signals}
        self.failure: Failure | None = None
        self.answers = 0
        # The steps with a late answer. One stall makes every signal's answer late, and counts once.
        self._late: set[int] = set()
        self.slowest_ms = 0.0
        self._fell_back: dict[str, str] = {}
        self._excused = [
            (fault.start_s, fault.until_s + case.startup_s)
            for fault in model.faults.script
            if fault.strikes_link
        ]
        if model.pacer or not starts_afresh:
            self._excused.append((0.0, case.startup_s))
        # In real time an answer is read by the next tick, so it can seem half a tick later.
        self._deadline_s = case.deadline_s + (model.pacer.tick_s / 2 if model.pacer else 0.0)
        model.journal.readers.append(self._read)
        model.bus.tap = self._overhear

    @property
    def has_seen_enough(self) -> bool:
        failure, time_s = self.failure, self._model.time_s
        return bool(failure and (failure.group is None or time_s >= failure.time_s + _GO_ON_S))

    def look(self) -> None:
        model = self._model
        waiting = set(first_at_the_line(model.engine)["movement"].tolist())
        for name, service in self.services.items():
            signal = model.intersections[name]
            if signal.mode != "remote" and not self._is_excused(signal.inputs.overruled_until_s):
                cause = self._fell_back.get(name, "it has yet to take over")
                self.fail("no-answer", f"the program is not in charge: {cause}", name)
            for failure in service.look(waiting):
                self.failure = self.failure or failure

    def fail(
        self, code: str, cause: str, signal: str | None = None, group: str | None = None
    ) -> None:
        if signal is None and len(self.services) == 1:
            (signal,) = self.services
        self.failure = self.failure or Failure(code, cause, self._model.time_s, signal, group)

    def conclude(self, ending: str | None) -> None:
        """Explain a silence, once the run has stopped. `ending` is how the program ended, if so."""
        if (ending or not self.answers) and self.failure and self.failure.code == "no-answer":
            self.failure = None
        if ending:
            self.fail("ended", ending)
        elif (silent := self._model.waiting_for) or not self.answers:
            cause = f"the program gave no answer within {self._case.startup_s:g} s"
            self.fail("no-start", cause, next(iter(silent), None))

    def _is_excused(self, overruled_until_s: float = 0.0) -> bool:
        """The fall-back plan keeps a signal until its pre-emption is over."""
        time_s, startup_s = self._model.time_s, self._case.startup_s
        return any(
            start_s <= time_s <= max(end_s, overruled_until_s + startup_s)
            for start_s, end_s in self._excused
        )

    def _overhear(self, publication: Publication) -> None:
        name, _, event = publication
        if not isinstance(event, Event) or event.code in ("stale", "in-flash"):
            return
        if event.code in ("no-answer", "controller-in-flash"):
            self._fell_back[name] = event.cause
        elif event.kind == "violation":
            self.fail(event.code, event.cause, name, event.group)
        elif event.kind == "refused" and not (event.code in _OF_THE_LINK and self._is_excused()):
            self.fail(event.code, f"a message was refused: {event.cause}", name)

    def _read(self, entry: Entry) -> None:
        if entry.timeout and not (entry.scripted or self._model.pacer):
            self.fail("no-answer", f"the program fell silent: {entry.timeout}", entry.signal)
        self.answers += entry.command is not None
        if entry.took_ms is None or self._is_excused():
            return
        self.slowest_ms = max(self.slowest_ms, entry.took_ms)
        if entry.took_ms > 1000 * self._deadline_s:
            self._late.add(entry.step)
        answers_each = self.answers / len(self.services)
        if len(self._late) > _LATE_ALLOWED + _LATE_SHARE_ALLOWED * answers_each:
            cause = (
                f"answers came late {len(self._late)} times: the deadline is "
                f"{1000 * self._case.deadline_s:g} ms, and one took {self.slowest_ms:,.0f} ms"
            )
            self.fail("late", cause, entry.signal)
