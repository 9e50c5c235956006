"""A scenario's demand and period from the trips that were read."""

import math
from collections import defaultdict
from typing import NamedTuple

from roadside.networks.errors import InputError
from roadside.networks.importers.remarks import Remarks
from roadside.networks.importers.sumo.roads import Roads
from roadside.networks.importers.sumo.routing import Router
from roadside.networks.importers.sumo.trips import Flow, Travellers, Trips
from roadside.networks.scenario import MAX_DURATION_S, Demand, FlowPeriod

# With no end given, the last vehicle gets this many times its free-flow time to arrive.
_ALLOWANCE = 3


class Routed(NamedTuple):
    """`begin_s` is SUMO's time at the start of the scenario."""

    demand: tuple[Demand, ...]
    begin_s: float
    duration_s: float


class _Party(NamedTuple):
    route: tuple[str, ...]
    length_m: float
    time_s: float
    travellers: Travellers


def route_trips(
    trips: Trips, roads: Roads, begin_s: float | None, end_s: float | None, remarks: Remarks
) -> Routed:
    parties = _parties(trips, roads, remarks)
    spans_s = [
        (start_s, last_s + _ALLOWANCE * party.time_s)
        for party in parties
        for start_s, last_s in (
            *((at_s, at_s) for at_s in party.travellers.departures_s),
            *(flow[:2] for flow in party.travellers.flows),
        )
    ]
    if begin_s is None:
        begin_s = min((start_s for start_s, _ in spans_s), default=0) // 900 * 900
    if end_s is None:
        last_s = max((last_s for _, last_s in spans_s), default=begin_s + 3600)
        end_s = begin_s + 60 * max(math.ceil((last_s - begin_s) / 60), 1)
        if spans_s:
            remarks.add("No end time is given, so the run lasts until the last trip has had time")
    if end_s - begin_s > MAX_DURATION_S:
        raise InputError(
            f"it runs for {(end_s - begin_s) / 86400:.3g} days, beyond the limit of 7; "
            "give a .sumocfg with a begin and an end"
        )
    departures_s: dict[tuple[tuple[str, ...], float], list[float]] = defaultdict(list)
    demand = []
    for route, length_m, _, travellers in parties:
        departures_s[route, length_m] += (round(at - begin_s, 3) for at in travellers.departures_s)
        demand += [
            Demand(
                route=route,
                profile=profile,
                arrivals="uniform" if flow.even else "poisson",
                vehicle_length_m=length_m,
            )
            for flow in travellers.flows
            if (profile := _profile(flow, begin_s, end_s))
        ]
    demand += [
        Demand(route=route, departures_s=tuple(sorted(times_s)), vehicle_length_m=length_m)
        for (route, length_m), times_s in departures_s.items()
        if times_s
    ]
    return Routed(tuple(demand), begin_s, end_s - begin_s)


def _parties(trips: Trips, roads: Roads, remarks: Remarks) -> list[_Party]:
    classes = {kind.vehicle_class for kind, _ in trips.travellers}
    routers = {name: Router(roads, name, trips.zones) for name in classes}
    parties = []
    for kind, itinerary in sorted(trips.travellers, key=lambda key: (key[1], key[0])):
        travellers, router = trips.travellers[kind, itinerary], routers[kind.vehicle_class]
        name = travellers.source.text("id", f"line {travellers.source.line}")
        route = router.route(itinerary.stops, travellers.source)
        if route is None:
            number = len(travellers.departures_s) + len(travellers.flows)
            trips.left_out["vehicles or flows with no way to their destination"] += number
            remarks.add("There is no way for", name)
            continue
        if itinerary.complete and len(route) != len(itinerary.stops):
            remarks.add("Gaps in routes were filled with the quickest way", name)
        parties.append(_Party(route, kind.length_m, router.time_s(route), travellers))
    return parties


def _profile(flow: Flow, begin_s: float, end_s: float) -> tuple[FlowPeriod, ...]:
    start_s = max(flow.start_s, begin_s)
    if flow.even:  # the first vehicle that is due from the begin on
        period_s = 3600 / flow.flow_vph
        start_s = flow.start_s + period_s * math.ceil((start_s - flow.start_s) / period_s - 1e-9)
    start_s = max(start_s, begin_s)
    if start_s - begin_s >= min(flow.end_s, end_s) - begin_s:
        return ()
    periods = [FlowPeriod(start_s=start_s - begin_s, flow_vph=flow.flow_vph)]
    if flow.end_s < end_s:
        periods.append(FlowPeriod(start_s=flow.end_s - begin_s, flow_vph=0))
    return tuple(periods)
