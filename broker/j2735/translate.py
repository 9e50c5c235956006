"""One intersection's messages as J2735 values, and a device's SPaT as colours."""

import binascii
import itertools
import math
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from roadside.broker.codec import MalformedError, encode
from roadside.broker.device import number_in
from roadside.broker.j2735 import timemark
from roadside.broker.messages import (
    BsmBatch,
    Colour,
    GroupState,
    IntersectionMap,
    MapLane,
    Point,
    Spat,
)
from roadside.networks.junctions import as_right_hand

_EQUATOR_RADIUS_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 0.00669437999014
_MAX_OFFSET_M, _MAX_NODES = 327.0, 63
_FIRST_TWIN = 101
# Bits of AllowedManeuvers, from the left.
_MANOEUVRES = {"through": 0, "left": 1, "right": 2, "u-turn": 3}
_PROTECTED = {"green": "protected-Movement-Allowed", "yellow": "protected-clearance"}
_PERMISSIVE = {"green": "permissive-Movement-Allowed", "yellow": "permissive-clearance"}
_STOPPED = {"red": "stop-And-Remain", "flash": "stop-Then-Proceed"}
_COLOURS: dict[str, Colour] = {
    "stop-And-Remain": "red",
    "pre-Movement": "red",
    "permissive-Movement-Allowed": "green",
    "protected-Movement-Allowed": "green",
    "permissive-clearance": "yellow",
    "protected-clearance": "yellow",
}
# What the emulator does not model is sent as unavailable. Its vehicles have no width.
_BSM_CONSTANTS = {
    "elev": -4096,
    "accuracy": {"semiMajor": 255, "semiMinor": 255, "orientation": 65535},
    "transmission": "forwardGears",
    "angle": 127,
    "brakes": {
        "wheelBrakes": (0b10000, 5),
        **dict.fromkeys(("traction", "abs", "scs", "brakeBoost", "auxBrakes"), "unavailable"),
    },
}


class Origin(NamedTuple):
    """Where on Earth the scenario's (0, 0) lies. x is east and y north, on the tangent plane."""

    latitude_deg: float
    longitude_deg: float

    def locate(self, x_m: float, y_m: float) -> dict[str, int]:
        latitude = math.radians(self.latitude_deg)
        flattening = 1 - _ECCENTRICITY_SQUARED * math.sin(latitude) ** 2
        east_radius_m = _EQUATOR_RADIUS_M / math.sqrt(flattening)
        north_radius_m = east_radius_m * (1 - _ECCENTRICITY_SQUARED) / flattening
        north_deg = self.latitude_deg + math.degrees(y_m / north_radius_m)
        east_deg = self.longitude_deg + math.degrees(x_m / east_radius_m / math.cos(latitude))
        east = 1_800_000_000 - (1_800_000_000 - round(east_deg * 1e7)) % 3_600_000_000
        return {"lat": round(north_deg * 1e7), "long": east}


def group_numbers(groups: Sequence[str]) -> dict[str, int]:
    """Their ids if all are numbers that J2735 allows, or else their places, from 1."""
    own = {group: number for group in groups if (number := number_in(group, 1, 254))}
    return own if len(own) == len(groups) else {g: n for n, g in enumerate(groups, start=1)}


def intersection_number(name: str) -> int:
    number = number_in(name, 0, 65535)
    return binascii.crc_hqx(name.encode(), 0) if number is None else number


