"""Both directions of the main road on one axis, for the time-space diagram."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from roadside.agents.model import RoadsideModel
from roadside.experiments.time_space import Snapshot, TimeSpace
from roadside.networks import geometry
from roadside.networks.network import Network
from roadside.networks.places import bound_of
from roadside.networks.through_roads import main_road, oncoming_movement, road_through

WINDOW_S = 150
# A green band in the window may have begun before it.
_KEPT_S = 2 * WINDOW_S
# The other carriageway is no further away than this, for this share of the way or more.
_BESIDE_M, _LEAST_SHARE = 60.0, 0.3
_SPACING_M = 2.0


class Diagram:
    """`ways` holds the main road and, unless it is a one-way street, the oncoming one."""

    def __init__(self, model: RoadsideModel) -> None:
        self._network = network = model.network
        road = main_road(network)
        self.ways = [TimeSpace(model, _KEPT_S, road)]
        length_m = self.ways[0].length_m
        # For each way, distances along it, and the same places along the main road.
        self._axes = [np.array([[0.0, length_m], [0.0, length_m]])]
        found: list[tuple[TimeSpace, Any]] = []
        for facing in filter(None, (oncoming_movement(network, movement) for movement in road)):
            if not any(facing.approach.id in way.links for way, _ in found):
                way = TimeSpace(model, _KEPT_S, road_through(network, facing, length_m, length_m))
                found.append((way, _beside(network, way, self.ways[0], facing.approach.id)))
        lengths_m = [np.ptp(axis[1]) if axis.size else 0.0 for _, axis in found]
        if max(lengths_m, default=0.0) > _LEAST_SHARE * length_m:
            way, axis = found[np.argmax(lengths_m)]
            self.ways.append(way)
            self._axes.append(axis)

    def sample(self) -> None:
        for way in self.ways:
            way.sample()

    def snapshots_after(self, time_s: float, way: int) -> list[Snapshot]:
        """With distances along the main road. Off its side, they are NaN."""
        shots = self.ways[way].snapshots if way < len(self.ways) else ()
        return [
            shot._replace(distances_m=self._along(way, shot.distances_m))
            for shot in shots
            if shot.time_s > time_s + 1e-6
        ]

    def describe(self) -> dict[str, Any]:
        network, links = self._network, self.ways[0].links
        names: dict[str, float] = defaultdict(float)
        for link in filter(lambda link: network.links[link].name, links):
            names[network.links[link].name] += network.lengths_m[link]
        east_m, north_m = network.edges[links[-1]][-1] - network.edges[links[0]][0]
        heading_rad = math.atan2(north_m, east_m)
        return {
            "road": max(names, key=names.__getitem__, default="Main road"),
            "window": WINDOW_S,
            "kept": _KEPT_S,
            "length": self.ways[0].length_m,
            "ways": [
                {"name": bound_of(heading_rad + way * math.pi), "stopLines": self._stop_lines(way)}
                for way in range(len(self.ways))
            ],
        }

    def _stop_lines(self, way: int) -> list[dict[str, Any]]:
        network, lines = self._network, self.ways[way].stop_lines
        along_m = self._along(way, [line.distance_m for line in lines]).tolist()
        return [
            {
                "distance": None if np.isnan(distance_m) else distance_m,
                "travel": line.travel_s,
                "signal": network.signal_index[network.signal_at[line.node].id],
            }
            for line, distance_m in zip(lines, along_m, strict=True)
        ]

    def _along(self, way: int, distances_m: Any) -> Any:
        own_m, main_m = self._axes[way]
        return np.interp(distances_m, own_m, main_m, np.nan, np.nan)


def _beside(network: Network, way: TimeSpace, main: TimeSpace, link_id: str) -> Any:
    """Where the ends of a way's links lie on the main road, while it runs beside it from a link."""
    places, along_m = [], []
    for link, start_m in main.starts_m.items():
        edge, length_m = network.edges[link], network.lengths_m[link]
        shares = np.linspace(0, 1, int(length_m / _SPACING_M) + 2)
        drawn_m = geometry.distances_m(edge)
        places.append(np.interp(shares * drawn_m[-1], drawn_m, edge @ np.array([1, 1j])))
        along_m.append(start_m + shares * length_m)
    ends = np.concatenate([network.edges[link][[0, -1]] for link in way.starts_m]) @ [1, 1j]
    own_m = np.ravel([(m, m + network.lengths_m[link]) for link, m in way.starts_m.items()])
    away_m = np.abs(ends[:, None] - np.concatenate(places))
    main_m, is_near = np.concatenate(along_m)[away_m.argmin(axis=1)], away_m.min(axis=1) < _BESIDE_M
    stretches = np.cumsum(~is_near)
    kept = is_near & (stretches == stretches[2 * way.links.index(link_id) + 1])
    return np.array([own_m[kept], np.minimum.accumulate(main_m[kept])])
