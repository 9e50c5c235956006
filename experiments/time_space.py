"""Trajectories and signal bands along a network's main road, for a time-space diagram."""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from roadside.agents.model import RoadsideModel
from roadside.networks.capacity import movement_volumes_vph
from roadside.networks.junctions import ResolvedMovement
from roadside.networks.network import Network
from roadside.traffic.engine import ACC, CACC
from roadside.traffic.micro.engine import MicroEngine
from roadside.traffic.tables import NONE


class Snapshot(NamedTuple):
    """The vehicles on the road at one time, and the light at each of its stop lines."""

    time_s: float
    ids: NDArray[np.int32]
    distances_m: NDArray[np.float64]
    modes: NDArray[np.int32]
    lights: NDArray[np.int32]


class StopLine(NamedTuple):
    node: str
    distance_m: float


def main_road(network: Network) -> list[ResolvedMovement]:
    """The chain of through movements that carries the most traffic past signals."""
    volumes_vph = movement_volumes_vph(network)
    onward = {
        link: max(movements, key=lambda m: (m.turn == "through", volumes_vph[m.id]))
        for link, movements in network.movements_from.items()
        if movements
    }
    fed = {movement.departure.id for movement in onward.values() if movement.turn == "through"}

    def follow(link: str) -> list[ResolvedMovement]:
        road: dict[str, ResolvedMovement] = {}
        while link in onward and link not in road and (not road or onward[link].turn == "through"):
            road[link] = onward[link]
            link = onward[link].departure.id
        return list(road.values())

    def weight(road: list[ResolvedMovement]) -> float:
        return sum(volumes_vph[m.id] * (1 if m.node in network.signal_at else 1e-3) for m in road)

    return max(
        map(follow, [link for link in onward if link not in fed] or onward), key=weight, default=[]
    )


def shown_modes(cars: NDArray[np.void]) -> NDArray[np.int32]:
    """Indices into `KIND_NAMES`. A CACC vehicle outside a platoon shows as ACC."""
    alone = (cars["kind"] == CACC) & (cars["follows"] == NONE) & (cars["followed_by"] == NONE)
    return np.where(alone, ACC, cars["kind"])


class TimeSpace:
    """Keeps the last `window_s` of what `sample` saw. For the micro engine."""

    def __init__(self, model: RoadsideModel, window_s: float) -> None:
        assert isinstance(model.engine, MicroEngine)
        self._engine, self._window_s = model.engine, window_s
        self.snapshots: deque[Snapshot] = deque()
        self.stop_lines: list[StopLine] = []
        network, segments = model.network, model.engine.world.segments
        road = main_road(network)
        self.links = [m.approach.id for m in road[:1]] + [m.departure.id for m in road]
        self.links = list(dict.fromkeys(self.links)) or [next(iter(network.links))]
        self._starts_m = np.full(len(segments), np.nan)
        self._movements: list[int] = []
        self.length_m = 0.0
        for link, movement in zip(self.links, [*road, None], strict=False):
            self._starts_m[segments["link"] == network.link_index[link]] = self.length_m
            self.length_m += network.lengths_m[link]
            if movement is None:
                break
            index = network.movement_index[movement.id]
            row = model.engine.world.movements[index]
            if row.signal != NONE:
                self.stop_lines.append(StopLine(movement.node, self.length_m))
                self._movements.append(index)
            self._starts_m[row.first_connector : row.end_connector] = self.length_m
            self.length_m += float(segments[row.first_connector].length_m)

    def sample(self) -> None:
        world, cars = self._engine.world, self._engine.on_road()[:]
        time_s = float(world.clock.time_s)
        cars = cars[np.isfinite(self._starts_m[cars["segment"]])]
        self.snapshots.append(
            Snapshot(
                time_s,
                cars["id"].copy(),
                self._starts_m[cars["segment"]] + cars["position_m"],
                shown_modes(cars),
                world.movements["light"][self._movements],
            )
        )
        while self.snapshots[0].time_s < time_s - self._window_s:
            self.snapshots.popleft()
