"""Nominal capacities of movements, and their v/c, worked out without simulating."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, product
from math import exp, expm1
from typing import Any, NamedTuple

import numpy as np

from roadside.networks.hcm.gaps import PERMITTED_TURN, Gaps, gaps_without_signal
from roadside.networks.hcm.volumes import (
    cacc_shares,
    heavy_shares,
    movement_volumes_vph,
    type_volumes_vph,
)
from roadside.networks.layout.access import (
    lane_changes_s,
    narrowings,
    open_lanes,
    starts_and_ends_s,
)
from roadside.networks.layout.crosswalks import (
    crosswalks_at,
    crosswalks_of,
    pedestrian_clearance_s,
    people_vph,
)
from roadside.networks.layout.junctions import ResolvedMovement, gives_way, may_filter
from roadside.networks.network import Network
from roadside.networks.schema.lane_use import CACC, CONNECTED
from roadside.networks.schema.settings import BASE_CRITICAL_GAP_S
from roadside.networks.schema.signals import Signal, SignalGroup
from roadside.networks.vehicles import CAR, HEAVY_FROM_M

# From the Highway Capacity Manual (HCM): the turners who clear at the end of a permitted green,
# and the saturation flow that is lost, in percent, for each percent of heavy vehicles.
_SNEAKERS_PER_GREEN = 2.0
_HEAVY_VEHICLE_LOSS = 0.78
# The HCM gives that loss only up to this share of heavy vehicles.
_MOST_HEAVY = 0.5
# The departure headway at an all-way stop with no cross traffic.
_STOP_HEADWAY_S = 3.5


@dataclass(frozen=True)
class MovementLoad:
    """`volume_to_capacity` is for the movement's fullest lanes, with all the traffic in them."""

    movement: ResolvedMovement
    volume_vph: float
    capacity_vph: float
    volume_to_capacity: float
    #: The capacity of the movement's lanes for all their traffic, which forms one queue.
    group_capacity_vph: float
    #: None for a movement that no light controls.
    cycle_s: float | None
    green_share: float
    #: How long the volume lasts.
    period_s: float
    #: The volume over the rate of its peak 15 minutes, for which `volume_to_capacity` holds.
    peak_hour_factor: float = 1.0


class _Stream(NamedTuple):
    """The share of a movement's traffic that may use one set of lanes."""

    movement: str
    lanes: frozenset[int]
    share: float
    heavy_share: float
    #: Its share of automated vehicles over the fleet's share.
    automation: float = 1.0
    #: The share of the movement's capacity that its lanes have.
    room: float = 1.0