class Translator:
    """`start_ms` is the UTC time, in ms since 1970, of the run's time 0.

    A J2735 signal group is either protected or permissive. A group of ours that is both, such as a
    through green that also permits the left turn, gets a *twin* for its permitted movements.
    """

    def __init__(self, intersection: IntersectionMap, origin: Origin) -> None:
        self._map, self._origin = intersection, origin
        self._id = {"id": intersection_number(intersection.id)}
        self._revision = binascii.crc32(encode(intersection)) % 128
        self._numbers = numbers = group_numbers(intersection.groups)
        self._protecting = {g for m in intersection.movements for g in m.protected}
        permitting = {g for m in intersection.movements for g in m.permitted}
        free = (n for n in itertools.count(_FIRST_TWIN) if n not in numbers.values())
        self._twins = {g: next(free) for g in numbers if g in self._protecting & permitting}
        self._counts: dict[int, int] = {}

    def map_data(self) -> dict[str, Any]:
        lanes = self._map.lanes
        lane_ids = {(lane.link, lane.lane, lane.inbound): n for n, lane in enumerate(lanes, 1)}
        geometry = {
            "id": self._id,
            "revision": self._revision,
            "refPoint": self._origin.locate(*self._map.centre_m),
            "laneSet": [self._lane(lane, lane_ids) for lane in lanes],
        }
        return {"msgIssueRevision": self._revision, "intersections": [geometry]}

    def spat(self, spat: Spat, start_ms: int) -> dict[str, Any]:
        now_ms = start_ms + round(1000 * spat.time_s)
        states = []
        for group, shown in spat.groups.items():
            if group not in self._numbers:
                raise MalformedError(f"the group {group[:60]!r} is not in the MAP")
            timing = _timing(shown, start_ms, now_ms)
            names = _PROTECTED if group in self._protecting else _PERMISSIVE
            for numbers, going in ((self._numbers, names), (self._twins, _PERMISSIVE)):
                if group in numbers:
                    event = {"eventState": (going | _STOPPED)[shown.state], **timing}
                    states.append({"signalGroup": numbers[group], "state-time-speed": [event]})
        now = datetime.fromtimestamp(now_ms // 1000, UTC)
        flashing = any(shown.state == "flash" for shown in spat.groups.values())
        state = {
            "id": self._id,
            "revision": self._revision,
            "status": (flashing << 13, 16),  # failureFlash is the third bit of 16.
            "moy": ((now.timetuple().tm_yday - 1) * 24 + now.hour) * 60 + now.minute,
            "timeStamp": now_ms % 60_000,
            "states": states,
        }
        return {"intersections": [state]}

    def bsms(self, batch: BsmBatch, start_ms: int) -> Iterator[dict[str, Any]]:
        self._counts = {car.id: (self._counts.get(car.id, -1) + 1) % 128 for car in batch.vehicles}
        for car in batch.vehicles:
            acceleration = min(max(round(100 * car.acceleration_mps2), -2000), 2000)
            core = {
                "msgCnt": self._counts[car.id],
                "id": (car.id % 2**32).to_bytes(4),
                "secMark": (start_ms + round(1000 * batch.time_s)) % 60_000,
                **self._origin.locate(car.x_m, car.y_m),
                "speed": round(car.speed_mps / 0.02),
                "heading": round(car.heading_deg / 0.0125) % 28800,
                "accelSet": {"long": acceleration, "lat": 2001, "vert": -127, "yaw": 0},
                "size": {"width": 0, "length": round(100 * car.length_m)},
            }
            yield {"coreData": core | _BSM_CONSTANTS}

    def _lane(self, lane: MapLane, lane_ids: dict[tuple[str, int, bool], int]) -> dict[str, Any]:
        # J2735 draws every lane outwards from the junction.
        line_m = lane.line_m[::-1] if lane.inbound else lane.line_m
        generic = {
            "laneID": lane_ids[lane.link, lane.lane, lane.inbound],
            "laneAttributes": {
                "directionalUse": (0b10 if lane.inbound else 0b01, 2),
                "sharedWith": (0, 10),
                "laneType": ("vehicle", (0, 8)),
            },
            "nodeList": ("nodes", _nodes(self._map.centre_m, line_m)),
        }
        if lane.inbound and (connections := list(self._connections(lane, lane_ids))):
            generic["connectsTo"] = connections
        return generic

    def _connections(
        self, lane: MapLane, lane_ids: dict[tuple[str, int, bool], int]
    ) -> Iterator[dict[str, Any]]:
        for movement in self._map.movements:
            numbers = [self._numbers[group] for group in movement.protected]
            numbers += [self._twins.get(g, self._numbers[g]) for g in movement.permitted]
            for from_lane, to_lane in movement.connections:
                if (movement.from_link, from_lane) == (lane.link, lane.lane):
                    onto = {
                        "lane": lane_ids[movement.to_link, to_lane, False],
                        "maneuver": (1 << 11 - _MANOEUVRES[movement.turn], 12),
                    }
                    for signal in [{"signalGroup": number} for number in numbers] or [{}]:
                        yield {"connectingLane": onto, **signal}


def read_colours(spat: Any, intersection: IntersectionMap) -> dict[str, Colour]:
    """The colours that a device's SPaT gives. Groups that are dark or flashing are left out."""
    states = spat["intersections"]
    if len(states) > 1:
        number = intersection_number(intersection.id)
        states = [state for state in states if state["id"]["id"] == number]
        if not states:
            raise MalformedError(f"it holds several intersections, and none has the id {number}")
    shown = {s["signalGroup"]: s["state-time-speed"][0]["eventState"] for s in states[0]["states"]}
    colours: dict[str, Colour] = {}
    for group, number in group_numbers(intersection.groups).items():
        if (event := shown.get(number)) in _COLOURS:
            protected = (m.turn for m in intersection.movements if group in m.protected)
            turns = {as_right_hand(turn, intersection.drive_on) for turn in protected}
            # A flashing yellow arrow is not the arrow's green: the turn goes by the through group.
            yields = event.startswith("permissive") and turns and turns <= {"left", "u-turn"}
            colours[group] = "red" if yields else _COLOURS[event]
    return colours


def _timing(shown: GroupState, start_ms: int, now_ms: int) -> dict[str, Any]:
    if shown.state == "flash":
        return {}
    horizon_ms = now_ms + timemark.HORIZON_MS
    # A minimum that has passed would be read as one in the next hour.
    min_end_ms = min(max(start_ms + round(1000 * shown.min_end_s), now_ms), horizon_ms)
    timing = {"minEndTime": timemark.time_mark(min_end_ms)}
    if shown.max_end_s is not None:
        max_end_ms = max(start_ms + round(1000 * shown.max_end_s), now_ms)
        if max_end_ms <= horizon_ms:
            timing["maxEndTime"] = timemark.time_mark(max_end_ms)
    return {"timing": timing}


def _nodes(centre_m: Point, line_m: Sequence[Point]) -> list[dict[str, Any]]:
    """Offsets in cm, each from the node before. A long stretch is split to fit them."""
    points = [centre_m, line_m[0]]
    for (x0, y0), (x1, y1) in itertools.pairwise(line_m):
        parts = math.ceil(max(abs(x1 - x0), abs(y1 - y0)) / _MAX_OFFSET_M) or 1
        shares = (part / parts for part in range(1, min(parts, _MAX_NODES) + 1))
        points += [(x0 + (x1 - x0) * share, y0 + (y1 - y0) * share) for share in shares]
    points_cm = [(round(100 * x), round(100 * y)) for x, y in points[: _MAX_NODES + 1]]
    return [
        {"delta": ("node-XY6", {"x": x1 - x0, "y": y1 - y0})}
        for (x0, y0), (x1, y1) in itertools.pairwise(points_cm)
    ]
