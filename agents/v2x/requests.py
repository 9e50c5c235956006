"""Requests for priority and pre-emption, from the vehicles that make them to each signal's server.

A vehicle asks once a second while it is in range, and cancels when it has crossed the stop line.
"""

from collections import Counter
from typing import Any, get_args

import numpy as np

from roadside.agents.intersection import Intersection
from roadside.agents.run.clock import AT_ONCE, Participant, next_multiple
from roadside.agents.run.context import Context
from roadside.broker.messages import Request, RequestState, RequestStatus
from roadside.controllers.steps import NEVER
from roadside.networks.vehicles import RequestKind
from roadside.traffic.micro.engine import MicroEngine

_OUTCOMES_KEPT = 10_000


class Requests(Participant):
    def __init__(self, context: Context, signals: list[Intersection]) -> None:
        self._context, self._clock = context, context.clock
        self._signals = signals
        self._kinds = [own.request for own in context.network.vehicle_types.values()]
        self._asks = np.array([kind != "none" for kind in self._kinds])
        self._movement_ids = list(context.network.movements)
        self._has_requesters = False
        self._second_step = 0
        self._heard: list[tuple[Intersection, Request]] = []
        self._busy: dict[int, Intersection] = {}
        # By vehicle: the signal that it last asked, the request, and its distance from the line.
        self._asking: dict[int, tuple[int, Request, float]] = {}
        #: By vehicle: the last answer that it heard to its request.
        self.answers: dict[int, RequestStatus] = {}
        # By signal and vehicle: the status under which the summary counts the request.
        self._outcomes: dict[tuple[int, str], RequestStatus] = {}
        self._counts: Counter[tuple[str, str]] = Counter()

    @property
    def next_step(self) -> int:
        if self._heard:
            return AT_ONCE
        return self._second_step if self._has_requesters or self._busy else NEVER

    def look_for_requesters(self) -> None:
        engine = self._context.engine
        self._has_requesters = bool(self._asks[engine.arrivals["type"]].any())
        if self._has_requesters and self._signals and isinstance(engine, MicroEngine):
            engine.loses_request(0, 0, 0.0)  # loaded now, since its first use would miss a tick

    def hear(self, signal: Intersection, request: Request) -> None:
        self._heard.append((signal, request))

    def hear_answers(self, statuses: list[RequestStatus], engine: MicroEngine) -> None:
        contacts = engine.contacts()[:]
        ids = contacts["id"][~contacts["loses_answer"]]
        asking = {(own.vehicle, own.movement): i for i, (_, own, _) in self._asking.items()}
        for status in statuses:
            if (vehicle_id := asking.get((status.vehicle, status.movement), -1)) in ids:
                self.answers[vehicle_id] = status

    def act(self, step: int) -> None:
        engine = self._context.engine
        time_s = self._clock.time_s
        heard, self._heard = self._heard, []
        for signal, request in heard:
            self._busy[signal.index] = signal
            if refusal := signal.requests.hear(request, time_s):
                self._answer(signal, refusal)
            elif request.cancel:
                self._outcomes.pop((signal.index, request.vehicle), None)
        for index, signal in list(self._busy.items()):
            for status in signal.requests.update(time_s):
                self._answer(signal, status)
            if signal.requests.is_idle:
                del self._busy[index]
        if step >= self._second_step:
            self._second_step = next_multiple(step, self._clock.steps_per_s)
            if self._has_requesters and isinstance(engine, MicroEngine):
                self._ask(engine)

    def figures(self) -> dict[str, Any]:
        """Each request is counted once: as granted if it ever was, and else by its last answer."""
        return {
            kind: {state: self._counts[kind, state] for state in get_args(RequestState)}
            for kind in get_args(RequestKind)
        }

    def _answer(self, signal: Intersection, status: RequestStatus) -> None:
        key = signal.index, status.vehicle
        before = self._outcomes.pop(key, None)
        if before and (before.kind, before.movement) != (status.kind, status.movement):
            before = None
        counted = self._outcomes[key] = before if before and before.status == "granted" else status
        if before:
            self._counts[before.kind, before.status] -= 1
        self._counts[counted.kind, counted.status] += 1
        if len(self._outcomes) > _OUTCOMES_KEPT:
            del self._outcomes[next(iter(self._outcomes))]
        signal.transmit("request-status", status)

    def _ask(self, engine: MicroEngine) -> None:
        layout = engine.layout
        contacts = engine.contacts()[:]
        ids = contacts["id"]
        wanting = self._asks[engine.arrivals["type"][ids]] & ~contacts["has_bus_stop_first"]
        before, self._asking = self._asking, {}
        for vehicle_id, contact in zip(ids[wanting].tolist(), contacts[wanting], strict=True):
            lanes = layout.links[layout.movements[contact["movement"]].from_link]
            speed_mps = layout.segments[lanes.first_lane].speed_mps
            signal, distance_m = int(contact["signal"]), contact["distance_m"]
            reported_m = max(distance_m - contact["along_m"], 0.0)
            request = Request(
                vehicle=self._context.names.get(vehicle_id) or str(vehicle_id),
                kind=self._kinds[engine.arrivals[vehicle_id].type],
                movement=self._movement_ids[contact["movement"]],
                arrival_s=round(self._clock.time_s + reported_m / speed_mps, 1),
            )
            self._asking[vehicle_id] = signal, request, distance_m
            answer = self.answers.get(vehicle_id)
            is_refused = (
                answer and answer.status == "refused" and answer.movement == request.movement
            )
            if not (is_refused or engine.loses_request(vehicle_id, signal, distance_m)):
                self._signals[signal].transmit("request", request)
        for vehicle_id, (signal, request, distance_m) in before.items():
            if self._asking.get(vehicle_id, (None,))[0] != signal:
                self.answers.pop(vehicle_id, None)
                if not engine.loses_request(vehicle_id, signal, distance_m):
                    cancellation = request.model_copy(update={"cancel": True})
                    self._signals[signal].transmit("request", cancellation)
