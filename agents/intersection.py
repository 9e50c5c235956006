"""The intersection agent: it observes, asks its controller, shows lights and broadcasts SPaT."""

import math
from collections import deque
from typing import TYPE_CHECKING

import mesa
import numpy as np

from roadside.broker.bus import Envelope, Kind
from roadside.broker.messages import Advice, Command, Edge, Event, Message, Observation, Spat
from roadside.controllers.lights import Lights
from roadside.controllers.steps import NEVER
from roadside.controllers.wiring import equip
from roadside.networks.errors import InputError
from roadside.networks.signals import Signal

if TYPE_CHECKING:
    from roadside.agents.model import RoadsideModel

_EVENTS_KEPT = 200


class Intersection(mesa.Agent):  # type: ignore[misc]
    """One signal. `latest` holds the last message of each kind that it sent."""

    model: "RoadsideModel"

    def __init__(self, model: "RoadsideModel", index: int, signal: Signal) -> None:
        super().__init__(model)
        network, options = model.network, model.options
        scenario = network.scenario
        self.id, self.index = signal.id, index
        paper_rule = options.engine == "queue" and scenario.queue_model.lost_time == "paper"
        self.map, self.controller, self.cabinet = equip(
            network, signal, options.control, options.step_s, paper_rule
        )
        self.events: deque[Event] = deque(maxlen=_EVENTS_KEPT)
        self.latest: dict[Kind, Message] = {}
        self.advice = Advice(
            speed_mps=scenario.platoons.advised_speed_mps,
            max_platoon_size=scenario.platoons.max_size,
        )
        self.wake_step = 0
        self._way_ids = [movement.id for movement in self.map.movements]
        self._movements = np.array([network.way_index[i] for i in self._way_ids], np.intp)
        on_red = [i for i in self._way_ids if network.ways[i].movement.right_on_red]
        self._lights = Lights(self.map, on_red)
        self._shown: list[int] = []
        self._seq = 0

    @property
    def states(self) -> dict[str, str]:
        """What each signal group shows."""
        return dict(self.cabinet.states)

    @property
    def queue(self) -> int:
        """The vehicles queued on all approaches."""
        return int(self.model.engine.counts["queue"][self._movements].sum())

    @property
    def next_step(self) -> int:
        change_s = self.cabinet.next_change_s
        change = NEVER if change_s == math.inf else round(change_s * self.model.steps_per_s)
        return min(self.wake_step, change)

    def observe(self, *, queues: bool = True, edges: list[Edge] | None = None) -> Observation:
        """What can be measured here now. Without `edges`, detectors are left out."""
        model = self.model
        own: dict[str, float] = {}
        downstream: dict[str, float] = {}
        if queues:
            own, downstream = (
                dict(zip(self._way_ids, values[self._movements].tolist(), strict=True))
                for values in model.queues.read(model.time_s)
            )
        return Observation(
            seq=self._seq,
            time_s=model.time_s,
            groups=self.cabinet.states,
            detectors={} if edges is None else model.detectors.states[self.index],
            edges=edges or [],
            queues=own,
            downstream=downstream,
        )

    def act(self, step: int) -> bool:
        """Do what is due. Returns whether there is news for SPaT."""
        time_s = self.model.time_s
        changed = self.cabinet.update(time_s)
        if step >= self.wake_step:
            self._obey(self._consult(), step)
            changed |= self.cabinet.update(time_s)
        if changed:
            self._show_lights()
        return changed

    def broadcast(self) -> None:
        timing = self.cabinet.timing()
        self.publish("spat", Spat(time_s=self.model.time_s, groups=timing, advice=self.advice))

    def publish(self, kind: Kind, message: Message) -> None:
        self.latest[kind] = message
        self.model.bus.publish(Envelope(self.id, kind, message))

    def _consult(self) -> Command:
        controller = self.controller
        edges = self.model.detectors.take_edges(self.index) if controller.reads_detectors else None
        observation = self.latest["observation"] = self.observe(
            queues=controller.reads_queues, edges=edges
        )
        self._seq += 1
        decision = controller.decide(observation)
        if isinstance(decision, Command):
            return decision
        if isinstance(decision, int | np.integer) and decision >= 0:
            return Command(stage=int(decision))
        raise InputError(
            f"signal {self.id!r} at {observation.time_s:g} s: {type(controller).__name__}.decide "
            f"returned {decision!r}, not a stage index or a Command"
        )

    def _obey(self, command: Command, step: int) -> None:
        model = self.model
        self.latest["command"] = command
        for event in self.cabinet.apply(command, model.time_s):
            self.events.append(event)
            self.publish("event", event)
        wake_s = model.time_s + 1 if command.wake_s is None else command.wake_s
        wake_s = min(max(wake_s, 0.0), model.network.scenario.duration_s + 1)
        self.wake_step = max(math.ceil(wake_s * model.steps_per_s - 1e-6), step + 1)

    def _show_lights(self) -> None:
        shown = self._lights.shown(self.cabinet.states)
        if shown is not self._shown:
            self._shown = shown
            red_at_s = self._lights.red_at_s(self.cabinet.timing())
            self.model.engine.set_lights(self._movements, shown, red_at_s)
