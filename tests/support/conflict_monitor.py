"""What a connected intersection is held to, judged from the bytes of its J2735 frames alone.

The rules are those of USDOT's jpo-conflictmonitor. Each check yields what it finds.
"""

import cmath
import math
from collections import Counter, defaultdict
from functools import cache
from itertools import accumulate, combinations, pairwise
from statistics import median
from typing import NamedTuple

from roadside.broker.j2735.frames import BSM, MAP, SPAT, decode_frame

PROTECTED, PERMISSIVE = "protected-Movement-Allowed", "permissive-Movement-Allowed"
PROTECTED_CLEARANCE, PERMISSIVE_CLEARANCE = "protected-clearance", "permissive-clearance"
STOP = "stop-And-Remain"
_MAY_FOLLOW = {
    STOP: {PROTECTED, PERMISSIVE, "stop-Then-Proceed", "dark"},
    PROTECTED: {PROTECTED_CLEARANCE, PERMISSIVE},
    PERMISSIVE: {PERMISSIVE_CLEARANCE, PROTECTED},
    PROTECTED_CLEARANCE: {STOP, PERMISSIVE},
    PERMISSIVE_CLEARANCE: {STOP},
}
_HOUR_MS = 3_600_000
_TIMES = {"startTime", "minEndTime", "maxEndTime", "nextTime"}
_LEFT = 1 << 11 - 1


class Stream(NamedTuple):
    """Decoded frames, each with the time at which it was sent, in ms since the year began."""

    maps: list
    spats: list
    bsms: list

    @classmethod
    def of(cls, frames):
        decoded, by_id = cache(decode_frame), {MAP: [], SPAT: [], BSM: []}
        for sent_ms, payload in frames:
            frame = decoded(payload)
            by_id.get(frame.message_id, []).append((sent_ms, frame.value))
        return cls(*by_id.values())


class Finding(NamedTuple):
    rule: str
    sent_ms: int | None = None
    subject: object = None


def body(message):
    [intersection] = message["intersections"]
    return intersection


def events(spat):
    return {own["signalGroup"]: own["state-time-speed"][0] for own in body(spat)["states"]}


