"""The Mesa model. It lets the engine run on until an agent or a message is next due."""

import logging
import threading
import weakref
from contextlib import suppress
from dataclasses import asdict
from heapq import heapify, heappop, heappush
from typing import Any, Self

import mesa

from roadside.agents.airwaves import Airwaves
from roadside.agents.intersection import Intersection
from roadside.agents.journal import Journal
from roadside.agents.ledger import Ledger
from roadside.agents.options import parse_options
from roadside.agents.pacing import Pacer
from roadside.agents.sensors import DetectorRack, QueueSensors
from roadside.agents.setup import ScenarioSource, build_engine, prepare_network
from roadside.agents.switchboard import StoppedError, Switchboard
from roadside.agents.vehicle import Vehicle
from roadside.broker.connect import open_bus
from roadside.broker.messages import Edge
from roadside.controllers.cabinet.cabinet import Change
from roadside.controllers.steps import NEVER
from roadside.traffic.micro.engine import MicroEngine

_SAMPLE_S, _AUDIT_S = 5, 60
# How long a run waits, once, for a broker that has gone.
_LOCKSTEP_PATIENCE_S, _REALTIME_PATIENCE_S = 10.0, 0.5


class RoadsideModel(mesa.Model):  # type: ignore[misc]
    """A scenario, running. Keywords are the fields of `RunOptions`; Mesa's `rng` is the seed.

    `step()` is one simulated second. The model closes its bus when the scenario ends; to stop
    sooner, call `close()` or use it in a `with` block. `record` turns on `take_log`.
    Use it from one thread at a time, except that any thread may call `close()`.
    """

    running: bool

    def __init__(
        self,
        scenario: ScenarioSource = "crossing",
        *,
        rng: int | None = None,
        record: bool = False,
        **options: Any,
    ) -> None:
        self._agents_are_current = True
        self.options = parse_options(options if rng is None else options | {"seed": rng})
        super().__init__(rng=self.options.seed)
        self.network = prepare_network(scenario, self.options)
        self.steps_per_s = round(1 / self.options.step_s)
        self.time_s = 0.0
        self._now = 0
        self._warm = round(self.network.scenario.warmup_s * self.steps_per_s)
        self._end = max(round(self.network.scenario.duration_s * self.steps_per_s), 1)
        self._vehicles: dict[int, Vehicle] = {}
        self._stopping, self._stepping = threading.Event(), threading.RLock()
        self.journal = Journal()
        self.pacer = Pacer(self.steps_per_s, self._stopping) if self.options.realtime else None
        try:
            self._assemble(record)
        except BaseException:
            self._release_agent_ids()
            raise

    def _assemble(self, record: bool) -> None:
        options, scenario = self.options, self.network.scenario
        self._signals = [Intersection(self, *numbered) for numbered in enumerate(scenario.signals)]
        self.intersections = {signal.id: signal for signal in self._signals}
        self._agenda = [(0, index) for index in range(len(self._signals))]
        reading = [s.controller is None or s.controller.reads_detectors for s in self._signals]
        self._detects = record or any(reading)
        for signal in self._signals:
            signal.cabinet.record = record
        self.engine = build_engine(self.network, options, detect=self._detects)
        self.ledger = Ledger(self.engine)
        maps = [signal.map for signal in self._signals]
        self.detectors = DetectorRack(self.engine, maps, reading, record=record)
        estimated = scenario.control.queues == "bsm"
        if estimated and not options.cacc:
            logging.getLogger("roadside").warning(
                "control.queues is bsm, but no vehicle is connected: controllers will see no queue"
            )
        self.queues = QueueSensors(self.network, self.engine, options.cacc if estimated else None)
        self.airwaves = None
        if isinstance(self.engine, MicroEngine) and options.cacc > 0:
            self.airwaves = Airwaves(self.network, self.engine, self.queues, options.seed)

        self.bus = open_bus(
            options.transport,
            broker=options.broker,
            run_id=options.run_id,
            state="waiting" if options.external and not self.pacer else "running",
            patience_s=_REALTIME_PATIENCE_S if self.pacer else _LOCKSTEP_PATIENCE_S,
            password_file=options.password_file,
            ca_file=options.ca_file,
        )
        self._close_bus = weakref.finalize(self, self.bus.close)
        # A message that nobody could hear is not composed.
        overheard = self.bus.address is not None
        self._sends_spat = overheard or self.airwaves is not None
        self._sends_bsms = overheard or estimated
        self._switchboard = Switchboard(self, self._stopping) if overheard else None
        # The steps between two SPaTs of an unchanged signal, and between two calls of `_act`.
        self._spat_steps = self.pacer.tick_steps if self.pacer else self.steps_per_s
        self._beat_steps = self._spat_steps * (1 if self._sends_spat or self.pacer else _SAMPLE_S)
        for signal in self._signals:
            signal.publish("map", signal.map)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def step(self) -> None:
        self.advance_to(self.time_s + 1)

    def advance_to(self, time_s: float) -> None:
        """Run to a simulated time, or to the end. The result does not depend on the strides.

        Returns early if another thread closes the model.
        """
        with self._stepping:
            if not self.running:
                return
            self._agents_are_current = False
            if self.pacer:
                self.pacer.enter()
            with suppress(StoppedError):
                self._run_to(min(round(time_s * self.steps_per_s), self._end))
            if self.pacer:
                self.pacer.leave()
            if self._now == self._end:
                self._finish()
            elif self._stopping.is_set():
                self.close()

    def close(self) -> None:
        """Disconnect, and stop the embedded broker. Results can still be read."""
        self._stopping.set()
        with self._stepping:
            if self.running and self._now < self._end:
                self.bus.set_status("lost")
            self.running = False
            self._close_bus()
            self._release_agent_ids()

    def wake(self, signal: Intersection) -> None:
        """Let a signal act at the next step, after a change from outside."""
        self._agenda[:] = [(self._now if i == signal.index else at, i) for at, i in self._agenda]
        heapify(self._agenda)

    @property
    def waiting_for(self) -> list[str]:
        """The external signals whose first answer a lockstep run needs before it can start."""
        return self._switchboard.waiting_for if self._switchboard else []

    def summary(self) -> dict[str, Any]:
        """The figures so far."""
        scenario, stuck = self.network.scenario, self.ledger.stuck_links
        gridlock = None
        if stuck:
            links = [scenario.links[link].id for link in stuck]
            gridlock = {"time_s": min(stuck.values()), "links": links}
        return {
            "scenario": scenario.name,
            "engine": self.options.engine,
            "preset": self.options.preset,
            "duration_s": self.time_s,
            "warmup_s": scenario.warmup_s,
            **self.ledger.figures(self.time_s),
            "conflicting_greens": sum(s.cabinet.conflicting_greens for s in self._signals),
            "gridlock": gridlock,
            "messages": asdict(self.bus.counts),
            "events": self.journal.figures(),
            "in_flash": [signal.id for signal in self._signals if signal.cabinet.in_flash],
            "remote": self._switchboard.figures() if self._switchboard else None,
            "realtime": self.pacer.figures() if self.pacer else None,
        }

    def take_log(self) -> tuple[list[tuple[str, Change]], list[tuple[str, Edge]]]:
        """The changes of lights and of detectors since the last call, each with its signal."""
        self.detectors.poll()
        changes = [(s.id, c) for s in self._signals for c in s.cabinet.take_changes()]
        return changes, self.detectors.take_log()

    @property
    def vehicles(self) -> dict[int, Vehicle]:
        """The vehicles on the network, by id. The queue engine has none to show."""
        self._update_agents()
        return dict(self._vehicles)

    @property
    def agents(self) -> Any:
        self._update_agents()
        return super().agents

    @property
    def agent_types(self) -> Any:
        self._update_agents()
        return super().agent_types

    @property
    def agents_by_type(self) -> Any:
        self._update_agents()
        return super().agents_by_type

    def _run_to(self, target: int) -> None:
        pacer, is_stopping = self.pacer, self._stopping.is_set
        while self._now < target and not is_stopping():
            if pacer and self._now % pacer.tick_steps == 0:
                pacer.await_tick(self.time_s)
            self._now = min(self._act(), target)
            self.engine.advance(self._now)
            self.time_s = self._now / self.steps_per_s

    def _finish(self) -> None:
        if self.pacer:
            self.pacer.wait_until(self.time_s)
        if self._switchboard:
            self._switchboard.listen()
        self.ledger.sample(self.time_s)
        self.ledger.audit(self.time_s)
        self.close()

    def _act(self) -> int:
        """Do all that is due at this step. Returns the step at which something next is."""
        now, airwaves, agenda = self._now, self.airwaves, self._agenda
        if airwaves and airwaves.next_step == now:
            airwaves.deliver()
        if self._detects:
            self.detectors.poll()
        if self._switchboard:
            self._switchboard.consult(now)
        with_news = []
        while agenda and agenda[0][0] <= now:
            signal = self._signals[heappop(agenda)[1]]
            if signal.act(now):
                with_news.append(signal)
            heappush(agenda, (signal.next_step, signal.index))
        if self._sends_spat:
            self._broadcast(with_news)
        arrived = self.bus.exchange()
        if airwaves:
            airwaves.send(now, arrived)
        self._keep_accounts()
        return min(
            now - now % self._beat_steps + self._beat_steps,
            agenda[0][0] if agenda else NEVER,
            airwaves.next_step if airwaves else NEVER,
            self._warm if now < self._warm else NEVER,
        )

    def _broadcast(self, with_news: list[Intersection]) -> None:
        """SPaT on every change and every second, or every tick in real time; BSMs every second."""
        on_the_second = self._now % self.steps_per_s == 0
        for signal in with_news if self._now % self._spat_steps else self._signals:
            if on_the_second and self.options.advisor:
                signal.advice = self.options.advisor(signal.map, signal.observe())
            signal.broadcast()
        if on_the_second and self._sends_bsms and self.airwaves:
            batches = self.airwaves.collect_bsms(self._now, self.time_s)
            for signal, batch in zip(self._signals, batches, strict=True):
                if batch.vehicles:
                    signal.publish("bsm", batch)

    def _keep_accounts(self) -> None:
        if self._now == self._warm:
            self.ledger.start_measuring(self.time_s)
        if self._now % (_SAMPLE_S * self.steps_per_s) == 0:
            self.ledger.sample(self.time_s)
            if self._now % (_AUDIT_S * self.steps_per_s) == 0:
                self.ledger.audit(self.time_s)

    def _update_agents(self) -> None:
        """Vehicle agents are made when someone looks, so a run that nobody watches has none."""
        if self._agents_are_current or not isinstance(self.engine, MicroEngine):
            return
        self._agents_are_current = True
        rows = self.engine.on_road()
        slots = dict(zip(rows["id"].tolist(), rows["slot"].tolist(), strict=True))
        for gone in sorted(self._vehicles.keys() - slots.keys()):
            self._vehicles.pop(gone).remove()
        for new in sorted(slots.keys() - self._vehicles.keys()):
            self._vehicles[new] = Vehicle(self, self.engine, slots[new])
        if not self.running:
            self._release_agent_ids()

    def _release_agent_ids(self) -> None:
        # Mesa 3.3 keeps an id counter for each model on the Agent class, which keeps it alive.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
