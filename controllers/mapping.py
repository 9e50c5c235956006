"""The MAP of a signal: everything that its controller may know of the scenario."""

from statistics import fmean

from roadside.broker.messages import (
    Actuation,
    Clearance,
    IntersectionMap,
    MapDetector,
    MapLane,
    MapMovement,
    Plan,
)
from roadside.networks.detectors import detectors_of
from roadside.networks.junctions import ResolvedMovement
from roadside.networks.network import Network
from roadside.networks.signals import Signal
from roadside.networks.validation import conflicting_groups


def build_map(network: Network, signal: Signal, step_s: float) -> IntersectionMap:
    """Groups, movements and detectors keep the scenario's order, which engines index by."""
    nodes = [network.nodes[node] for node in signal.node_ids]
    movements = [movement for node in nodes for movement in network.movements_at[node.id]]
    movements.sort(key=lambda movement: network.movement_index[movement.id])
    return IntersectionMap(
        id=signal.id,
        centre_m=(fmean(node.x_m for node in nodes), fmean(node.y_m for node in nodes)),
        step_s=step_s,
        groups=[group.id for group in signal.groups],
        stages=[list(dict.fromkeys(stage.groups)) for stage in signal.stages],
        conflicts=conflicting_groups(network, signal),
        clearances={
            group.id: Clearance.model_validate(group, from_attributes=True)
            for group in signal.groups
        },
        lanes=_lanes(network, movements),
        movements=[_movement(network, signal, movement) for movement in movements],
        detectors=[MapDetector(**vars(detector)) for detector in detectors_of(network, signal)],
        plan=Plan(
            splits_s=[stage.split_s for stage in signal.stages],
            offset_s=signal.offset_s,
            max_wait_s=network.scenario.control.max_wait_s,
            actuation={
                group.id: Actuation.model_validate(group, from_attributes=True)
                for group in signal.groups
            },
            rings=[[list(groups) for groups in ring] for ring in signal.rings],
            coordinated=list(signal.coordinated),
            force_off=signal.force_off,
        ),
    )


def _lanes(network: Network, movements: list[ResolvedMovement]) -> list[MapLane]:
    approaches = {movement.approach.id: movement.approach for movement in movements}.values()
    departures = {movement.departure.id: movement.departure for movement in movements}.values()
    lanes = [(link, lane, True) for link in approaches for lane in range(link.lanes_at_stop_line)]
    lanes += [(link, lane, False) for link in departures for lane in link.full_lanes]
    lines_m = {
        link.id: network.lane_lines[link.id].round(2).tolist()
        for link in (*approaches, *departures)
    }
    return [
        MapLane(
            link=link.id,
            lane=lane,
            inbound=inbound,
            line_m=lines_m[link.id][lane],
        )
        for link, lane, inbound in lanes
    ]


def _movement(network: Network, signal: Signal, movement: ResolvedMovement) -> MapMovement:
    return MapMovement(
        id=movement.id,
        from_link=movement.approach.id,
        to_link=movement.departure.id,
        turn=movement.turn,
        connections=list(movement.connections),
        protected=[group.id for group in signal.groups if movement.id in group.movements],
        permitted=[group.id for group in signal.groups if movement.id in group.permitted],
        saturation_flow_vph=network.saturation_flow_vph(movement),
    )
