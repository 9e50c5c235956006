"""Checks that a scenario's demand and signals fit its roads."""

from collections import Counter
from collections.abc import Collection
from copy import copy
from itertools import combinations, filterfalse

from roadside.networks.crosswalks import (
    crosswalks_at,
    crosswalks_of,
    movement_against_walk,
    pedestrian_clearance_s,
)
from roadside.networks.errors import InputError
from roadside.networks.junctions import may_filter
from roadside.networks.network import Network, by_id, require
from roadside.networks.rings import barrier_sides, concurrent_groups, group_splits_s, side_lengths_s
from roadside.networks.scenario import Demand, Scenario
from roadside.networks.signals import Signal, SignalGroup
from roadside.networks.turning import turnings

_SPLIT_ROUNDING_S = 0.05
_ROADS = ("drive_on", "nodes", "links", "movements", "crosswalks")
_CHECKED_PARTS = (*_ROADS, "vehicle_types", "demand", "turn_periods", "signals")

_last_valid: Network | None = None


def validate(scenario: Scenario) -> Network:
    """The scenario's network, or an `InputError` that names the first fault.

    Runs of one scenario differ only in their settings. So the last network is kept, with all that
    was derived from it, and serves for any scenario with equal roads, demand and signals.
    """
    global _last_valid
    last = _last_valid
    if last is None or not _shares_parts(scenario, last.scenario):
        last = _last_valid = _checked_network(scenario)
    if scenario.warmup_s >= scenario.duration_s:
        raise InputError(
            f"warmup: {scenario.warmup_s:g} s leaves nothing of the "
            f"{scenario.duration_s:g} s duration to measure"
        )
    network = copy(last)
    network.scenario = scenario
    return network


def validate_as_run(scenario: Scenario) -> Network:
    """As `validate`, with the cycles stretched by the scenario's `control.cycle_scale`."""
    scale = scenario.control.cycle_scale
    if scale == 1:
        return validate(scenario)
    scaled = {
        "signals": tuple(signal.with_cycle_scale(scale) for signal in scenario.signals),
        "control": scenario.control.model_copy(update={"cycle_scale": 1.0}),
    }
    try:
        return validate(scenario.model_copy(update=scaled))
    except InputError as error:
        raise InputError(f"at cycle scale {scale:g}, {error}") from None


def conflict_between(network: Network, first: SignalGroup, second: SignalGroup) -> str | None:
    """The two that would meet with neither giving way, were both groups green."""
    for walking, driving in ((first, second), (second, first)):
        if clash := movement_against_walk(network, walking, driving):
            return f"movement {clash[0]!r} and crosswalk {clash[1]!r}"
    others = {*second.movements, *second.permitted}
    for own_id in (*first.movements, *first.permitted):
        for foe_id in network.foes[own_id]:
            if foe_id not in others:
                continue
            own, foe = network.movements[own_id], network.movements[foe_id]
            if not (
                (own_id in first.permitted and may_filter(own, foe))
                or (foe_id in second.permitted and may_filter(foe, own))
            ):
                return f"movements {own_id!r} and {foe_id!r}"
    return None


def conflicting_groups(network: Network, signal: Signal) -> list[tuple[str, str]]:
    """The pairs of a signal's groups that may never be green together."""
    pairs = combinations(signal.groups, 2)
    return [(a.id, b.id) for a, b in pairs if conflict_between(network, a, b)]


def _shares_parts(scenario: Scenario, other: Scenario) -> bool:
    return all(getattr(scenario, name) == getattr(other, name) for name in _CHECKED_PARTS)


def _checked_network(scenario: Scenario) -> Network:
    """It may read only `_CHECKED_PARTS` of the scenario."""
    network = Network(scenario)
    by_id("vehicle type", ((own.id, own) for own in scenario.vehicle_types))
    types = network.vehicle_types
    for number, demand in enumerate(scenario.demand, start=1):
        _check_demand(network, f"demand {number}", demand, types)
    network.shared(turnings)
    crosswalks_of(network)
    by_id("signal", ((signal.id, signal) for signal in scenario.signals))
    by_id("the signal at node", ((node, s) for s in scenario.signals for node in s.node_ids))
    for signal in scenario.signals:
        _check_groups(network, signal)
        _check_stages(network, signal)
        _check_crosswalks(network, signal)
        if any(signal.rings):
            _check_rings(network, signal)
        _check_detectors(network, signal)
    return network


def _check_demand(network: Network, place: str, demand: Demand, types: Collection[str]) -> None:
    for link_id in filterfalse(network.links.__contains__, demand.route or (demand.entry_link,)):
        require(place, "link", link_id, network.links)
    network.route_movements(demand.route, place)
    for type_id in demand.types:
        require(place, "vehicle type", type_id, types)
    for number, stop in enumerate(demand.stops, start=1):
        where = f"{place}, stop {number}"
        require(where, "link", stop.link, network.links)
        if demand.route and stop.link not in demand.route:
            raise InputError(f"{where}: link {stop.link!r} is not on the route")
        if (stop.position_m or 0) > (length_m := network.lengths_m[stop.link]):
            raise InputError(
                f"{where}: its position of {stop.position_m:g} m lies beyond the end of "
                f"link {stop.link!r}, which is {length_m:.1f} m long"
            )