def movement_loads(
    network: Network,
    demand: float = 1.0,
    *,
    gains: Mapping[str, float] | None = None,
    green_shares: Mapping[str, float] | None = None,
    period_s: tuple[float, float] | None = None,
    fleet: Mapping[str, Any] | None = None,
) -> list[MovementLoad]:
    """Volume and capacity at `demand` times the flows.

    `gains` and `green_shares` are keyed by movement. A gain multiplies the saturation flow of human
    drivers. A green share other than 0 replaces the fixed plan's share. `fleet` holds the run
    options that open reserved lanes. Where open lanes change in the period, capacity is the mean.
    """
    period_s = period_s or (0.0, network.scenario.duration_s)
    volumes_vph = movement_volumes_vph(network, lambda _: demand, period_s)
    human_vph = {name: network.saturation_flow_vph(m) for name, m in network.movements.items()}
    saturations_vph = {name: vph * (gains or {}).get(name, 1.0) for name, vph in human_vph.items()}
    given_vph = {name: vph / (demand or 1) for name, vph in volumes_vph.items()}
    signals = signals_by_movement(network)
    heavy, closures = heavy_shares(network), narrowings(network)
    changes_s = lane_changes_s(network) + starts_and_ends_s(closures)
    types = network.vehicle_types if changes_s else ()
    types_vph = {name: type_volumes_vph(network, name, period_s) for name in types}
    times_s = sorted({*period_s, *(s for s in changes_s if period_s[0] < s < period_s[1])})
    fleet = fleet or {}
    streams_of = partial(
        _streams, network, types_vph, fleet, cacc_shares(network, fleet.get("cacc", 0.0))
    )
    loads = {}
    for link, movements in network.movements_from.items():
        alone_vph, shares = {}, {}
        for m in movements:
            signal = signals.get(m.id)
            planned = shares[m.id] = _green_share(signal, m) if signal else 1.0
            if signal and green_shares and green_shares[m.id]:
                shown_s = sum(stage_greens_s(signal, m.id).values())
                shares[m.id] *= green_shares[m.id] * signal.cycle_s / shown_s
            capacity_vph = _capacity_vph(network, m, signal, volumes_vph, saturations_vph, period_s)
            if m.given.lane_permitted_flow_vph:
                # A stated flow holds for the scenario's own demand and drivers. With others, the
                # capacity changes as much as it would by the gaps.
                as_given_vph = _capacity_vph(network, m, signal, given_vph, human_vph, period_s)
                capacity_vph *= _stated_capacity_vph(network, m, signal) / as_given_vph
            alone_vph[m.id] = max(capacity_vph * shares[m.id] / planned, 1.0)
        streams = [_Stream(m.id, frozenset(m.lanes), 1.0, heavy[m.id]) for m in movements]
        closing = [own for own in closures if own.link == link]
        spells, is_restricted = [], bool(network.links[link].lane_use or closing)
        for from_s, to_s in pairwise(times_s if is_restricted else period_s):
            if is_restricted:
                closed = {n for f in closing if f.start_s <= from_s < f.until_s for n in f.lanes}
                streams = [s for m in movements for s in streams_of(m, from_s, closed)]
            part = (to_s - from_s) / (period_s[1] - period_s[0])
            spells.append((part, _shared_vph(streams, volumes_vph, alone_vph, gains or {})))
        for m in movements:
            capacity_vph, group_vph = (sum(p * vph[m.id][i] for p, vph in spells) for i in (0, 1))
            loads[m.id] = MovementLoad(
                m,
                volumes_vph[m.id],
                capacity_vph,
                volumes_vph[m.id] / capacity_vph,
                group_vph,
                signals[m.id].cycle_s if m.id in signals else None,
                shares[m.id],
                period_s[1] - period_s[0],
            )
    return [loads[movement_id] for movement_id in network.movements]


def signals_by_movement(network: Network) -> dict[str, Signal]:
    """The signal of each movement that a light controls."""
    return {
        movement.id: signal
        for node, signal in network.signal_at.items()
        for movement in network.movements_at[node]
        if not movement.given.uncontrolled
    }


def heavy_vehicle_factors(network: Network) -> dict[str, float]:
    """By movement, the saturation flow with its trucks and buses over that of cars alone."""
    return {m: _heavy_factor(share) for m, share in heavy_shares(network).items()}


def _heavy_factor(share: float) -> float:
    """Beyond the HCM's range, each heavy vehicle counts for as many cars as at its end."""
    if share <= _MOST_HEAVY:
        return 1 - _HEAVY_VEHICLE_LOSS * share
    return 1 / (1 + share * _HEAVY_VEHICLE_LOSS / _heavy_factor(_MOST_HEAVY))


def _capacity_vph(
    network: Network,
    movement: ResolvedMovement,
    signal: Signal | None,
    volumes_vph: dict[str, float],
    saturations_vph: dict[str, float],
    period_s: tuple[float, float],
) -> float:
    """What a movement could carry with its lanes to itself. Right on red is not counted."""
    saturation_vph = saturations_vph[movement.id]
    foes = network.foes_of(movement)
    extra_s = network.scenario.drivers.critical_gap_s - BASE_CRITICAL_GAP_S

    def in_gaps_vph(opposing_vph: float, gaps: Gaps = PERMITTED_TURN) -> float:
        lane_vph = _gap_flow_vph(opposing_vph, gaps.critical_s + extra_s, gaps.follow_up_s)
        return min(len(movement.lanes) * lane_vph, saturation_vph)

    if signal is None:
        opposing_vph = sum(volumes_vph[foe.id] for foe in foes if gives_way(movement, foe))
        stops = movement.approach.sign == "stop"
        capacity_vph = saturation_vph
        if opposing_vph or stops:
            capacity_vph = in_gaps_vph(opposing_vph, gaps_without_signal(network, movement))
        if stops:
            capacity_vph = min(capacity_vph, _all_way_stop_vph(movement, foes, volumes_vph))
        crossed = [c for c in crosswalks_at(network, movement.node) if c.is_crossed_by(movement)]
        return capacity_vph * (1 - _occupancy(sum(people_vph(c.given, period_s) for c in crossed)))
    protected = {g.id for g in signal.groups if movement.id in g.movements}
    serving = protected | {g.id for g in signal.groups if movement.id in g.permitted}
    vehicles = 0.0
    for index, green_s in stage_greens_s(signal, movement.id, movement.given.lost_time_s).items():
        stage = signal.stages[index]
        ends = serving.isdisjoint(signal.stages[(index + 1) % len(signal.stages)].groups)
        groups = [group for group in signal.groups if group.id in stage.groups]
        green = {m for group in groups for m in group.served}
        opposing = [foe for foe in foes if foe.id in green and may_filter(movement, foe)]
        opposing_vph = sum(volumes_vph[foe.id] for foe in opposing)
        if not protected.isdisjoint(stage.groups) or not opposing_vph:
            vehicles += saturation_vph * green_s / 3600
            continue
        # The opposing queue goes first, and leaves no gaps while it does.
        ratio = max(volumes_vph[foe.id] / saturations_vph[foe.id] for foe in opposing)
        queue_s = ratio * (signal.cycle_s - green_s) / (1 - ratio) if ratio < 1 else green_s
        vehicles += in_gaps_vph(opposing_vph) * max(green_s - queue_s, 0) / 3600
        vehicles += ends * _SNEAKERS_PER_GREEN
    for group in (g for g in signal.groups if g.crosswalks):
        if any(group.id in s.groups and serving.intersection(s.groups) for s in signal.stages):
            vehicles *= _clear_of_pedestrians(network, movement, signal, group, period_s)
    return max(vehicles * 3600 / signal.cycle_s, 1.0)


