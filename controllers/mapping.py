"""The MAP of a signal: everything that its controller may know of the scenario."""

from itertools import pairwise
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
from roadside.networks.crosswalks import pedestrian_clearance_s
from roadside.networks.detectors import detectors_of
from roadside.networks.junctions import ResolvedMovement
from roadside.networks.network import Network
from roadside.networks.signals import Signal, SignalGroup
from roadside.networks.validation import conflicting_groups


def build_map(network: Network, signal: Signal, step_s: float) -> IntersectionMap:
    """Groups, movements and detectors keep the scenario's order, which engines index by."""
    nodes = [network.nodes[node] for node in signal.node_ids]
    movements = [movement for node in nodes for movement in network.movements_at[node.id]]
    movements.sort(key=lambda movement: network.movement_index[movement.id])
    groups = _with_pedestrian_recall(network, signal)
    return IntersectionMap(
        id=signal.id,
        centre_m=(fmean(node.x_m for node in nodes), fmean(node.y_m for node in nodes)),
        step_s=step_s,
        groups=[group.id for group in signal.groups],
        stages=[list(dict.fromkeys(stage.groups)) for stage in signal.stages],
        conflicts=conflicting_groups(network, signal),
        crosswalks={g.id: list(g.crosswalks) for g in signal.groups if g.crosswalks},
        drive_on=network.scenario.drive_on,
        clearances={
            group.id: Clearance.model_validate(group, from_attributes=True) for group in groups
        },
        lanes=_lanes(network, movements),
        movements=[_movement(network, signal, movement) for movement in movements],
        detectors=[MapDetector(**vars(detector)) for detector in detectors_of(network, signal)],
        plan=Plan(
            splits_s=[stage.split_s for stage in signal.stages],
            offset_s=signal.offset_s,
            max_wait_s=network.scenario.control.max_wait_s,
            actuation={
                group.id: Actuation.model_validate(group, from_attributes=True) for group in groups
            },
            rings=[[list(groups) for groups in ring] for ring in signal.rings],
            coordinated=list(signal.coordinated),
            force_off=signal.force_off,
        ),
    )


def _with_pedestrian_recall(network: Network, signal: Signal) -> list[SignalGroup]:
    """There are no push buttons, so a group with crosswalks is always called, and held for them.

    A walk starts only with a green. If such groups could all rest in green, so is the next stage.
    """
    walking = {group.id for group in signal.groups if group.crosswalks}
    called = set(walking)
    for stage, following in pairwise([*signal.stages, signal.stages[0]]):
        if walking and walking <= set(stage.groups):
            called.update(following.groups)
    groups = []
    for group in signal.groups:
        changes: dict[str, object] = {}
        if group.id in called and group.recall == "none":
            changes["recall"] = "min"
        if group.id in walking:
            # A plan may let the clearance run on into the yellow.
            needed_s = group.walk_s + pedestrian_clearance_s(network, group)
            least_s = max(group.min_green_s, min(needed_s, *signal.greens_s(group.id)))
            changes["min_green_s"] = least_s
            changes["max_green_s"] = group.max_green_s and max(group.max_green_s, least_s)
        groups.append(group.model_copy(update=changes) if changes else group)
    return groups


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
