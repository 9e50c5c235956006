"""One intersection's messages as J2735 values, and a device's SPaT as colours."""

import binascii
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from roadside.broker.j2735 import timemark
from roadside.broker.j2735.geometry import SPEED_UNIT_MPS, TangentPlane, intersection_geometry
from roadside.broker.j2735.signal_groups import (
    Heads,
    SignalGroups,
    group_numbers,
    intersection_number,
    protects_only_lefts,
    reference_id,
)
from roadside.broker.messages import (
    BsmBatch,
    Colour,
    GroupState,
    IntersectionMap,
    Operation,
    OverlapState,
    Spat,
    WalkState,
)
from roadside.broker.protocol.codec import MalformedError

_Shown = GroupState | OverlapState | WalkState

# Bits of the intersection's status, of which the first is the highest of 16.
_FAILURE_FLASH, _NO_VALID_SPAT = 1 << (15 - 2), 1 << (15 - 13)
_OPERATION_BITS: dict[Operation, int] = {
    "preemption": 1 << (15 - 3),
    "priority": 1 << (15 - 4),
    "fixed-time": 1 << (15 - 5),
    "traffic-dependent": 1 << (15 - 6),
}
# A vehicle's count of BSMs runs on over a silence of up to this long.
_SILENCE_S = 15.0
# From most right of way to least. A signal group takes the highest state among its heads.
_EVENTS = (
    "protected-Movement-Allowed",
    "permissive-Movement-Allowed",
    "protected-clearance",
    "permissive-clearance",
    "stop-Then-Proceed",
    "stop-And-Remain",
    "dark",
)
_PERMISSIVE = {
    **dict.fromkeys(("green", "flashing-yellow", "walk"), "permissive-Movement-Allowed"),
    **dict.fromkeys(("yellow", "clearance"), "permissive-clearance"),
    **dict.fromkeys(("red", "dont-walk"), "stop-And-Remain"),
    "flash": "stop-Then-Proceed",
    "dark": "dark",
}
_PROTECTED = _PERMISSIVE | {"green": "protected-Movement-Allowed", "yellow": "protected-clearance"}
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


class _Event(NamedTuple):
    """What a signal group shows, and the times of the run between which that ends, if known."""

    state: str
    min_end_s: float | None = None
    max_end_s: float | None = None


class _Revision:
    """Rises by 1 at each change of content. It starts from a checksum, so that a receiver is
    unlikely to take the new MAP of a restarted gateway for the one that it has stored."""

    _content: object = None
    _count = 0

    def of(self, content: object) -> int:
        if self._content is None:
            self._count = binascii.crc32(repr(content).encode())
        elif content != self._content:
            self._count += 1
        self._content = content
        return self._count % 128


class Translator:
    """`start_ms` is the UTC time, in ms since 1970, of the run's time 0.

    `origin` defaults to the MAP's origin, and then to latitude 0, longitude 0. Revisions count on
    from those of an `earlier` translator of the same signal.
    """

    def __init__(
        self,
        intersection: IntersectionMap,
        origin: TangentPlane | None = None,
        *,
        edition: int = 2020,
        earlier: "Translator | None" = None,
    ) -> None:
        self._map = intersection
        self._origin = origin or TangentPlane(*intersection.origin or (0, 0))
        self._groups = SignalGroups(intersection)
        self._id = reference_id(intersection.id)
        self._unknown = timemark.UNKNOWN_IN[edition]
        self._map_revision: _Revision = earlier._map_revision if earlier else _Revision()
        self._spat_revision: _Revision = earlier._spat_revision if earlier else _Revision()
        self._events: dict[int, str] = {}
        # By vehicle: its latest BSM's count and time.
        self._counts: dict[int, tuple[int, float]] = {}

    def map_data(self) -> dict[str, Any]:
        geometry = intersection_geometry(self._map, self._groups, self._origin)
        revision = self._map_revision.of(geometry)
        header = {"id": self._id, "revision": revision}
        return {"msgIssueRevision": revision, "intersections": [header | geometry]}

    def spat(self, spat: Spat, start_ms: int) -> dict[str, Any]:
        now_ms = start_ms + round(1000 * spat.time_s)
        for group in spat.groups.keys() - self._map.groups:
            raise MalformedError(f"the group {group[:60]!r} is not in the MAP")
        shown: dict[str, _Shown] = {**spat.groups, **spat.overlaps}
        states = []
        for number, heads in self._groups.heads.items():
            if found := _event(heads, shown, spat.walks, self._events.get(number, "")):
                self._events[number] = found.state
                event = {"eventState": found.state, "timing": self._timing(found, start_ms, now_ms)}
                states.append({"signalGroup": number, "state-time-speed": [event]})
        minute = timemark.minute_of_year(now_ms)
        flashing = any(own.state == "flash" for own in spat.groups.values())
        status = _FAILURE_FLASH * flashing + sum({_OPERATION_BITS[own] for own in spat.operation})
        state = {
            "id": self._id,
            "revision": self._spat_revision.of((status, states)),
            "status": (status, 16),
            "moy": minute,
            "timeStamp": now_ms % timemark.MINUTE_MS,
            "states": states,
        }
        return {"timeStamp": minute, "intersections": [state]}

    def bsms(self, batch: BsmBatch, start_ms: int) -> Iterator[dict[str, Any]]:
        time_s = batch.time_s
        self._counts = {i: c for i, c in self._counts.items() if 0 <= time_s - c[1] <= _SILENCE_S}
        for car in batch.vehicles:
            count = (self._counts[car.id][0] + 1) % 128 if car.id in self._counts else 0
            self._counts[car.id] = count, time_s
            acceleration = min(max(round(100 * car.acceleration_mps2), -2000), 2000)
            # J2735 locates the middle of a vehicle, and the emulator's BSM its front.
            heading_rad = math.radians(car.heading_deg)
            back_m = car.length_m / 2
            x_m = car.x_m - back_m * math.sin(heading_rad)
            y_m = car.y_m - back_m * math.cos(heading_rad)
            core = {
                "msgCnt": count,
                "id": (car.id % 2**32).to_bytes(4),
                "secMark": (start_ms + round(1000 * time_s)) % timemark.MINUTE_MS,
                **self._origin.locate(x_m, y_m),
                "speed": round(car.speed_mps / SPEED_UNIT_MPS),
                "heading": round(car.heading_deg / 0.0125) % 28800,
                "accelSet": {"long": acceleration, "lat": 2001, "vert": -127, "yaw": 0},
                "size": {"width": 0, "length": round(100 * car.length_m)},
            }
            yield {"coreData": core | _BSM_CONSTANTS}

    def _timing(self, event: _Event, start_ms: int, now_ms: int) -> dict[str, int]:
        """A past time becomes now. Beyond the horizon, only the minimum can still be given."""
        horizon_ms = now_ms + timemark.HORIZON_MS
        min_end = max_end = self._unknown
        if event.min_end_s is not None:
            at_ms = start_ms + round(1000 * event.min_end_s)
            min_end = timemark.time_mark(min(max(at_ms, now_ms), horizon_ms))
        if event.max_end_s is not None:
            at_ms = start_ms + round(1000 * event.max_end_s)
            max_end = timemark.time_mark(max(at_ms, now_ms)) if at_ms <= horizon_ms else max_end
        is_green_due = event.state == "stop-And-Remain" and min_end == max_end
        return {
            # The start is in the past, and a past TimeMark would be read as in the next hour.
            "startTime": self._unknown,
            "minEndTime": min_end,
            "maxEndTime": max_end,
            "nextTime": max_end if is_green_due else self._unknown,
        }


