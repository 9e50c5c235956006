"""Between the bus and the vehicles: SPaT and MAP go out over the air, and BSMs come in."""

from collections import deque
from operator import is_

import numpy as np
from numpy.typing import NDArray

from roadside.agents.sensors import QueueSensors
from roadside.broker.bus import Envelope
from roadside.broker.messages import BsmBatch, IntersectionMap, Spat, VehicleReport
from roadside.controllers.cabinet.lights import Lights
from roadside.controllers.steps import NEVER
from roadside.networks.network import Network
from roadside.traffic import chance
from roadside.traffic.engine import CACC
from roadside.traffic.micro.engine import MicroEngine
from roadside.traffic.micro.state import PLAN
from roadside.traffic.tables import NONE


class Airwaves:
    """What the bus delivers in one step is heard one latency later, and no sooner than the next.

    Vehicles read a SPaT with the MAP that they received, and ignore it without one.
    """

    def __init__(
        self, network: Network, engine: MicroEngine, queues: QueueSensors, seed: int
    ) -> None:
        self._network, self._engine, self._queues, self._seed = network, engine, queues, seed
        self._signals = {signal.id: i for i, signal in enumerate(network.scenario.signals)}
        self._movement_ids = list(network.movements)
        self._delay_steps = max(int(np.ceil(engine.world.rules.latency_steps - 1e-6)), 1)
        self._in_flight: deque[tuple[int, list[Envelope]]] = deque()
        self._maps: dict[str, tuple[Lights, NDArray[np.intp]]] = {}
        self.heard: dict[str, Spat] = {}

    @property
    def next_step(self) -> int:
        return self._in_flight[0][0] if self._in_flight else NEVER

    def send(self, step: int, envelopes: list[Envelope]) -> None:
        if envelopes:
            self._in_flight.append((step + self._delay_steps, envelopes))

    def deliver(self) -> None:
        """Hand over what is due at `next_step`."""
        on_air = []
        for signal_id, _, message in self._in_flight.popleft()[1]:
            if isinstance(message, Spat):
                if signal_id in self._maps:
                    self._tune(signal_id, message)
                    on_air.append(self._signals[signal_id])
            elif isinstance(message, BsmBatch):
                self._queues.hear(message)
            elif isinstance(message, IntersectionMap):
                movements = [self._network.movement_index[m.id] for m in message.movements]
                self._maps[signal_id] = Lights(message), np.array(movements, np.intp)
        if on_air:
            self._engine.transmit(on_air)

    def _tune(self, signal_id: str, spat: Spat) -> None:
        before, self.heard[signal_id] = self.heard.get(signal_id), spat
        if before and _says_the_same(before, spat):
            return
        lights, movements = self._maps[signal_id]
        self._engine.tune_transmitter(
            self._signals[signal_id],
            movements,
            np.array(lights.green_windows_s(spat.groups)).reshape(-1, 2),
            spat.advice.speed_mps,
            spat.advice.max_platoon_size,
        )

    def collect_bsms(self, step: int, time_s: float) -> list[BsmBatch]:
        """For each signal, what its roadside unit hears from the vehicles that approach it."""
        engine, world = self._engine, self._engine.world
        cars = engine.on_road()[:]
        movements = cars["movements"][np.arange(len(cars)), cars["leg"] % PLAN]
        heard = (cars["kind"] == CACC) & (movements >= 0)
        heard &= world.segments["link"][cars["segment"]] != NONE
        heard &= cars["end_m"] - cars["position_m"] <= world.rules.range_m
        if world.rules.loss > 0:
            draws = np.random.default_rng([self._seed, chance.BSM, step]).random(len(cars))
            heard &= draws >= world.rules.loss
        cars, movements = cars[heard], movements[heard]
        x_m, y_m, heading_rad = engine.poses.at(cars["segment"], cars["position_m"])
        motion = [x_m, y_m, cars["speed_mps"], (90 - np.degrees(heading_rad)) % 360]
        motion += [cars["acceleration_mps2"], cars["length_m"]]
        reports: list[list[VehicleReport]] = [[] for _ in self._signals]
        movement_ids = map(self._movement_ids.__getitem__, movements.tolist())
        made = map(VehicleReport, cars["id"].tolist(), *np.round(motion, 2).tolist(), movement_ids)
        for signal, report in zip(world.movements["signal"][movements].tolist(), made, strict=True):
            if signal != NONE:
                reports[signal].append(report)
        return [BsmBatch(time_s=time_s, vehicles=vehicles) for vehicles in reports]


def _says_the_same(before: Spat, spat: Spat) -> bool:
    """Pydantic's own comparison is slow. On the memory bus, what is unchanged is identical."""
    old, new = before.groups.values(), spat.groups.values()
    same_groups = all(map(is_, old, new)) or [*map(vars, old)] == [*map(vars, new)]
    return same_groups and vars(before.advice) == vars(spat.advice)