def _stated_capacity_vph(
    network: Network, movement: ResolvedMovement, signal: Signal | None
) -> float:
    """The saturation flow in the protected green, and the stated permitted flow in the rest."""
    permitted_vph = (movement.given.lane_permitted_flow_vph or 0) * len(movement.lanes)
    if signal is None:
        return permitted_vph
    protected = _green_share(signal, movement, permitted=False)
    permitted = max(_green_share(signal, movement) - protected, 0)
    return network.saturation_flow_vph(movement) * protected + permitted_vph * permitted


def _green_share(signal: Signal, movement: ResolvedMovement, *, permitted: bool = True) -> float:
    """The effective green over the cycle."""
    greens_s = stage_greens_s(signal, movement.id, movement.given.lost_time_s, permitted=permitted)
    return max(sum(greens_s.values()) / signal.cycle_s, 1e-9)


def _all_way_stop_vph(
    movement: ResolvedMovement, foes: list[ResolvedMovement], volumes_vph: dict[str, float]
) -> float:
    """A driver waits one more headway whenever a conflicting driver also stands at a stop sign."""
    halting = [volumes_vph[m.id] / len(m.lanes) for m in foes if m.approach.sign == "stop"]
    busy = min(max(halting, default=0.0) * 2 * _STOP_HEADWAY_S / 3600, 1.0)
    return len(movement.lanes) * 3600 / (_STOP_HEADWAY_S * (1 + busy))


def _clear_of_pedestrians(
    network: Network,
    movement: ResolvedMovement,
    signal: Signal,
    group: SignalGroup,
    period_s: tuple[float, float],
) -> float:
    """The share of a group's green in which its pedestrians do not hold up a turn, by the HCM."""
    crosswalks = (crosswalks_of(network)[crosswalk] for crosswalk in group.crosswalks)
    people = sum(
        people_vph(c.given, period_s) for c in crosswalks if c.is_turned_across_by(movement)
    )
    if not people:
        return 1.0
    green_s = sum(signal.greens_s(group.id))
    service_s = min(group.walk_s + pedestrian_clearance_s(network, group), green_s)
    return 1 - _occupancy(people * signal.cycle_s / service_s) * service_s / green_s


def _occupancy(people_an_hour: float) -> float:
    """The HCM's share of the time for which a flow of people takes up a crosswalk."""
    if people_an_hour <= 1000:
        return people_an_hour / 2000
    return min(0.4 + people_an_hour / 10_000, 0.9)


def stage_greens_s(
    signal: Signal, movement_id: str, lost_s: float | None = None, *, permitted: bool = True
) -> dict[int, float]:
    """A movement's green, by the index of each stage that serves it.

    Each green loses `lost_s`, or else its clearance. If that is longer than its last stage, the
    rest comes off the stage before.
    """
    groups = {
        g.id for g in signal.groups if movement_id in (g.served if permitted else g.movements)
    }
    count = len(signal.stages)
    greens_s = {i: s.split_s for i, s in enumerate(signal.stages) if groups.intersection(s.groups)}
    for last in [index for index in greens_s if (index + 1) % count not in greens_s]:
        index, owed_s = last, signal.intergreen_s(last) if lost_s is None else lost_s
        while owed_s and index in greens_s:
            taken_s = min(owed_s, greens_s[index])
            greens_s[index] -= taken_s
            index, owed_s = (index - 1) % count, owed_s - taken_s
    return greens_s


