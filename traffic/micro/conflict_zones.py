"""Where, along two connectors of a junction, vehicles on them would touch."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from roadside.networks import geometry, junctions
from roadside.networks.geometry import Polyline
from roadside.networks.junctions import ResolvedMovement

_TOUCHING_M = 2.2
_SHORTEST_MERGE_M = 5.0


@dataclass(frozen=True)
class Connector:
    """One lane-to-lane path of a movement. `segment` is its row among the segments."""

    segment: int
    movement: ResolvedMovement
    lane: int
    to_lane: int
    line: Polyline
    length_m: float

    @property
    def irregular(self) -> bool:
        return (self.lane, self.to_lane) not in self.movement.connections


# A connector's segment, then the fields of `state.Conflict`.
ConflictRow = tuple[int, int, bool, bool, float, float, float]


def conflict_rows(connectors: Sequence[Connector]) -> Iterator[ConflictRow]:
    """Both sides of every conflict among the connectors of one junction."""
    ports = [c.movement.ports(c.lane, c.to_lane) for c in connectors]
    pairs = [
        (a, b)
        for a, b in combinations(range(len(connectors)), 2)
        if junctions.paths_meet(ports[a], ports[b])
    ]
    if not pairs:
        return
    starts_m, ends_m = _zones_m(connectors, np.array(pairs))
    for (a, b), start_m, end_m in zip(pairs, starts_m.tolist(), ends_m.tolist(), strict=True):
        pair = connectors[a], connectors[b]
        merges = ports[a][1] == ports[b][1]
        if merges:
            end_m = [connector.length_m for connector in pair]
            start_m = [
                max(min(s, e - _SHORTEST_MERGE_M), 0) for s, e in zip(start_m, end_m, strict=True)
            ]
        for own, foe in ((0, 1), (1, 0)):
            gives_way = _gives_way(pair[own], pair[foe])
            zone = start_m[own], start_m[foe], end_m[foe]
            yield (pair[own].segment, pair[foe].segment, merges, gives_way, *zone)


def _zones_m(connectors: Sequence[Connector], pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each pair and each of its two sides, the stretch that lies near the other."""
    lines = np.array([c.line[:, 0] + 1j * c.line[:, 1] for c in connectors])
    along = np.array([geometry.distances_m(c.line) for c in connectors])
    spacing_m = along[:, -1] / (along.shape[1] - 1)
    along *= (np.array([c.length_m for c in connectors]) / np.maximum(along[:, -1], 1e-9))[:, None]
    apart_m = np.abs(lines[pairs[:, 0], :, None] - lines[pairs[:, 1], None, :])
    nearest_m = np.stack([apart_m.min(axis=2), apart_m.min(axis=1)], axis=1)
    # The lines are sampled, and odd geometry may keep apart what the order of the legs crosses.
    reach_m = np.hypot(_TOUCHING_M, spacing_m[pairs].max(axis=1) / 2)
    reach_m = np.maximum(reach_m, apart_m.min(axis=(1, 2)) + 1.0)
    near = nearest_m <= reach_m[:, None, None]
    positions_m = along[pairs]
    return (
        np.where(near, positions_m, np.inf).min(axis=2),
        np.where(near, positions_m, -np.inf).max(axis=2),
    )


def _gives_way(own: Connector, foe: Connector) -> bool:
    if own.movement.approach is foe.movement.approach:
        return own.irregular and not foe.irregular
    return junctions.gives_way(own.movement, foe.movement)
