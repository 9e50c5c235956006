"""A network's roads as the tables that the kernels read."""

import math
from collections.abc import Iterable

import numpy as np

from roadside.networks import geometry
from roadside.networks.detectors import detectors_of
from roadside.networks.geometry import Polyline
from roadside.networks.junctions import ResolvedMovement
from roadside.networks.network import Network
from roadside.traffic.engine import PERMITTED, RED, STOP
from roadside.traffic.micro.conflict_zones import Connector, conflict_rows
from roadside.traffic.micro.state import Conflict, Gate, Link, Loop, Movement, Segment
from roadside.traffic.tables import NONE, Table, table

_LATERAL_MPS2 = 3.5
_SLOWEST_TURN_MPS = 6.0
_SHORTEST_CONNECTOR_M = 0.1
_OVERHANG_M = 2.0


def _mask(lanes: Iterable[int]) -> int:
    return sum(1 << lane for lane in set(lanes))


class Layout:
    """Segments are the lanes, link by link, then the connectors, movement by movement."""

    def __init__(self, network: Network) -> None:
        self.network = network
        roads = list(network.links.values())
        self.lines: list[Polyline] = [
            geometry.lane_line(network.edges[link.id], link, lane)
            for link in roads
            for lane in range(link.lanes_at_stop_line)
        ]
        self.links = table(
            Link,
            len(roads),
            length_m=list(network.lengths_m.values()),
            first_lane=np.cumsum([0] + [link.lanes_at_stop_line for link in roads])[:-1],
            lanes=[link.lanes_at_stop_line for link in roads],
            full_lanes=[_mask(link.full_lanes) for link in roads],
        )
        self._first_lane = dict(zip(network.links, self.links["first_lane"].tolist(), strict=True))
        self._connectors = {m.id: self._connect(m) for m in network.movements.values()}
        empty = dict.fromkeys(("front", "back", "leaver", "link", "first_claim", "due_slot"), NONE)
        self.segments = table(Segment, len(self.lines), **empty, due_step=-9, crossing_s=-1.0)
        self._fill_lanes()
        self._fill_connectors()
        self.feeders = self._list_feeders()
        self.conflicts = self._list_conflicts()
        self.movements = self._list_movements()
        self.gates = self._list_gates()

    def loops(self) -> Table[Loop]:
        network = self.network
        detectors = [d for s in network.scenario.signals for d in detectors_of(network, s)]
        to_m = np.array([network.lengths_m[d.link] - d.setback_m for d in detectors])
        return table(
            Loop,
            len(detectors),
            link=[network.link_index[d.link] for d in detectors],
            lanes=[_mask(d.lanes) for d in detectors],
            from_m=to_m - [d.length_m for d in detectors],
            to_m=to_m,
        )

    def _connect(self, movement: ResolvedMovement) -> list[Connector]:
        """The movement's connections, and one from every other lane for those not let in."""
        pairs = list(movement.connections)
        for lane in range(movement.approach.lanes_at_stop_line):
            if lane not in movement.lanes:
                pairs.append((lane, min(movement.connections, key=lambda c: abs(c[0] - lane))[1]))
        connectors = []
        for lane, to_lane in pairs:
            line = geometry.connector_line(
                self.lines[self._first_lane[movement.approach.id] + lane],
                self.lines[self._first_lane[movement.departure.id] + to_lane],
            )
            length_m = movement.given.length_m or max(
                geometry.length_m(line), _SHORTEST_CONNECTOR_M
            )
            connectors.append(Connector(len(self.lines), movement, lane, to_lane, line, length_m))
            self.lines.append(line)
        return connectors

    def _fill_lanes(self) -> None:
        for index, link in enumerate(self.network.links.values()):
            length_m = self.network.lengths_m[link.id]
            for lane in range(link.lanes_at_stop_line):
                segment = self.segments[self._first_lane[link.id] + lane]
                segment.link, segment.lane = index, lane
                segment.length_m, segment.speed_mps = length_m, link.speed_mps
                if lane not in link.full_lanes:
                    bay_m = link.right_bay_m if lane < link.full_lanes.start else link.left_bay_m
                    segment.start_m = max(length_m - (bay_m or 0), 0)

    def _fill_connectors(self) -> None:
        for index, movement in enumerate(self.network.movements.values()):
            for connector in self._connectors[movement.id]:
                segment = self.segments[connector.segment]
                segment.movement, segment.irregular = index, connector.irregular
                segment.from_lane = self._first_lane[movement.approach.id] + connector.lane
                segment.to_lane = self._first_lane[movement.departure.id] + connector.to_lane
                segment.length_m = connector.length_m
                segment.speed_mps = movement.given.speed_mps or self._turn_speed_mps(connector)

    def _turn_speed_mps(self, connector: Connector) -> float:
        movement = connector.movement
        heading_rad = geometry.heading_rad(self.network.edges[movement.departure.id], at_end=False)
        turn_rad = abs(geometry.deflection_rad(movement.approach_rad, heading_rad))
        speed_mps = min(movement.approach.speed_mps, movement.departure.speed_mps)
        if movement.turn == "through":
            return speed_mps
        curve_mps = math.sqrt(_LATERAL_MPS2 * connector.length_m / max(turn_rad, 1e-3))
        return min(max(curve_mps, _SLOWEST_TURN_MPS), speed_mps)

    def _list_feeders(self) -> np.ndarray:
        connectors = np.flatnonzero(self.segments["link"] == NONE)
        feeders = connectors[np.argsort(self.segments["to_lane"][connectors], kind="stable")]
        self._index(self.segments["to_lane"][feeders], "first_feeder", "end_feeder")
        return feeders.astype(np.int32)

    def _list_conflicts(self) -> Table[Conflict]:
        rows = [
            row
            for movements in self.network.movements_at.values()
            for row in conflict_rows([c for m in movements for c in self._connectors[m.id]])
        ]
        columns = np.array(rows, float).reshape(-1, 7).T
        owners, *fields = columns[:, np.lexsort((columns[4], columns[0]))]
        self._index(owners, "first_conflict", "end_conflict")
        named = dict(zip(Conflict.__annotations__, fields, strict=True))
        conflicts = table(Conflict, len(rows), **named)
        crossings = conflicts[~conflicts["merges"]]
        crossed_m = np.zeros(len(self.segments))
        np.maximum.at(crossed_m, crossings["foe"], crossings["foe_end_m"])
        self.segments["overhang_m"] = np.minimum(self.segments["length_m"] - crossed_m, _OVERHANG_M)
        return conflicts

    def _index(self, owners: np.ndarray, first: str, end: str) -> None:
        """Tell each segment its stretch of a list that is sorted by segment."""
        bounds = np.searchsorted(owners, np.arange(len(self.segments) + 1))
        self.segments[first], self.segments[end] = bounds[:-1], bounds[1:]

    def _list_movements(self) -> Table[Movement]:
        network = self.network
        signals = {n: i for i, s in enumerate(network.scenario.signals) for n in s.node_ids}
        movements = table(Movement, len(network.movements))
        for index, movement in enumerate(network.movements.values()):
            row, connectors = movements[index], self._connectors[movement.id]
            row.from_link = network.link_index[movement.approach.id]
            row.to_link = network.link_index[movement.departure.id]
            row.lanes = _mask(movement.lanes)
            row.first_connector, row.end_connector = (
                connectors[0].segment,
                connectors[-1].segment + 1,
            )
            row.signal = signals.get(movement.node, NONE)
            if row.signal != NONE:
                row.light, row.gives_way = RED, True
                continue
            row.light = STOP if movement.approach.sign == "stop" else PERMITTED
            regular = (self.segments[c.segment] for c in connectors if not c.irregular)
            row.gives_way = any(
                self.conflicts[i].gives_way and not self.segments[self.conflicts[i].foe].irregular
                for segment in regular
                for i in range(segment.first_conflict, segment.end_conflict)
            )
        return movements

    def _list_gates(self) -> Table[Gate]:
        """Movements that enter by the same lanes share a gate, so that none jumps the queue."""
        network, count = self.network, 0
        for link_id in dict.fromkeys(demand.entry_link for demand in network.scenario.demand):
            full = network.links[link_id].full_lanes
            spans = sorted(
                ([min(max(lane, full[0]), full[-1]) for lane in movement.lanes], movement.id)
                for movement in network.movements_from[link_id]
            )
            self.links[network.link_index[link_id]].gate = count
            leftmost = spans[0][0][-1] if spans else 0
            for lanes, movement_id in spans:
                count += lanes[0] > leftmost
                leftmost = max(leftmost, lanes[-1])
                self.movements[network.movement_index[movement_id]].gate = count
            count += 1
        return table(Gate, count, first=NONE, entering=NONE)
