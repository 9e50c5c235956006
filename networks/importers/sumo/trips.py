"""Who travels, as route files and additional files state it."""

import random
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeVar

from roadside.networks.errors import InputError
from roadside.networks.importers.remarks import Remarks
from roadside.networks.importers.sumo.documents import Element, elements
from roadside.networks.importers.sumo.vehicle_types import CLASSES, Kind, VehicleTypes

MAX_VEHICLES = 5_000_000
MAX_INCLUDES = 100

_DEFAULT_CLASSES = {
    "DEFAULT_VEHTYPE": "passenger",
    "DEFAULT_TAXITYPE": "taxi",
    "DEFAULT_BIKETYPE": "bicycle",
    "DEFAULT_RAILTYPE": "rail",
}
_FLOW_DEFAULT_S = 86_400.0
_DWELL_S = 20.0
_DENSEST_VPH = 36_000.0

Choice = TypeVar("Choice")
Shares = list[tuple[Choice, float]]


class Stop(NamedTuple):
    """Somewhere on the way: an "edge", a "busStop", or any edge of a "junction" or "taz"."""

    kind: str
    id: str


class Halt(NamedTuple):
    """A `<stop>`: at a "busStop", or on a "lane" or "edge". `end_m` is negative from the end."""

    kind: str
    id: str
    end_m: float
    dwell_s: float


class Itinerary(NamedTuple):
    """`complete` is for a route, which names every edge."""

    stops: tuple[Stop, ...]
    complete: bool
    halts: tuple[Halt, ...] = ()


class Flow(NamedTuple):
    start_s: float
    end_s: float
    flow_vph: float
    even: bool


@dataclass
class Travellers:
    """All of one type that take one itinerary. `source` is the first element that named it."""

    source: Element
    departures_s: list[float] = field(default_factory=list)
    flows: list[Flow] = field(default_factory=list)


