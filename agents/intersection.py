"""The intersection agent: it observes, asks its controller, and shows the lights."""

import math
import zlib
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Literal

import mesa
import numpy as np

from roadside.agents.field.inputs import Inputs
from roadside.agents.run.clock import Participant
from roadside.agents.run.context import Context
from roadside.agents.v2x.request_server import RequestServer
from roadside.broker.bus.base import Publication
from roadside.broker.messages import (
    Advice,
    BsmBatch,
    Command,
    Edge,
    Event,
    InputKind,
    IntersectionMap,
    Message,
    Observation,
    Operation,
    Report,
    Spat,
    thin_out,
)
from roadside.controllers.cabinet.lights import Lights, States
from roadside.controllers.equipment import Equipment
from roadside.controllers.steps import NEVER
from roadside.controllers.strategies.actuated.controller import Actuated
from roadside.controllers.strategies.base import Controller
from roadside.controllers.strategies.calls import consult
from roadside.controllers.strategies.fixed import FixedTime
from roadside.controllers.strategies.stand_in import StageController
from roadside.controllers.supervisor import Supervisor
from roadside.networks.network import require

_EVENTS_KEPT = 200


class Intersection(mesa.Agent):  # type: ignore[misc]
    """One signal as a Mesa agent. `model.intersections` holds them by id."""

    #: The signal's id in the scenario.
    id: str
    #: Its MAP: the groups, stages, lanes, movements and timing.
    map: IntersectionMap
    #: What decides for it. None if a program does so over MQTT.
    controller: Controller | None
    #: What its SPaT asks of platoons.
    advice: Advice
    #: Its last 200 refusals, violations, fall-backs and takeovers.
    events: deque[Event]
    #: The x and y of the junction's centre.
    pos: tuple[float, float]

    def __init__(
        self, model: mesa.Model, context: Context, index: int, equipment: Equipment
    ) -> None:
        super().__init__(model)
        self._context, self._clock = context, context.clock
        network, scenario = context.network, context.network.scenario
        self.map, self.controller, self.cabinet = equipment
        self.id, self.index = self.map.id, index
        self.pos = self.map.centre_m
        self.external = self.controller is None
        self.supervisor = Supervisor(self.cabinet, scenario.control.timeout_s, self._report)
        self.events = deque(maxlen=_EVENTS_KEPT)
        self._latest: dict[str, Message] = {}
        #: By kind: a function that makes the last broadcast, if it was left out unheard.
        self.left_out: dict[str, Callable[[Intersection], Message | None]] = {}
        #: Added to the cause of a violation, such as that two controllers are answering.
        self.suspected_cause = ""
        self.advice = self._own_advice = Advice(
            speed_mps=scenario.platoons.advised_speed_mps,
            max_platoon_size=scenario.platoons.max_size,
        )
        self.wake_step = 0
        self._movement_ids = [movement.id for movement in self.map.movements]
        self._movements = np.array([network.movement_index[i] for i in self._movement_ids], np.intp)
        self._lights = Lights(self.map)
        self.inputs = Inputs(self.cabinet, scenario.control)
        answered = self.controller.answers if isinstance(self.controller, StageController) else None
        self.requests = RequestServer(
            self.cabinet, scenario.control, answered, partial(self._switch, for_request=True)
        )
        self._gives_priority = not answered or "priority" in answered
        self._timed_by: list[Operation] = []
        if isinstance(self.controller, Actuated | StageController):
            is_fixed = isinstance(self.controller, FixedTime)
            self._timed_by = ["fixed-time" if is_fixed else "traffic-dependent"]
        #: False while its roadside unit is out.
        self.has_radio = True
        self._bsms: list[BsmBatch] = []
        self._wakes_on_inputs = self._reads_bsms = False
        #: Called with what the controller reports.
        self.on_report: Callable[[Report], None] | None = None
        for name, crosswalk in self.map.crosswalks.items():
            context.crosswalks.add_button(name, partial(self.press_button, *crosswalk.groups))
        self._shown: list[int] = []
        self._indications: tuple[str, ...] = ()
        #: A checksum of all that the heads have shown, and when, for the run's digest.
        self.lights_crc = 0
        self._seq = 0
        # The observation that the controller is given next, or is deciding on.
        self._ahead: Observation | None = None
        self._changed = False
        self.publish("map", self.map)

    @property
    def latest(self) -> dict[str, Message]:
        """Its last message of each kind. A SPaT or BSM that was left out unheard is made now."""
        made = {kind: make(self) for kind, make in self.left_out.items()}
        return self._latest | {kind: message for kind, message in made.items() if message}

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
        return int(self._context.engine.counts["queue"][self._movements].sum())

    @property
    def next_step(self) -> int:
        change_s = min(self.cabinet.next_change_s, self.supervisor.plan_wake_s)
        change = NEVER if change_s == math.inf else round(change_s * self._clock.steps_per_s)
        return min(self.wake_step, change)

    def observe(self, *, queues: bool = True, edges: list[Edge] | None = None) -> Observation:
        """What can be measured here now. Without `edges`, detectors are left out."""
        context, time_s = self._context, self._clock.time_s
        own: dict[str, float] = {}
        downstream: dict[str, float] = {}
        if queues and context.network.scenario.control.queues != "none":
            ids = self._movement_ids
            queued, beyond = context.queues.read(time_s)
            own = dict(zip(ids, queued[self._movements].tolist(), strict=True))
            downstream = dict(zip(ids, beyond[self._movements].tolist(), strict=True))
        return Observation(
            seq=self._seq,
            time_s=time_s,
            groups=self.cabinet.states,
            detectors={} if edges is None else context.detectors.states[self.index],
            edges=edges or [],
            queues=own,
            downstream=downstream,
            overlaps=self.cabinet.overlaps.states,
            walks=self.cabinet.walks.states,
            inputs=self.inputs.observed(),
            bsms=list(self._bsms),
            requests=self.requests.observed(),
            preemptions_by_request=self.inputs.preemptions_by_request(),
        )

    def set_input(self, kind: InputKind, name: str, on: bool = True) -> None:
        """Turn one of the cabinet's inputs on or off. Call it between steps.

        `name` is a group, or for "preemption" a pre-emption. A force-off ends with its green.
        """
        self._switch(kind, str(name), on, for_request=False)

    def hear_bsms(self, batch: BsmBatch) -> None:
        self._context.queues.hear(self.index, batch, self.cabinet.states)
        if self._reads_bsms:
            self._bsms.append(batch)
            thin_out(self._bsms)

    def wake(self, step: int) -> None:
        """Ask the controller at a step, if that is sooner than it asked for."""
        if step < self.wake_step:
            self.wake_step = step
            self._context.signal_agenda.put(self.index, step)

    def reset(self) -> None:
        """Take the signal out of flash, as a technician would. Call it between steps."""
        if self.cabinet.in_flash:
            self.supervisor.reset(self._clock.time_s, "reset by hand")
            self._context.signal_agenda.put(self.index, self._clock.step)

    def observe_for_remote(self) -> Observation:
        """What a controller in this process would be given now. Unanswered, it is next in 1 s."""
        self._changed |= self.cabinet.update(self._clock.time_s)
        self._wake_at(self._clock.step + self._clock.steps_per_s, None)
        return self._next_observation(queues=True, detectors=True)

    def obey_remote(self, command: Command) -> bool:
        """Returns whether the command governs the lights. They change at the signal's turn."""
        self._context.signal_agenda.put(self.index, self._clock.step)
        obeyed = self._obey(command)
        self._context.bus.counts.delivered += obeyed
        return obeyed

    def plan_wake(self, command: Command, *, obeyed: bool) -> None:
        """Arrange the next observation, as a command asks."""
        clock = self._clock
        self._reads_bsms = bool(command.reads_bsms)
        if self._reads_bsms:
            self._context.heard.add("bsm")
        wake_s = clock.time_s + 1 if command.wake_s is None else command.wake_s
        latest_s = self._context.network.scenario.duration_s if obeyed else clock.time_s
        step = clock.step_from(min(max(wake_s, 0.0), latest_s + 1))
        self._wake_at(max(step, clock.step + 1), command.wake_on if obeyed else None)

    def observe_ahead(self) -> Observation:
        """What its controller is about to be given. Call it when that is due, between steps."""
        if self._ahead is None:
            self._changed |= self.cabinet.update(self._clock.time_s)
            self._ahead = self._controllers_observation()
        return self._ahead

    def act(self, step: int) -> bool:
        """Do what is due. Returns whether there is news for SPaT."""
        time_s = self._clock.time_s
        cabinet = self.cabinet
        self._changed |= cabinet.update(time_s)
        if self.controller is not None and step >= self.wake_step:
            self._ahead = self._ahead or self._controllers_observation()
            self._latest["observation"] = self._ahead
            command = consult(self.controller, self._ahead)
            self.plan_wake(command, obeyed=self._obey(command))
            self._ahead = None
            self._changed |= cabinet.update(time_s)
        if self.supervisor.plan_wake_s <= time_s + 1e-6:
            self.supervisor.run_plan(self.observe(queues=False))
            self._advise(self._own_advice)
            self._changed |= cabinet.update(time_s)
        changed, self._changed = self._changed, False
        if changed:
            self._show_lights()
        return changed

    def spat(self) -> Spat:
        overlaps, walks = self.cabinet.follower_timing()
        return Spat(
            time_s=self._clock.time_s,
            groups=self.cabinet.timing(),
            advice=self.advice,
            overlaps=overlaps,
            walks=walks,
            operation=self._operation(),
        )

    def broadcast(self) -> None:
        self.transmit("spat", self.spat())

    def transmit(self, kind: str, message: Message) -> None:
        """Publish what passes through the roadside unit, unless that is out."""
        if self.has_radio:
            self.publish(kind, message)

    def publish(self, kind: str, message: Message) -> None:
        self._latest[kind] = message
        self._context.bus.publish(Publication(self.id, kind, message))

    def tell(self, event: Event) -> None:
        """Publish an event that the run has counted already."""
        self.events.append(event)
        self.publish("event", event)

    def press_button(self, *groups: str) -> None:
        """Call for the walk of these groups, as a pedestrian would."""
        for group in groups:
            require(f"signal {self.id!r}", "group with crosswalks", group, self.map.pedestrians)
            self.cabinet.note(self._clock.step, group, "button")
            self.cabinet.call_walk(group, self._clock.time_s)
        self._tell_of_input()

    def _operation(self) -> list[Operation]:
        if self.cabinet.in_flash:
            return []
        operation: list[Operation] = ["fixed-time"] if self.supervisor.on_plan else self._timed_by
        if self.supervisor.is_preempted:
            return [*operation, "preemption"]
        has_priority = self._gives_priority and "priority" in self.inputs.observed()
        return [*operation, "priority"] if has_priority else operation

    def _switch(self, kind: InputKind, name: str, on: bool, *, for_request: bool) -> None:
        if self.inputs.switch(kind, name, on, self._clock.step, for_request=for_request):
            self._hold_pedestrian_calls()
            self._tell_of_input()

    def _hold_pedestrian_calls(self) -> None:
        for group in self.inputs.on.get("pedestrian-call", ()):
            self.cabinet.call_walk(group, self._clock.time_s)

    def _tell_of_input(self) -> None:
        self._context.signal_agenda.put(self.index, self._clock.step)
        self.supervisor.wake_plan(self._clock.time_s)
        if self._wakes_on_inputs:
            self.wake(self._clock.step)

    def _report(self, event: Event) -> None:
        if event.kind == "violation" and self.suspected_cause:
            event = event.model_copy(update={"cause": f"{event.cause}; {self.suspected_cause}"})
        self._context.events.note(self.id, event)
        self.tell(event)

    def _controllers_observation(self) -> Observation:
        own = self.controller
        assert own is not None
        return self._next_observation(queues=own.reads_queues, detectors=own.reads_detectors)

    def _next_observation(self, *, queues: bool, detectors: bool) -> Observation:
        edges = (
            self._context.detectors.take_edges(self.index, self._clock.step) if detectors else None
        )
        observation = self.observe(queues=queues, edges=edges)
        self._seq += 1
        self._bsms.clear()
        return observation

    def _obey(self, command: Command) -> bool:
        self._latest["command"] = command
        obeyed = self.supervisor.obey(command, self._clock.time_s)
        if obeyed:
            self._pass_on(command)
        else:
            self._context.bus.counts.rejected += 1
        return obeyed

    def _pass_on(self, command: Command) -> None:
        """What a command says besides the lights."""
        if command.advice is not None:
            self._advise(command.advice)
        if not self.requests.is_idle:
            self.requests.follow(command)
        if command.reports and self.on_report:
            for report in command.reports:
                self.on_report(report)

    def _advise(self, advice: Advice) -> None:
        if advice != self.advice:
            self.advice, self._changed = advice, True

    def _wake_at(self, step: int, detectors: list[str] | None) -> None:
        """In real time a remote controller is asked at every tick, and never sooner."""
        if self.external and (pacer := self._context.pacer):
            self.wake_step = self._clock.step + pacer.tick_steps
        else:
            self.wake_step = step
            self._wakes_on_inputs = detectors is not None
            self._context.detectors.watch(self.index, detectors or ())

    def _show_lights(self) -> None:
        cabinet = self.cabinet
        if self.inputs.on:
            self._hold_pedestrian_calls()
            for group in self.inputs.on.get("force-off", ()):
                if cabinet.states[group] == "yellow":
                    self.inputs.switch("force-off", group, False, self._clock.step)
        if self.map.crosswalks:
            self._context.crosswalks.show(self.map, cabinet.walks.states)
        overlaps = cabinet.overlaps.states
        states: States = {**cabinet.states, **overlaps} if overlaps else cabinet.states
        if (indications := (*states.values(), *cabinet.walks.states.values())) != self._indications:
            self._indications = indications
            line = f"{self._clock.step} {' '.join(indications)}"
            self.lights_crc = zlib.crc32(line.encode(), self.lights_crc)
        shown = self._lights.shown(states)
        if shown is not self._shown:
            self._shown = shown
            red_at_s = self._lights.red_at_s(states, cabinet.yellow_ends_s())
            self._context.engine.set_lights(self._movements, shown, red_at_s)


class Signals(Participant):
    def __init__(self, intersections: list[Intersection], context: Context) -> None:
        self.all = intersections
        self._agenda = context.signal_agenda
        self._engine, self._detectors = context.engine, context.detectors
        #: The last step at which a signal acted, and the signals whose SPaT changed in that step.
        self.acted_step = -1
        self.changed: list[Intersection] = []

    @property
    def next_step(self) -> int:
        return self._agenda.next_step

    def act(self, step: int) -> None:
        if step != self.acted_step:  # a fork may take up a step halfway
            self.acted_step, self.changed = step, []
        for index in self._agenda.take_due(step):
            signal = self.all[index]
            if signal.act(step):
                self.changed.append(signal)
            self._agenda.put(index, signal.next_step)

    def move_traffic_to(self, step: int) -> int:
        """Returns the step reached. It is sooner if a detector has woken a controller."""
        if (stopped_at := self._engine.advance(step)) is None:
            return step
        self.wake_on_detectors(stopped_at)
        return stopped_at

    def wake_on_detectors(self, step: int) -> None:
        for index in self._detectors.take_woken():
            self.all[index].wake(step)
