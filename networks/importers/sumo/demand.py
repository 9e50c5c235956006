"""A scenario's demand and period from the trips that were read."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

from roadside.networks.errors import InputError
from roadside.networks.importers.remarks import Remarks
from roadside.networks.importers.sumo.documents import Element
from roadside.networks.importers.sumo.roads import Roads
from roadside.networks.importers.sumo.routing import Router
from roadside.networks.importers.sumo.trips import (
    Flow,
    Halt,
    Stop,
    Travellers,
    Trips,
    end_position_m,
)
from roadside.networks.scenario import MAX_DURATION_S, Demand, FlowPeriod
from roadside.networks.vehicles import CAR, BusStop

# With no end given, the last vehicle gets this many times its free-flow time to arrive.
_ALLOWANCE = 3


class Routed(NamedTuple):
    """`begin_s` is SUMO's time at the start of the scenario."""

    demand: tuple[Demand, ...]
    begin_s: float
    duration_s: float


class _Service(NamedTuple):
    """What vehicles must have in common to share a demand."""

    route: tuple[str, ...]
    length_m: float
    type_id: str
    stops: tuple[BusStop, ...]

    def demand(self, **timing: Any) -> Demand:
        types = {} if self.type_id == CAR else {self.type_id: 1.0}
        return Demand(
            route=self.route,
            vehicle_length_m=self.length_m,
            types=types,
            stops=self.stops,
            **timing,
        )


class _Party(NamedTuple):
    service: _Service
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
    departures_s: dict[_Service, list[float]] = defaultdict(list)
    demand = []
    for service, _, travellers in parties:
        departures_s[service] += (round(at - begin_s, 3) for at in travellers.departures_s)
        demand += [
            service.demand(profile=profile, arrivals="uniform" if flow.even else "poisson")
            for flow in travellers.flows
            if (profile := _profile(flow, begin_s, end_s))
        ]
    demand += [
        service.demand(departures_s=tuple(sorted(times_s)))
        for service, times_s in departures_s.items()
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
        places = _places(trips, itinerary.stops, travellers.source)
        route = router.route(places, travellers.source)
        if route is None:
            number = len(travellers.departures_s) + len(travellers.flows)
            trips.left_out["vehicles or flows with no way to their destination"] += number
            remarks.add("There is no way for", name)
            continue
        if itinerary.complete and len(route) != len(itinerary.stops):
            remarks.add("Gaps in routes were filled with the quickest way", name)
        found = (_bus_stop(trips, roads, halt, route, remarks) for halt in itinerary.halts)
        stops = tuple(dict.fromkeys(filter(None, found)))
        time_s = router.time_s(route) + sum(stop.dwell_s for stop in stops)
        parties.append(
            _Party(_Service(route, kind.length_m, kind.type_id, stops), time_s, travellers)
        )
    return parties


def _places(trips: Trips, stops: tuple[Stop, ...], source: Element) -> tuple[Stop, ...]:
    """With each bus stop replaced by its edge. `_bus_stop` remarks on one that is not defined."""
    places = []
    for stop in stops:
        if stop.kind != "busStop":
            places.append(stop)
        elif stop.id in trips.bus_stops:
            places.append(Stop("edge", trips.bus_stops[stop.id].text("lane").rpartition("_")[0]))
    if not places:
        raise source.error("none of its stops is defined; is an additional file missing?")
    return tuple(places)


def _bus_stop(
    trips: Trips, roads: Roads, halt: Halt, route: tuple[str, ...], remarks: Remarks
) -> BusStop | None:
    place, end_m = halt.id, halt.end_m
    if halt.kind == "busStop":
        if halt.id not in trips.bus_stops:
            remarks.add("Stops that no additional file defines are left out", halt.id[:80])
            return None
        place, end_m = (
            trips.bus_stops[halt.id].text("lane"),
            end_position_m(trips.bus_stops[halt.id]),
        )
    edge, _, lane = (place, "", "") if halt.kind == "edge" else place.rpartition("_")
    if edge not in route:
        remarks.add("Stops that are not on their vehicle's route are left out", halt.id[:80])
        return None
    if lane.isdecimal() and not roads.keeps(edge, int(lane[:9])):
        remarks.add(
            "Stops in bus lanes are left out, since they hold up no other traffic", halt.id[:80]
        )
        return None
    length_m = roads.links[edge].length_m or 0.0
    position_m = min(max(end_m + length_m * (end_m < 0), 0.0), length_m)
    return BusStop(link=edge, position_m=min(round(position_m, 2), length_m), dwell_s=halt.dwell_s)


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