def is_in_flash(spat: Any, intersection: IntersectionMap) -> bool:
    return bool(_state_in(spat, intersection)["status"][0] & _FAILURE_FLASH)


def read_colours(spat: Any, intersection: IntersectionMap) -> dict[str, Colour]:
    """The colours that a device's SPaT gives. Groups that are dark or flashing are left out.

    All are left out if the frame says that the device is in flash or that its states are not valid.
    """
    state = _state_in(spat, intersection)
    if state["status"][0] & (_FAILURE_FLASH | _NO_VALID_SPAT):
        return {}
    shown = {
        own["signalGroup"]: own["state-time-speed"][0]["eventState"] for own in state["states"]
    }
    colours: dict[str, Colour] = {}
    for group, number in group_numbers(intersection.groups).items():
        if (event := shown.get(number)) in _COLOURS:
            # A flashing yellow arrow is not the arrow's green: the turn goes by the through group.
            yields = event.startswith("permissive") and protects_only_lefts(intersection, group)
            colours[group] = "red" if yields else _COLOURS[event]
    return colours


def _state_in(spat: Any, intersection: IntersectionMap) -> Any:
    states = spat["intersections"]
    if len(states) > 1:
        number = intersection_number(intersection.id)
        states = [state for state in states if state["id"]["id"] == number]
        if not states:
            raise MalformedError(f"it holds several intersections, and none has the id {number}")
    return states[0]


def _event(
    heads: Heads, shown: Mapping[str, _Shown], walks: Mapping[str, _Shown], before: str
) -> _Event | None:
    """The best that any of the heads shows. `before` is the signal group's previous state."""
    if not any(heads):
        return _Event(_PERMISSIVE["green"])
    protecting = [shown[name] for name in heads.protecting if name in shown]
    permitting = [shown[name] for name in heads.permitting if name in shown]
    permitting += [walks[name] for name in heads.walks if name in walks]
    events = [(_PROTECTED[head.state], head) for head in protecting]
    events += [(_PERMISSIVE[head.state], head) for head in permitting]
    if not events:
        return None
    state = min((event for event, _ in events), key=_EVENTS.index)
    showing = [head for event, head in events if event == state]
    if state.endswith("clearance"):
        # A clearance is protected if the green that it ends was, and lasts while any head clears.
        kind = (before if before.startswith(("protected", "permissive")) else state).split("-")[0]
        end_s = max(head.min_end_s for event, head in events if event.endswith("clearance"))
        return _Event(f"{kind}-clearance", end_s, end_s)
    if state == "stop-And-Remain":
        known_s = (head.max_end_s for head in showing if head.max_end_s is not None)
        return _Event(state, min(head.min_end_s for head in showing), min(known_s, default=None))
    if state == _PROTECTED["green"]:
        return _green(state, showing, protecting, [])
    if state == _PERMISSIVE["green"]:
        return _green(state, showing, permitting, protecting)
    return _Event(state)


def _green(state: str, showing: list[_Shown], peers: list[_Shown], better: list[_Shown]) -> _Event:
    """A green lasts while any head shows it. `peers` can prolong it, and `better` heads end it."""
    last = max(showing, key=lambda head: head.min_end_s)
    end_s = last.max_end_s
    for head in (*showing, *peers):
        stays_red = _PERMISSIVE[head.state] == "stop-And-Remain" and head.min_end_s > (end_s or 0)
        if head is not last and not stays_red:
            end_s = None
    return _Event(state, min(head.min_end_s for head in (last, *better)), end_s)