def _gap_flow_vph(opposing_vph: float, critical_gap_s: float, follow_up_s: float) -> float:
    """Harders' capacity of a stream that crosses random traffic."""
    rate = max(opposing_vph / 3600, 1e-9)
    return max(3600 * rate * exp(-rate * critical_gap_s) / -expm1(-rate * follow_up_s), 1.0)


def _streams(
    network: Network,
    types_vph: dict[str, dict[str, float]],
    fleet: Mapping[str, Any],
    caccs: dict[str, float],
    movement: ResolvedMovement,
    time_s: float,
    closed: set[int],
) -> Iterator[_Stream]:
    cacc, connected = caccs[movement.id], fleet.get("connected", 0.0)
    acc = min(fleet.get("acc", 0.0), 1 - cacc)
    human = round(1 - cacc - acc, 9)
    drivers = [(cacc, True, [CACC, CONNECTED]), (acc, True, [])]
    drivers += [(human * connected, False, [CONNECTED]), (human * (1 - connected), False, [])]
    mix = {n: vph[movement.id] for n, vph in types_vph.items() if vph[movement.id]} or {CAR: 1.0}
    sums: dict[frozenset[int], Any] = {}
    for (name, vph), (share, is_automated, names) in product(mix.items(), drivers):
        allowed = open_lanes(network, movement.approach, name, time_s, *names) - closed
        # Drivers to whom none of the movement's lanes is open use them all.
        lanes = frozenset(allowed.intersection(movement.lanes) or movement.lanes)
        is_heavy = network.vehicle_types[name].length_m > HEAVY_FROM_M
        automation = is_automated / (cacc + acc) if cacc + acc else 1.0
        sums[lanes] = sums.get(lanes, 0) + share * vph * np.array([1, is_heavy, automation])
    after_merging = min(len(movement.lanes), len({lane for _, lane in movement.connections}))
    for lanes, (vph, heavy, auto) in ((k, own.tolist()) for k, own in sums.items() if own[0]):
        room = min(len(lanes) / after_merging, 1)
        yield _Stream(movement.id, lanes, vph / sum(mix.values()), heavy / vph, auto / vph, room)


def _shared_vph(
    streams: list[_Stream],
    volumes_vph: dict[str, float],
    alone_vph: dict[str, float],
    gains: Mapping[str, float],
) -> dict[str, tuple[float, float]]:
    """Each movement's capacity, and that of its fullest lanes, once drivers have spread out.

    The fullest group of lanes is settled first, with the streams that have no lane outside it.
    """
    flows_vph = {s: volumes_vph[s.movement] * s.share for s in streams}
    usage, full_vph = {}, {}  # `usage` is the number of lanes that each stream would fill
    for s in streams:
        gain, vph = gains.get(s.movement, 1.0), alone_vph[s.movement] * s.room
        # The fleet's gain goes with its automated vehicles, into the lanes that they may use.
        vph /= max(gain + (1 - gain) * s.automation, 1e-9)
        full_vph[s] = vph * _heavy_factor(s.heavy_share)
        usage[s] = flows_vph[s] / full_vph[s] * len(s.lanes)
    found: dict[str, tuple[float, float]] = {}
    choices = {s: s.lanes for s in streams}
    while choices:
        groups: set[frozenset[int]] = set()
        for own in choices.values():
            groups |= {own, *(own | group for group in groups)}
        needs = {g: sum(usage[s] for s in choices if choices[s] <= g) / len(g) for g in groups}
        fullest = max(groups, key=lambda group: (needs[group], len(group)))
        settled = {s: flows_vph[s] for s in choices if choices[s] <= fullest}
        for s, vph in settled.items():
            own_vph = vph / needs[fullest] if vph else full_vph[s]
            group_vph = sum(settled.values()) / needs[fullest] if vph else own_vph
            found.setdefault(s.movement, (own_vph / s.share, group_vph))
        choices = {s: own - fullest for s, own in choices.items() if s not in settled}
    return found
