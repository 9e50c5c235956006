"""Volumes and nominal capacities of movements, worked out without simulating."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import exp, expm1

import numpy as np
from numpy.typing import NDArray

from roadside.networks.junctions import ResolvedMovement, gives_way, may_filter
from roadside.networks.network import Network
from roadside.networks.signals import Signal
from roadside.networks.turning import Turning, turnings

# From the Highway Capacity Manual: the headway of turners who share a gap, and the number who
# clear at the end of a permitted green.
_FOLLOW_UP_S = 2.5
_SNEAKERS_PER_GREEN = 2.0
# An all-way stop passes about one car every 4 s from a lane that has cross traffic.
_STOP_LANE_VPH = 900.0
_SETTLED_VPH = 1e-9
_MAX_PASSES = 20_000


@dataclass(frozen=True)
class MovementLoad:
    """`volume_to_capacity` is that of the movement's lanes, with all who share them."""

    movement: ResolvedMovement
    volume_vph: float
    capacity_vph: float
    volume_to_capacity: float


def movement_volumes_vph(network: Network) -> dict[str, float]:
    """Each movement's mean demand over the scenario's duration, from ratios and routes."""
    duration_s = network.scenario.duration_s
    volumes_vph = turning_volumes_vph(network, network.shared(turnings), 0, duration_s)
    totals_vph = dict(zip(network.movements, volumes_vph.tolist(), strict=True))
    for demand in network.scenario.demand:
        flow_vph = demand.mean_flow_vph(duration_s)
        for movement in network.route_movements(demand.route):
            totals_vph[movement.id] += flow_vph
    return totals_vph


def turning_volumes_vph(
    network: Network, periods: Sequence[Turning], start_s: float, end_s: float
) -> NDArray[np.float64]:
    """Each movement's flow of the vehicles that turn by ratio and set out between two times."""
    vehicles = np.zeros(len(network.movements))
    ends_s = [*(turning.start_s for turning in periods[1:]), end_s]
    for turning, until_s in zip(periods, ends_s, strict=True):
        from_s, to_s = max(turning.start_s, start_s), min(until_s, end_s)
        if from_s < to_s:
            vehicles += _turning_vehicles(network, turning, from_s, to_s)
    return vehicles * 3600 / (end_s - start_s)


def demand_vph(network: Network) -> float:
    """The mean rate at which vehicles set out."""
    duration_s = network.scenario.duration_s
    return sum(demand.mean_flow_vph(duration_s) for demand in network.scenario.demand)


def movement_loads(network: Network, demand: float = 1.0) -> list[MovementLoad]:
    """Volume and capacity with human drivers under the fixed plan, at `demand` times the flows."""
    volumes_vph = {m: demand * volume for m, volume in movement_volumes_vph(network).items()}
    signals = {node: signal for signal in network.scenario.signals for node in signal.node_ids}
    loads = {}
    for movements in network.movements_from.values():
        alone_vph = {
            m.id: _capacity_vph(network, m, signals.get(m.node), volumes_vph) for m in movements
        }
        usage = {m.id: volumes_vph[m.id] / alone_vph[m.id] * len(m.lanes) for m in movements}
        ratios = _lane_ratios(movements, usage)
        for movement in movements:
            volume_vph, ratio = volumes_vph[movement.id], ratios[movement.id]
            capacity_vph = volume_vph / ratio if volume_vph else alone_vph[movement.id]
            loads[movement.id] = MovementLoad(
                movement, volume_vph, capacity_vph, ratio if volume_vph else 0
            )
    return [loads[movement_id] for movement_id in network.movements]


def _turning_vehicles(
    network: Network, turning: Turning, start_s: float, end_s: float
) -> NDArray[np.float64]:
    movements, index = network.movements.values(), network.link_index
    arriving: NDArray[np.float64] = np.zeros(len(index))
    for demand in network.scenario.demand:
        if demand.link is not None:
            before = start_s and start_s * demand.mean_flow_vph(start_s)
            arriving[index[demand.link]] += (end_s * demand.mean_flow_vph(end_s) - before) / 3600
    before_link = np.array([index[movement.approach.id] for movement in movements], np.intp)
    after_link = np.array([index[movement.departure.id] for movement in movements], np.intp)
    shares = np.array(
        [turning.ratios[m.id] * (1 - turning.exit_ratios[m.approach.id]) for m in movements]
    )
    vehicles = np.zeros(len(shares))
    # Each pass moves everyone on by one junction. Every trip ends, so the passes die away.
    for _ in range(_MAX_PASSES):
        moving = arriving[before_link] * shares
        vehicles += moving
        if moving.sum() < _SETTLED_VPH:
            break
        arriving = np.bincount(after_link, moving, len(index)).astype(float)
    return vehicles