def _check_groups(network: Network, signal: Signal) -> None:
    place = f"signal {signal.id!r}"
    for node in signal.node_ids:
        require(place, "node", node, network.nodes)
    groups = by_id(f"{place}: group", ((group.id, group) for group in signal.groups))
    for group_id in (*signal.coordinated, *(g for r in signal.rings for b in r for g in b)):
        require(place, "group", group_id, groups)
    lit = set()
    for group in signal.groups:
        where = f"{place}, group {group.id!r}"
        for movement_id in (*group.movements, *group.permitted):
            require(where, "movement", movement_id, network.movements)
            movement = network.movements[movement_id]
            if movement.node not in signal.node_ids:
                raise InputError(
                    f"{where}: movement {movement_id!r} belongs to junction {movement.node!r}"
                )
            if movement.given.uncontrolled:
                raise InputError(f"{where}: movement {movement_id!r} is marked uncontrolled")
            lit.add(movement_id)
        for crosswalk_id in group.crosswalks:
            require(where, "crosswalk", crosswalk_id, crosswalks_of(network))
            if (node := crosswalks_of(network)[crosswalk_id].given.node) not in signal.node_ids:
                raise InputError(
                    f"{where}: crosswalk {crosswalk_id!r} belongs to junction {node!r}"
                )
        if clash := conflict_between(network, group, group):
            raise InputError(f"{where}: {clash} conflict")
    for movement in (m for node in signal.node_ids for m in network.movements_at[node]):
        if movement.id not in lit and not movement.given.uncontrolled:
            raise InputError(
                f"{place}: movement {movement.id!r} is in no group; add it to one, "
                "or set uncontrolled = true"
            )


def _check_stages(network: Network, signal: Signal) -> None:
    groups = {group.id: group for group in signal.groups}
    for index, stage in enumerate(signal.stages):
        place = f"signal {signal.id!r}, stage {index + 1}"
        for group_id in stage.groups:
            require(place, "group", group_id, groups)
        for a, b in combinations(stage.groups, 2):
            if clash := conflict_between(network, groups[a], groups[b]):
                raise InputError(
                    f"{place}: groups {a!r} and {b!r} give conflicting greens to {clash}"
                )
    for group in signal.groups:
        place = f"signal {signal.id!r}, group {group.id!r}"
        greens_s = signal.greens_s(group.id)
        if not greens_s:
            raise InputError(f"{place}: it is in no stage")
        if min(greens_s) < group.min_green_s - 1e-6:
            raise InputError(
                f"{place}: its split leaves {min(greens_s):.3g} s of green after the clearances, "
                f"less than its min_green of {group.min_green_s:g} s"
            )


def _check_crosswalks(network: Network, signal: Signal) -> None:
    place = f"signal {signal.id!r}"
    for group in (group for group in signal.groups if group.crosswalks):
        clearance_s = pedestrian_clearance_s(network, group)
        room_s = min(signal.greens_s(group.id)) + group.yellow_s
        if group.walk_s + clearance_s > room_s + 1e-6:
            raise InputError(
                f"{place}, group {group.id!r}: its walk of {group.walk_s:g} s and pedestrian "
                f"clearance of {clearance_s:g} s do not fit its {room_s:.3g} s of green and yellow"
            )
    lit = {crosswalk_id for group in signal.groups for crosswalk_id in group.crosswalks}
    for node in signal.node_ids:
        controlled = [m for m in network.movements_at[node] if not m.given.uncontrolled]
        for crosswalk in crosswalks_at(network, node):
            if crosswalk.given.id not in lit and any(map(crosswalk.is_crossed_by, controlled)):
                raise InputError(
                    f"{place}: crosswalk {crosswalk.given.id!r} is in no group; add it to the "
                    "crosswalks of one"
                )


def _check_rings(network: Network, signal: Signal) -> None:
    place = f"signal {signal.id!r}, rings"
    sides = barrier_sides(signal.rings)
    listed = Counter(group for side in sides for ring in side for group in ring)
    for group in signal.groups:
        if listed[group.id] != 1:
            fault = "listed twice" if listed[group.id] else "in no ring"
            raise InputError(f"{place}: group {group.id!r} is {fault}")
    concurrent = concurrent_groups(sides)
    for a, b in combinations(signal.groups, 2):
        if (a.id, b.id) in concurrent and conflict_between(network, a, b):
            raise InputError(
                f"{place}: groups {a.id!r} and {b.id!r} conflict, but could run together; "
                "put them in one ring, or a barrier between them"
            )
    splits_s = group_splits_s(
        {group.id: group.split_s for group in signal.groups},
        [(stage.groups, stage.split_s) for stage in signal.stages],
    )
    needed_s = sum(side_lengths_s(sides, splits_s))
    # A free-running signal has no cycle to fit.
    if signal.coordinated and needed_s > signal.cycle_s + _SPLIT_ROUNDING_S:
        raise InputError(
            f"{place}: the groups' splits need {needed_s:g} s, "
            f"but the stages make a cycle of {signal.cycle_s:g} s"
        )


def _check_detectors(network: Network, signal: Signal) -> None:
    by_id(f"signal {signal.id!r}: detector", ((d.id, d) for d in signal.detectors))
    groups = {group.id for group in signal.groups}
    for detector in signal.detectors:
        place = f"signal {signal.id!r}, detector {detector.id!r}"
        require(place, "link", detector.link, network.links)
        link = network.links[detector.link]
        if link.to_node not in signal.node_ids:
            raise InputError(f"{place}: link {link.id!r} leads to junction {link.to_node!r}")
        if min(detector.lanes) < 0 or max(detector.lanes) >= link.lanes_at_stop_line:
            last = link.lanes_at_stop_line - 1
            raise InputError(f"{place}: link {link.id!r} has lanes 0 to {last}")
        if detector.setback_m >= network.lengths_m[link.id]:
            raise InputError(f"{place}: its setback is longer than link {link.id!r}")
        for group_id in detector.groups:
            require(place, "group", group_id, groups)