class Trips:
    """Vehicles draw from distributions with a fixed seed, so an import is repeatable."""

    def __init__(self, begin_s: float, end_s: float | None, scale: float, remarks: Remarks) -> None:
        self.travellers: dict[tuple[Kind, Itinerary], Travellers] = {}
        self.programs: list[Element] = []
        self.zones: dict[str, tuple[list[str], list[str]]] = {}
        self.vehicle_types = VehicleTypes(remarks)
        self.bus_stops: dict[str, Element] = {}
        self.read: Counter[str] = Counter()
        self.left_out: Counter[str] = Counter()
        self._begin_s, self._end_s, self._scale, self._remarks = begin_s, end_s, scale, remarks
        self._types: dict[str, Shares[Kind]] = {
            name: [(Kind(vehicle_class, 5.0), 1.0)]
            for name, vehicle_class in _DEFAULT_CLASSES.items()
        }
        self._routes: dict[str, Shares[Itinerary]] = {}
        self._waiting: list[tuple[Element, Element | None]] = []
        self._random = random.Random(1)
        self._vehicles = self._owed = 0.0
        self._includes = 0

    def read_file(self, path: Path) -> None:
        stream = elements(path)
        root = next(stream)
        if root.tag in ("net", "configuration", "sumoConfiguration", "edges", "nodes"):
            raise InputError(f"{path}: it is not a route file: it starts with <{root.tag}>")
        for element in stream:
            self._take(element, None)

    def finish(self) -> None:
        """Take those whose type or route was defined after them, in another file perhaps."""
        for element, interval in self._waiting:
            if missing := self._undefined(element):
                raise element.error(f"there is no {missing}; is a route file missing?")
            self._take(element, interval)

    def _take(self, element: Element, interval: Element | None) -> None:
        tag = element.tag
        if tag in ("vehicle", "trip", "flow"):
            if self._undefined(element):
                self._waiting.append((element, interval))
            else:
                self._take_travellers(element, interval)
        elif tag in ("vType", "vTypeDistribution"):
            self._define_types(element)
        elif tag in ("route", "routeDistribution"):
            self._define_routes(element)
        elif tag == "interval":
            for child in element.children:
                self._take(child, element)
        elif tag == "tlLogic":
            self.programs.append(element)
        elif tag == "busStop":
            self.bus_stops[element.text("id")] = element
        elif tag == "taz":
            both = element.text("edges", "").split()
            sources, sinks = (
                [e.text("id") for e in element.all(t)] for t in ("tazSource", "tazSink")
            )
            self.zones[element.text("id")] = (both + sources, both + sinks)
        elif tag == "include":
            self._includes += 1
            if self._includes > MAX_INCLUDES:
                raise element.error(f"more than {MAX_INCLUDES} files are included; is it a loop?")
            self.read_file(element.path.parent / element.text("href"))
        elif tag != "location":
            self.left_out[f"<{tag[:40]}>"] += 1

    def _undefined(self, element: Element) -> str | None:
        for name, known in (("type", self._types), ("route", self._routes)):
            if name in element and element.text(name) not in known:
                return f"{name} {element.text(name)[:80]!r}"
        return None

    def _define_types(self, element: Element) -> Shares[Kind]:
        if element.tag == "vType":
            shares = [(self.vehicle_types.define(element), element.number("probability", 1.0))]
        else:
            shares = [s for child in element.all("vType") for s in self._define_types(child)]
            shares += _named(element, "vTypes", self._types)
            _require_weight(element, shares)
        self._types[element.text("id")] = shares
        return shares

    def _define_routes(self, element: Element) -> Shares[Itinerary]:
        if element.tag == "routeDistribution":
            shares = [s for child in element.all("route") for s in self._define_routes(child)]
            shares += _named(element, "routes", self._routes)
            _require_weight(element, shares)
        elif "refId" in element:
            weight = element.number("probability", 1.0)
            shares = [(route, weight) for route, _ in _named(element, "refId", self._routes)]
        else:
            edges = element.text("edges").split()
            edges *= 1 + min(int(element.number("repeat", 0)), 100_000 // len(edges))
            stops = tuple(Stop("edge", edge) for edge in edges)
            route = Itinerary(stops, complete=True, halts=self._halts(element))
            shares = [(route, element.number("probability", 1.0))]
        if "id" in element:
            self._routes[element.text("id")] = shares
        return shares

    def _halts(self, element: Element) -> tuple[Halt, ...]:
        halts = []
        for stop in element.all("stop"):
            kind = next((name for name in ("busStop", "lane", "edge") if name in stop), None)
            off_road = stop.text("parking", "false").lower() in ("true", "1")
            if (
                kind is None
                or off_road
                or "speed" in stop
                or not ("duration" in stop or "until" in stop)
            ):
                self.left_out["<stop> off the road, or with no time"] += 1
                continue
            if "until" in stop:
                self._remarks.add(
                    f"Timetables are left out: a stop lasts its duration, or {_DWELL_S:g} s"
                )
            dwell_s = stop.time_s("duration") if "duration" in stop else _DWELL_S
            halts.append(
                Halt(kind, stop.text(kind), end_position_m(stop), min(dwell_s, _FLOW_DEFAULT_S))
            )
        return tuple(halts)

    def _itineraries(self, element: Element) -> Shares[Itinerary]:
        routes = self._routes_of(element)
        if halts := self._halts(element):
            return [(own._replace(halts=own.halts + halts), share) for own, share in routes]
        return routes

    def _routes_of(self, element: Element) -> Shares[Itinerary]:
        if "route" in element:
            return self._routes[element.text("route")]
        if inner := element.all("route") + element.all("routeDistribution"):
            return self._define_routes(inner[0])
        via = [Stop("edge", edge) for edge in element.text("via", "").split()]
        via += [Stop("junction", name) for name in element.text("viaJunctions", "").split()]
        via = via or list(_halting_places(element))
        stops = (*_end(element, "from"), *via, *_end(element, "to"))
        if any(name.endswith(("XY", "LonLat")) for name in element.attributes):
            raise element.error("its ends are coordinates; map them to edges with duarouter first")
        if not stops:
            raise element.error("it needs a route, or from and to")
        return [(Itinerary(stops, complete=False), 1.0)]

    def _take_travellers(self, element: Element, interval: Element | None) -> None:
        types = self._types[element.text("type", "DEFAULT_VEHTYPE")]
        routes = self._itineraries(element)
        self.read[element.tag] += 1
        for name in ("departPos", "arrivalPos"):
            if element.text(name, "base") not in ("base", "max", "0", "0.00"):
                self._remarks.add("Trips start and end at the ends of their edges, whatever", name)
        if element.tag == "flow":
            self._take_flow(element, self._flow(element, interval), types, routes)
        elif (depart := element.text("depart")).endswith(("riggered", "split")):
            self.left_out["vehicles that wait for a passenger or a load"] += 1
        else:
            depart_s = self._begin_s if depart in ("begin", "now") else element.time_s("depart")
            self._owed += self._scale
            copies, self._owed = divmod(self._owed + 1e-9, 1)
            self._count(element, copies)
            for _ in range(int(copies)):
                self._depart(element, depart_s, types, routes)

    def _take_flow(
        self, element: Element, flow: Flow, types: Shares[Kind], routes: Shares[Itinerary]
    ) -> None:
        flow = flow._replace(flow_vph=flow.flow_vph * self._scale)
        vehicles = (flow.end_s - flow.start_s) * flow.flow_vph / 3600
        self._count(element, vehicles)
        if flow.flow_vph > _DENSEST_VPH or (flow.even and len(types) * len(routes) > 1):
            for index in range(round(vehicles)):
                self._depart(element, flow.start_s + index * 3600 / flow.flow_vph, types, routes)
            return
        for kind, type_share in _normalised(types):
            for route, route_share in _normalised(routes):
                part = flow._replace(flow_vph=flow.flow_vph * type_share * route_share)
                if part.flow_vph and (travellers := self._travellers(element, kind, route)):
                    travellers.flows.append(part)

    def _flow(self, element: Element, interval: Element | None) -> Flow:
        def bound_s(name: str) -> float | None:
            holder = element if name in element or interval is None else interval
            stated = holder.text(name, "now") not in ("now", "begin", "triggered")
            return holder.time_s(name) if stated else None

        start_s = bound_s("begin")
        start_s = self._begin_s if start_s is None else start_s
        end_s, number = bound_s("end"), element.number("number", -1.0)
        flow_vph, even = _rate(element)
        if end_s is not None and end_s < start_s:
            raise element.error("it ends before it begins")
        if flow_vph is None and number < 0:
            raise element.error("it needs vehsPerHour, period, probability or number")
        if flow_vph and number >= 0:
            last_s = start_s + number * 3600 / flow_vph
            end_s = last_s if end_s is None else min(end_s, last_s)
        if end_s is None:
            end_s = start_s + _FLOW_DEFAULT_S if self._end_s is None else self._end_s
        if flow_vph is None:
            end_s = max(end_s, start_s + 0.001)
            flow_vph = number * 3600 / (end_s - start_s)
        if self._end_s is not None:
            end_s = max(min(end_s, self._end_s), start_s)
        return Flow(start_s, end_s, flow_vph, even)

    def _depart(
        self, element: Element, at_s: float, types: Shares[Kind], routes: Shares[Itinerary]
    ) -> None:
        if at_s < self._begin_s or (self._end_s is not None and at_s >= self._end_s):
            self.left_out["vehicles that set out before the begin or after the end"] += 1
        elif travellers := self._travellers(element, self._draw(types), self._draw(routes)):
            travellers.departures_s.append(at_s)

    def _travellers(self, element: Element, kind: Kind, route: Itinerary) -> Travellers | None:
        if kind.vehicle_class not in CLASSES:
            self.left_out[f"vehicles or flows of class {kind.vehicle_class[:40]}"] += 1
            return None
        if (kind, route) not in self.travellers:
            self.travellers[kind, route] = Travellers(element)
        return self.travellers[kind, route]

    def _draw(self, shares: Shares[Choice]) -> Choice:
        if len(shares) == 1:
            return shares[0][0]
        return self._random.choices(shares, [weight for _, weight in shares])[0][0]

    def _count(self, element: Element, vehicles: float) -> None:
        self._vehicles += vehicles
        if self._vehicles > MAX_VEHICLES:
            raise element.error(f"the demand is beyond the limit of {MAX_VEHICLES:,} vehicles")


def _rate(flow: Element) -> tuple[float | None, bool]:
    """A flow's vehicles an hour, if it states them, and whether they are evenly spaced."""
    if random_period := re.fullmatch(r"exp\((.*)\)", flow.text("period", "")):
        return 3600 * flow.to_number("period", random_period[1]), False
    if "period" in flow:
        return 3600 / max(flow.time_s("period", least=0.001), 0.001), True
    if "probability" in flow:
        return 3600 * flow.number("probability"), False
    stated = [flow.number(name) for name in ("vehsPerHour", "perHour") if name in flow]
    return (stated[0] if stated else None), True


def end_position_m(element: Element) -> float:
    """Where on its lane a stop ends. SUMO counts a negative position back from the lane's end."""
    text = element.text("endPos", "-0.1").strip()
    return element.to_number("endPos", text.removeprefix("-")) * (-1 if text.startswith("-") else 1)


def _end(element: Element, end: str) -> list[Stop]:
    names = {end: "edge", f"{end}Junction": "junction", f"{end}Taz": "taz"}
    return [Stop(kind, element.text(name)) for name, kind in names.items() if name in element][:1]


def _halting_places(element: Element) -> Iterator[Stop]:
    """Where a trip stops. It passes there even if the stop is left out."""
    for stop in element.all("stop"):
        if "busStop" in stop:
            yield Stop("busStop", stop.text("busStop"))
        elif edge := stop.text("edge", stop.text("lane", "").rpartition("_")[0]):
            yield Stop("edge", edge)


def _named(element: Element, attribute: str, known: dict[str, Shares[Choice]]) -> Shares[Choice]:
    names = element.text(attribute, "").split()
    weights = element.text("probabilities", "").split()
    if weights and len(weights) != len(names):
        raise element.error(f"it needs one probability for each of its {attribute}")
    shares: Shares[Choice] = []
    for index, name in enumerate(names):
        if name not in known:
            raise element.error(f"{attribute} names {name[:80]!r}, which is not defined before it")
        if weights:
            weight = element.to_number("probabilities", weights[index])
            shares += [(choice, weight * share) for choice, share in _normalised(known[name])]
        else:
            shares += known[name]
        if len(shares) > 100_000:
            raise element.error("it has more than the limit of 100,000 members")
    return shares


def _normalised(shares: Shares[Choice]) -> Shares[Choice]:
    total = sum(weight for _, weight in shares)
    return [(choice, weight / total if total else 1.0) for choice, weight in shares]


def _require_weight(element: Element, shares: Shares[Choice]) -> None:
    if not any(weight for _, weight in shares):
        raise element.error("it has no member with a probability above 0")