def rates(stream):
    first_ms, last_ms = stream.spats[0][0], stream.spats[-1][0]
    for name, sent, low, high in (("SPaT", stream.spats, 90, 110), ("MAP", stream.maps, 9, 11)):
        seconds = Counter((sent_ms - first_ms) // 1000 for sent_ms, _ in sent)
        for start_s in range((last_ms - first_ms) // 1000 - 9):
            if not low <= sum(seconds[start_s + s] for s in range(10)) <= high:
                yield Finding(f"{name} rate", first_ms + 1000 * start_s)
    for sent_ms, spat in stream.spats:
        if abs(60_000 * spat["timeStamp"] + body(spat)["timeStamp"] - sent_ms) > 50:
            yield Finding("SPaT time stamp", sent_ms)
    for sent_ms, bsm in stream.bsms:
        if abs((bsm["coreData"]["secMark"] - sent_ms + 30_000) % 60_000 - 30_000) > 50:
            yield Finding("BSM time stamp", sent_ms)


def counters(stream):
    def content(message):
        return {k: v for k, v in body(message).items() if k not in ("revision", "moy", "timeStamp")}

    for name, sent in (("SPaT", stream.spats), ("MAP", stream.maps)):
        for (_, before), (sent_ms, after) in pairwise(sent):
            rise = (body(after)["revision"] - body(before)["revision"]) % 128
            issues = (after.get("msgIssueRevision", rise) - before.get("msgIssueRevision", 0)) % 128
            if not rise == issues == (content(before) != content(after)):
                yield Finding(f"{name} revision", sent_ms)


def agreement(stream):
    geometry = body(stream.maps[0][1])
    groups = {path.group for path in _paths(geometry)}
    for sent_ms, spat in stream.spats:
        if body(spat)["id"] != geometry["id"]:
            yield Finding("region and id", sent_ms)
        for group in groups ^ events(spat).keys():
            yield Finding("signal groups", sent_ms, group)


def end_times(stream):
    """A maximum that becomes unknown has risen."""
    latest = {}
    for sent_ms, spat in stream.spats:
        for group, event in events(spat).items():
            state, timing = event["eventState"], event["timing"]
            min_ms, max_ms = (_ms(timing[key], sent_ms) for key in ("minEndTime", "maxEndTime"))
            is_clearance = state.endswith("clearance")
            if min_ms > max_ms or (is_clearance and not max_ms - min_ms <= 100):
                yield Finding("ends disagree", sent_ms, group)
            state_before, min_before_ms, max_before_ms = latest.get(group, (None, 0, 0))
            if state == state_before and min_ms < min_before_ms:
                yield Finding("minimum falls", sent_ms, group)
            if state == state_before and max_ms > max_before_ms:
                yield Finding("maximum rises", sent_ms, group)
            latest[group] = state, min_ms, max_ms


def states(stream):
    paths = _paths(body(stream.maps[0][1]))
    crossing = [pair for pair in combinations(paths, 2) if _cross(*pair)]
    before = {}
    for sent_ms, spat in stream.spats:
        shown = {group: event["eventState"] for group, event in events(spat).items()}
        if shown == before:
            continue
        for group, state in shown.items():
            was = before.get(group, state)
            if state != was and state not in _MAY_FOLLOW.get(was, {STOP}):
                yield Finding("illegal transition", sent_ms, (group, was, state))
        for pair in crossing:
            for one, other in (pair, pair[::-1]):
                state = shown[other.group]
                if shown[one.group].startswith("protected") and state != STOP:
                    yields = other.turns_left and state.startswith("permissive")
                    rule = "a permissive left crosses" if yields else "conflict"
                    yield Finding(rule, sent_ms, (one.group, other.group))
        before = shown


def fields(stream):
    for sent_ms, spat in stream.spats:
        if "timeStamp" not in spat or "timeStamp" not in body(spat):
            yield Finding("SPaT time stamps", sent_ms)
        for group, event in events(spat).items():
            if not event["timing"].keys() >= _TIMES:
                yield Finding("SPaT times", sent_ms, group)
    for sent_ms, data in stream.maps:
        geometry = body(data)
        lanes = geometry["laneSet"]
        present = {
            "elevation": "elevation" in geometry["refPoint"],
            "lane width": "laneWidth" in geometry,
            "speed limits": "speedLimits" in geometry,
            "manoeuvres": all("maneuvers" in lane for lane in lanes),
            "connections": all("connectsTo" in lane or "egressApproach" in lane for lane in lanes),
        }
        yield from (Finding(name, sent_ms) for name, has in present.items() if not has)


def bsms(stream):
    """Each vehicle's median offset and heading, on each segment where it has 5 points or more.

    A segment on which no vehicle has that many is too sparsely covered to be judged.
    """
    geometry = body(stream.maps[0][1])
    segments = [
        (lane["laneID"], near, far)
        for lane in geometry["laneSet"]
        if "ingressApproach" in lane
        for near, far in pairwise(_nodes_m(lane))
    ]
    points = defaultdict(list)
    for _, bsm in stream.bsms:
        core = bsm["coreData"]
        place = _east_north_m(core, geometry["refPoint"])
        # In each segment's own frame, x runs with the traffic from 0 to 1, and y lies across.
        local = ((own, (place - own[2]) / (own[1] - own[2])) for own in segments)
        beside = [(abs(z.imag * (own[1] - own[2])), own) for own, z in local if 0 <= z.real <= 1]
        if beside:
            aside_m, segment = min(beside, key=lambda own: own[0])
            heading = cmath.rect(1, math.radians(90 - 0.0125 * core["heading"]))
            astray_deg = abs(math.degrees(cmath.phase(heading / (segment[1] - segment[2]))))
            points[segment, core["id"]].append((aside_m, astray_deg))
    judged = {key: own for key, own in points.items() if len(own) >= 5}
    for ((lane, *_), _), own in judged.items():
        if median(aside_m for aside_m, _ in own) > 1:
            yield Finding("position", subject=lane)
        if median(astray_deg for _, astray_deg in own) > 20:
            yield Finding("heading", subject=lane)
    for lane, *_ in {segment for segment, _ in points} - {segment for segment, _ in judged}:
        yield Finding("too few points", subject=lane)


class _Path(NamedTuple):
    """A connection, as the straight line from its stop line to its exit, or a crosswalk."""

    lane: int
    group: int
    start: complex
    end: complex
    turns_left: bool


def _paths(geometry):
    nodes = {lane["laneID"]: _nodes_m(lane) for lane in geometry["laneSet"]}
    return [
        _Path(
            lane["laneID"],
            own["signalGroup"],
            nodes[lane["laneID"]][0],
            nodes[onto["lane"]][-1 if onto["lane"] == lane["laneID"] else 0],
            bool(onto["maneuver"][0] & _LEFT),
        )
        for lane in geometry["laneSet"]
        for own in lane.get("connectsTo", ())
        if (onto := own["connectingLane"])
    ]


def _cross(one, other):
    def parts(line, ends):
        start, end = (((z - line.start) / (line.end - line.start)).imag for z in ends[2:4])
        return start * end < -1e-12

    return one.lane != other.lane and parts(one, other) and parts(other, one)


def _nodes_m(lane):
    offsets = (node["delta"][1] for node in lane["nodeList"][1])
    return [*accumulate(complex(offset["x"], offset["y"]) / 100 for offset in offsets)]


def _east_north_m(place, reference):
    """By the usual series for the length of a degree on WGS 84."""
    latitude = math.radians(reference["lat"] / 1e7)
    north_m = 111_132.92 - 559.82 * math.cos(2 * latitude) + 1.175 * math.cos(4 * latitude)
    east_m = 111_412.84 * math.cos(latitude) - 93.5 * math.cos(3 * latitude)
    east, north = place["long"] - reference["long"], place["lat"] - reference["lat"]
    return complex(east * east_m, north * north_m) / 1e7


def _ms(mark, sent_ms):
    """A TimeMark as the time within half an hour of the sending. Infinite if it is unknown."""
    if mark > 36_000:
        return math.inf
    return sent_ms + (100 * mark - sent_ms + _HOUR_MS // 2) % _HOUR_MS - _HOUR_MS // 2
