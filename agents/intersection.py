"""The intersection agent: it observes, asks its controller, shows lights and broadcasts SPaT."""

import math
from collections import deque
from typing import TYPE_CHECKING, Literal

import mesa
import numpy as np

from roadside.agents.pacing import JITTER_S
from roadside.broker.bus import Envelope, Kind
from roadside.broker.messages import Advice, Command, Edge, Event, Message, Observation, Spat
from roadside.controllers.cabinet.cabinet import Cabinet
from roadside.controllers.cabinet.lights import Lights
from roadside.controllers.equipment import equip
from roadside.controllers.mapping import build_map
from roadside.controllers.steps import NEVER
from roadside.controllers.strategies.base import Controller
from roadside.controllers.strategies.calls import consult
from roadside.controllers.supervisor import Supervisor
from roadside.networks.signals import Signal

if TYPE_CHECKING:
    from roadside.agents.model import RoadsideModel

_EVENTS_KEPT = 200


class Intersection(mesa.Agent):  # type: ignore[misc]
    """One signal. `latest` holds the last message of each kind that it sent.

    An `external` signal has no `controller`: the switchboard leaves it `answers` from a remote one.
    """

    model: "RoadsideModel"

    def __init__(self, model: "RoadsideModel", index: int, signal: Signal) -> None:
        super().__init__(model)
        network, options = model.network, model.options
        scenario = network.scenario
        self.id, self.index = signal.id, index
        paper_rule = options.engine == "queue" and scenario.queue_model.lost_time == "paper"
        self.external = "all" in options.external or signal.id in options.external
        self.controller: Controller | None = None
        if self.external:
            self.map = build_map(network, signal, options.step_s)
            self.cabinet = Cabinet(
                self.map,
                scenario.control.on_violation,
                tolerance_s=JITTER_S if options.realtime else 0.0,
            )
        else:
            self.map, self.controller, self.cabinet = equip(
                network, signal, options.control, options.step_s, paper_rule
            )
        self.supervisor = Supervisor(self.cabinet, scenario.control.timeout_s, self._report)
        self.answers: list[Command] = []
        self.events: deque[Event] = deque(maxlen=_EVENTS_KEPT)
        self.latest: dict[Kind, Message] = {}
        self.advice = Advice(
            speed_mps=scenario.platoons.advised_speed_mps,
            max_platoon_size=scenario.platoons.max_size,
        )
        self.wake_step = 0
        self._movement_ids = [movement.id for movement in self.map.movements]
        self._movements = np.array([network.movement_index[i] for i in self._movement_ids], np.intp)
        on_red = [i for i in self._movement_ids if network.movements[i].given.right_on_red]
        self._lights = Lights(self.map, on_red)
        self._shown: list[int] = []
        self._seq = 0
        self._changed = False

    @property
    def mode(self) -> Literal["local", "remote", "fallback", "flash"]:
        """Who runs the lights."""
        if self.cabinet.in_flash:
            return "flash"
        return "fallback" if self.supervisor.on_plan else "remote" if self.external else "local"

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
        change_s = min(self.cabinet.next_change_s, self.supervisor.plan_wake_s)
        change = NEVER if change_s == math.inf else round(change_s * self.model.steps_per_s)
        return min(self.wake_step, change)

    def observe(self, *, queues: bool = True, edges: list[Edge] | None = None) -> Observation:
        """What can be measured here now. Without `edges`, detectors are left out."""
        model = self.model
        own: dict[str, float] = {}
        downstream: dict[str, float] = {}
        if queues:
            own, downstream = (
                dict(zip(self._movement_ids, values[self._movements].tolist(), strict=True))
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

    def reset(self) -> None:
        """Take the signal out of flash, as a technician would. Call it between steps."""
        if self.cabinet.in_flash:
            self.supervisor.reset(self.model.time_s, "reset by hand")
            self.model.wake(self)

    def ask_remote(self) -> Observation:
        """Publish the observation that a controller in this process would be given now."""
        self._changed |= self.cabinet.update(self.model.time_s)
        observation = self._next_observation(queues=True, detectors=True)
        self.publish("observation", observation)
        return observation

    def act(self, step: int) -> bool:
        """Do what is due. Returns whether there is news for SPaT."""
        time_s, cabinet, controller = self.model.time_s, self.cabinet, self.controller
        changed = cabinet.update(time_s)
        if step >= self.wake_step:
            if controller is None:
                changed |= self._obey_remote(step)
            else:
                observation = self.latest["observation"] = self._next_observation(
                    queues=controller.reads_queues, detectors=controller.reads_detectors
                )
                self._obey(consult(controller, observation), step)
            changed |= cabinet.update(time_s)
        if self.supervisor.plan_wake_s <= time_s + 1e-6:
            self.supervisor.run_plan(self.observe(queues=False))
            changed |= cabinet.update(time_s)
        if changed:
            self._show_lights()
        return changed

    def broadcast(self) -> None:
        timing = self.cabinet.timing()
        self.publish("spat", Spat(time_s=self.model.time_s, groups=timing, advice=self.advice))

    def publish(self, kind: Kind, message: Message) -> None:
        self.latest[kind] = message
        self.model.bus.publish(Envelope(self.id, kind, message))

    def tell(self, event: Event) -> None:
        """Publish an event that the run's journal has already."""
        self.events.append(event)
        self.publish("event", event)

    def _report(self, event: Event) -> None:
        self.model.journal.note(self.id, event)
        self.tell(event)

    def _next_observation(self, *, queues: bool, detectors: bool) -> Observation:
        edges = self.model.detectors.take_edges(self.index) if detectors else None
        observation = self.observe(queues=queues, edges=edges)
        self._seq += 1
        return observation

    def _obey(self, command: Command, step: int) -> bool:
        model = self.model
        self.latest["command"] = command
        obeyed = self.supervisor.obey(command, model.time_s)
        wake_s = model.time_s + 1 if command.wake_s is None else command.wake_s
        if not obeyed:
            wake_s = min(wake_s, model.time_s + 1)
        wake_s = min(max(wake_s, 0.0), model.network.scenario.duration_s + 1)
        self.wake_step = max(math.ceil(wake_s * model.steps_per_s - 1e-6), step + 1)
        return obeyed

    def _obey_remote(self, step: int) -> bool:
        """Returns whether the lights had changed before the controller was asked."""
        model, counts = self.model, self.model.bus.counts
        answers, self.answers = self.answers, []
        self.wake_step = step + model.steps_per_s
        for command in answers:
            if self._obey(command, step):
                counts.delivered += 1
            else:
                counts.rejected += 1
        if model.pacer:
            self.wake_step = step + model.pacer.tick_steps
        changed, self._changed = self._changed, False
        return changed

    def _show_lights(self) -> None:
        shown = self._lights.shown(self.cabinet.states)
        if shown is not self._shown:
            self._shown = shown
            red_at_s = self._lights.red_at_s(self.cabinet.states, self.cabinet.yellow_ends_s())
            self.model.engine.set_lights(self._movements, shown, red_at_s)
