"""From the bus to the listeners: vehicles hear SPaT, MAP and answers, and signals the rest."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from roadside.agents.intersection import Intersection
from roadside.agents.remote.journal import Entry
from roadside.agents.run.clock import AT_ONCE, Participant
from roadside.agents.run.context import Context
from roadside.agents.v2x.requests import Requests
from roadside.broker.bus.base import Publication
from roadside.broker.messages import BsmBatch, IntersectionMap, Request, RequestStatus, Spat
from roadside.controllers.cabinet.lights import Lights
from roadside.controllers.steps import NEVER
from roadside.traffic.micro.engine import MicroEngine


class Reception(Participant):
    """What the bus delivers is heard one latency later, or in the next step.

    Vehicles read a SPaT with the MAP that they received, and ignore it without one.
    """

    def __init__(
        self, context: Context, engine: MicroEngine, signals: list[Intersection], requests: Requests
    ) -> None:
        self._context, self._network, self._engine = context, context.network, engine
        self._signals, self._requests = signals, requests
        self._indices = context.network.signal_index
        self._delay_steps = max(int(np.ceil(engine.rules.latency_steps - 1e-6)), 1)
        self._in_flight: deque[tuple[int, list[Publication]]] = deque()
        self._maps: dict[str, tuple[Lights, NDArray[np.intp]]] = {}
        self._tuned_to: dict[str, object] = {}

    @property
    def next_step(self) -> int:
        return self._in_flight[0][0] if self._in_flight else NEVER

    def turn_on(self) -> None:
        """A run with no connected vehicle has nobody to hear SPaT, and so saves sending it."""
        if "spat" not in self._context.heard:
            self._context.heard.update(("map", "spat", "request", "request-status"))
            # Load both now: on a large network, their first use would miss a real-time tick.
            self._engine.contacts()
            if self._context.pacer:
                _ = self._engine.poses
            for signal in self._signals if self._context.clock.step else ():
                signal.publish("map", signal.map)
        self._requests.look_for_requesters()

    def send(self, step: int, publications: list[Publication]) -> None:
        self._in_flight.append((step + self._delay_steps, publications))

    def act(self, step: int) -> None:
        on_air, statuses = [], []
        for signal_id, _, message in self._in_flight.popleft()[1]:
            if type(message) is Spat:
                if signal_id in self._maps:
                    self._tune(signal_id, message)
                    on_air.append(self._indices[signal_id])
            elif isinstance(message, BsmBatch):
                self._signals[self._indices[signal_id]].hear_bsms(message)
            elif isinstance(message, Request):
                self._requests.hear(self._signals[self._indices[signal_id]], message)
            elif isinstance(message, RequestStatus):
                statuses.append(message)
            elif isinstance(message, IntersectionMap):
                movements = [self._network.movement_index[m.id] for m in message.movements]
                self._maps[signal_id] = Lights(message), np.array(movements, np.intp)
        if on_air:
            self._engine.transmit(on_air)
        if statuses:
            self._requests.hear_answers(statuses, self._engine)

    def _tune(self, signal_id: str, spat: Spat) -> None:
        content = spat.groups, spat.overlaps, spat.advice
        if self._tuned_to.get(signal_id) == content:  # 80% of SPaT messages repeat the one before
            return
        self._tuned_to[signal_id] = content
        lights, movements = self._maps[signal_id]
        self._engine.tune_transmitter(
            self._indices[signal_id],
            movements,
            np.array(lights.green_windows_s({**spat.groups, **spat.overlaps})).reshape(-1, 2),
            spat.advice.speed_mps,
            spat.advice.max_platoon_size,
        )


class Exchange(Participant):
    """Sends what a step has published, and gives the radio what is delivered."""

    def __init__(self, context: Context, radio: Reception | None) -> None:
        self._bus, self._journal, self._radio = context.bus, context.journal, radio

    @property
    def next_step(self) -> int:
        return AT_ONCE if self._bus.has_outgoing else NEVER

    def act(self, step: int) -> None:
        if (delivered := self._bus.exchange()) and self._radio:
            self._radio.send(step, delivered)
        if self._bus.lost:
            self._journal.add(Entry(step=step, lost=tuple(self._bus.lost)))