def _capacity_vph(
    network: Network,
    movement: ResolvedMovement,
    signal: Signal | None,
    volumes_vph: dict[str, float],
) -> float:
    """What a movement could carry with its lanes to itself. Right on red is not counted."""
    saturation_vph = network.saturation_flow_vph(movement)
    foes = [network.movements[foe] for foe in network.foes[movement.id]]
    critical_gap_s = network.scenario.drivers.critical_gap_s

    def in_gaps_vph(opposing_vph: float) -> float:
        return min(
            len(movement.lanes) * _gap_flow_vph(opposing_vph, critical_gap_s), saturation_vph
        )

    if signal is None or movement.given.uncontrolled:
        opposing_vph = sum(volumes_vph[foe.id] for foe in foes if gives_way(movement, foe))
        capacity_vph = in_gaps_vph(opposing_vph) if opposing_vph else saturation_vph
        stops = movement.approach.sign == "stop"
        return min(capacity_vph, _STOP_LANE_VPH * len(movement.lanes)) if stops else capacity_vph
    protected = {g.id for g in signal.groups if movement.id in g.movements}
    serving = protected | {g.id for g in signal.groups if movement.id in g.permitted}
    vehicles = 0.0
    for index, green_s in _stage_greens_s(signal, serving).items():
        stage = signal.stages[index]
        ends = serving.isdisjoint(signal.stages[(index + 1) % len(signal.stages)].groups)
        green = {
            w for g in signal.groups if g.id in stage.groups for w in g.movements + g.permitted
        }
        opposing = [foe for foe in foes if foe.id in green and may_filter(movement, foe)]
        opposing_vph = sum(volumes_vph[foe.id] for foe in opposing)
        if not protected.isdisjoint(stage.groups) or not opposing_vph:
            vehicles += saturation_vph * green_s / 3600
            continue
        # The opposing queue goes first, and leaves no gaps while it does.
        ratio = max(volumes_vph[foe.id] / network.saturation_flow_vph(foe) for foe in opposing)
        queue_s = ratio * (signal.cycle_s - green_s) / (1 - ratio) if ratio < 1 else green_s
        vehicles += in_gaps_vph(opposing_vph) * max(green_s - queue_s, 0) / 3600
        vehicles += ends * _SNEAKERS_PER_GREEN
    return max(vehicles * 3600 / signal.cycle_s, 1.0)


def _stage_greens_s(signal: Signal, groups: set[str]) -> dict[int, float]:
    """The green in each stage of any of `groups`. A long clearance starts in an earlier stage."""
    count = len(signal.stages)
    greens_s = {i: s.split_s for i, s in enumerate(signal.stages) if groups.intersection(s.groups)}
    for last in [index for index in greens_s if (index + 1) % count not in greens_s]:
        index, owed_s = last, signal.intergreen_s(last)
        while owed_s and index in greens_s:
            taken_s = min(owed_s, greens_s[index])
            greens_s[index] -= taken_s
            index, owed_s = (index - 1) % count, owed_s - taken_s
    return greens_s


def _gap_flow_vph(opposing_vph: float, critical_gap_s: float) -> float:
    """Harders' capacity of a stream that crosses random traffic."""
    rate = opposing_vph / 3600
    return max(opposing_vph * exp(-rate * critical_gap_s) / -expm1(-rate * _FOLLOW_UP_S), 1.0)


def _lane_ratios(movements: list[ResolvedMovement], usage: dict[str, float]) -> dict[str, float]:
    """Volume to capacity once drivers have spread over the lanes that their movement may use.

    `usage` is how many lanes' worth of capacity each movement needs. The fullest run of
    neighbouring lanes is settled first, with the movements that cannot leave it.
    """
    ratios: dict[str, float] = {}
    choices = {movement.id: set(movement.lanes) for movement in movements}
    while choices:
        lanes = sorted(set().union(*choices.values()))
        runs = [set(lanes[a:b]) for b in range(1, len(lanes) + 1) for a in range(b)]
        needs = [sum(usage[w] for w in choices if choices[w] <= run) / len(run) for run in runs]
        fullest = max(range(len(runs)), key=lambda number: (needs[number], len(runs[number])))
        ratios |= {m: needs[fullest] for m, own in choices.items() if own <= runs[fullest]}
        choices = {m: own - runs[fullest] for m, own in choices.items() if m not in ratios}
    return ratios
