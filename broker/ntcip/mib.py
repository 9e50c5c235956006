"""One emulated cabinet as the objects of NTCIP 1202."""

import math
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Literal, NamedTuple

from roadside.broker.client.device import numbered
from roadside.broker.messages import InputKind, IntersectionMap, PreemptionStep
from roadside.broker.ntcip import objects
from roadside.broker.ntcip.objects import ASC, MAX_NUMBER, bit_of, row_of
from roadside.networks.layout.rings import barrier_sides, concurrent_groups

Oid = tuple[int, ...]
Value = int | bytes
#: A table's row, by column.
Row = Mapping[int, Value]
Target = InputKind | Literal["detector", "button"]

_SYSTEM = "1.3.6.1.2.1.1"
_MAX_TEXT_BYTES = 255
# As in a real controller, there are this many rows, whether or not they are wired.
_FEWEST_PHASES, _FEWEST_DETECTORS = 16, 64
_FREE_PATTERN, _FLASH_PATTERN = 254, 255
_SYSTEM_CONTROL, _BACKUP_MODE, _TIME_BASE = 2, 4, 6
# Version 2 of NTCIP 1202 has no type of overlap for a flashing arrow.
_OTHER_OVERLAP, _NORMAL_OVERLAP = 1, 2
# A channel's control type, for each part of `CabinetStatus`.
_CHANNEL_TYPES = {"groups": 2, "walks": 3, "overlaps": 4}
_NOT_PREEMPTED, _CALLED = 2, 3
_PREEMPT_STATES: dict[PreemptionStep, int] = {
    "entry": 4,
    "entry-green": 5,
    "preempt-dwell": 6,
    "exit": 8,
}
# The states that light the red, the yellow and the green output.
_LAMPS = (
    ("red", "flash", "dont-walk"),
    ("yellow", "flashing-yellow", "clearance"),
    ("green", "walk"),
)
# Bits of a phase's options.
_ENABLED, _MIN_RECALL, _MAX_RECALL, _PEDESTRIAN_RECALL = 1, 1 << 6, 1 << 7, 1 << 8
_DUAL_ENTRY, _NO_SIMULTANEOUS_GAP = 1 << 10, 1 << 11


class TimeTicks(int):
    """SNMP's type for hundredths of a second."""


class Counter(int):
    """SNMP's type for a count that wraps at 2**32."""


@dataclass(frozen=True)
class CabinetStatus:
    """The cabinet at one instant, by the MAP's ids. `plan` is None while it runs free."""

    time_s: float = 0.0
    groups: Mapping[str, str] = field(default_factory=dict)
    overlaps: Mapping[str, str] = field(default_factory=dict)
    walks: Mapping[str, str] = field(default_factory=dict)
    timing: Collection[str] = ()
    next_groups: Collection[str] = ()
    calls: Collection[str] = ()
    pedestrian_calls: Collection[str] = ()
    detectors: Collection[str] = ()
    preemptions: Mapping[str, PreemptionStep | None] = field(default_factory=dict)
    plan: int | None = None
    in_flash: bool = False


class Write(NamedTuple):
    target: Target
    name: str
    on: bool


class Mib:
    """Not safe for threads. `writes` collects what was set, for the run to act on."""

    def __init__(self, intersection: IntersectionMap) -> None:
        self.status = CabinetStatus()
        self.writes: list[Write] = []
        #: The largest value of each object that may be set.
        self.limits: dict[Oid, int] = {}
        self.was_written = self._is_in_backup = False
        self._readers: dict[Oid, Callable[[], Value]] = {}
        self._values: dict[Oid, int] = {}
        self._bits: dict[Oid, tuple[Target, dict[str, int]]] = {}
        self._map = intersection
        self._phases = numbered(intersection.groups, MAX_NUMBER)
        self._overlaps = numbered(list(intersection.overlaps), MAX_NUMBER, letters=True)
        self._add(f"{_SYSTEM}.1.0", b"Roadside, an emulated NTCIP 1202 controller")
        self._add(f"{_SYSTEM}.5.0", intersection.id.encode()[:_MAX_TEXT_BYTES])
        self._add_phases()
        self._add_detectors()
        self._add_overlaps()
        self._add_channels()
        self._add_preemptions()
        self._add_unit()
        self._add_clocks()
        #: What a walk visits, in order.
        self.oids = sorted(self._readers)
        # MMITSS asks for these scalars as instance 1, or with no instance, by vendor.
        for oid in map(_oid, (objects.BACKUP_TIME, objects.SPECIAL_FUNCTION_COUNT)):
            self._readers[oid[:-1]] = self._readers[*oid[:-1], 1] = self._readers[oid]

    @property
    def backup_time_s(self) -> int:
        return self._values[_oid(objects.BACKUP_TIME)]

    def read(self, oid: Oid) -> Value | None:
        return self._readers[oid]() if oid in self._readers else None

    def write(self, oid: Oid, value: int) -> None:
        changed = self._values[oid] ^ value
        self._values[oid] = value
        self.was_written = True
        if oid in self._bits:
            self._is_in_backup = False
            target, bits = self._bits[oid]
            self.writes += [
                Write(target, n, bool(value & b)) for n, b in bits.items() if changed & b
            ]

    def release_all(self) -> None:
        for oid in self._bits:
            self.write(oid, 0)
        self._is_in_backup = True

    def clear_force_off(self, group: str) -> None:
        """Reset a phase's force-off as its green ends, unless the bit has just been set again."""
        if Write("force-off", group, True) in self.writes:
            return
        number = self._phases[group]
        oid = _oid(objects.mask_oid(objects.CONTROLS["force-off"], number))
        self._values[oid] &= ~bit_of(number)

    def _add(self, name: str, value: Value | Callable[[], Value]) -> None:
        self._readers[_oid(name)] = value if callable(value) else lambda: value

    def _add_setting(self, name: str, limit: int) -> Oid:
        oid = _oid(name)
        self._values[oid], self.limits[oid] = 0, limit
        self._add(name, partial(self._values.__getitem__, oid))
        return oid

    def _add_rows(self, count_name: str, column: str, numbers: Mapping[str, int]) -> None:
        """Add a table's row count and its index column. `column` is any column of the table."""
        self._add(count_name, _rows(numbers))
        for row in range(1, _rows(numbers) + 1):
            self._add(f"{column.rpartition('.')[0]}.1.{row}", row)

    def _add_table(self, node: str, groups: int, rows: Mapping[int, Row], unused: Row) -> None:
        """Add a node's count, and its table of so many groups of 8. Column 1 numbers the rows."""
        self._add(f"{node}.1.0", count := min(8 * groups, MAX_NUMBER))
        for number in range(1, count + 1):
            for column, value in {1: number, **rows.get(number, unused)}.items():
                self._add(f"{node}.2.1.{column}.{number}", value)

    def _add_status(
        self, column: str, numbers: Mapping[str, int], on: Callable[[CabinetStatus], Iterable[str]]
    ) -> None:
        def mask(bits: dict[str, int]) -> int:
            return sum(bits.get(name, 0) for name in set(on(self.status)))

        for row in range(1, _rows(numbers) + 1):
            self._add(f"{column}.{row}", partial(mask, _bits_in(numbers, row)))

    def _add_control(
        self, column: str, target: Target, numbers: Mapping[str, int], wired: Collection[str]
    ) -> None:
        for row in range(1, _rows(numbers) + 1):
            bits = {name: bit for name, bit in _bits_in(numbers, row).items() if name in wired}
            self._bits[self._add_setting(f"{column}.{row}", MAX_NUMBER)] = target, bits

    def _add_phases(self) -> None:
        phases, walks = self._phases, self._map.pedestrians
        rows = {number: self._phase_row(group) for group, number in phases.items()}
        zeros = {column: type(value)() for column, value in rows[min(rows)].items()}
        self._add_table(f"{ASC}.1", _rows(phases), rows, zeros)
        for table in (objects.PHASE_ONS, objects.CONTROLS["hold"]):
            self._add_rows(f"{ASC}.1.3.0", table, phases)
        for column, states in zip(objects.COLOUR_STATUS["phase"], _LAMPS, strict=True):
            self._add_status(column, phases, partial(_showing, "groups", states))
        for column, walk in zip(objects.WALK_STATUS, objects.WALKS, strict=True):
            self._add_status(column, phases, partial(_showing, "walks", [walk]))
        self._add_status(objects.VEHICLE_CALLS, phases, lambda status: status.calls)
        self._add_status(objects.PEDESTRIAN_CALLS, phases, lambda status: status.pedestrian_calls)
        self._add_status(objects.PHASE_ONS, phases, lambda status: status.timing)
        self._add_status(objects.PHASE_NEXTS, phases, lambda status: status.next_groups)
        for kind, column in objects.CONTROLS.items():
            self._add_control(column, kind, phases, walks if "pedestrian" in kind else phases)

    def _phase_row(self, group: str) -> dict[int, Value]:
        """The phase table's row. Passage, gap, yellow and red are in 0.1 s, other times in s."""
        plan, walk = self._map.plan, self._map.pedestrians.get(group)
        times, own = self._map.clearances[group], plan.actuation[group]
        recall = walk.vehicle_recall if walk else own.recall
        options = _ENABLED + _MIN_RECALL * (recall == "min") + _MAX_RECALL * (recall == "max")
        options += _PEDESTRIAN_RECALL * bool(walk and walk.recall) + _DUAL_ENTRY * own.dual_entry
        options += _NO_SIMULTANEOUS_GAP * (not own.simultaneous_gap_out)
        rings = [n for n, ring in enumerate(plan.rings, 1) if any(group in side for side in ring)]
        pairs = concurrent_groups(barrier_sides(plan.rings)) if rings else set()
        amounts = {
            2: walk.walk_s if walk else 0,
            3: walk.clearance_s if walk else 0,
            4: walk.vehicle_min_green_s if walk else times.min_green_s,
            5: 10 * own.passage_s,
            6: self._map.max_green_s(group),
            8: 10 * times.yellow_s,
            9: 10 * times.red_clearance_s,
            13: own.time_before_reduction_s,
            15: own.time_to_reduce_s,
            17: 10 * (own.passage_s if own.min_gap_s is None else own.min_gap_s),
        }
        return {
            **{column: min(math.ceil(round(a, 6)), MAX_NUMBER) for column, a in amounts.items()},
            21: options,
            22: rings[0] if rings else 1,
            23: bytes(sorted(self._phases[other] for one, other in pairs if one == group)),
        }

    def _add_detectors(self) -> None:
        ids = [detector.id for detector in self._map.detectors]
        loops = {name: n for name, n in numbered(ids, MAX_NUMBER).items() if n <= MAX_NUMBER}
        channels = loops | {"": _FEWEST_DETECTORS}  # no detector's id is empty
        calling = (own for own in self._map.detectors if own.id in loops and own.groups)
        rows = {loops[own.id]: {4: self._phases[own.groups[0]]} for own in calling}
        self._add_table(f"{ASC}.2", _rows(channels), rows, {4: 0})
        self._add_rows(f"{ASC}.2.3.0", objects.DETECTOR_STATUS, channels)
        self._add_status(objects.DETECTOR_STATUS, channels, lambda status: status.detectors)
        self._add_control(objects.VEHICLE_ACTUATION, "detector", channels, loops)
        # A push button has the number of its phase.
        self._add(f"{ASC}.2.6.0", 8 * _rows(self._phases))
        self._add_control(
            objects.PEDESTRIAN_ACTUATION, "button", self._phases, self._map.pedestrians
        )

    def _add_overlaps(self) -> None:
        overlaps = self._overlaps
        rows: dict[int, Row] = {}
        for name, own in self._map.overlaps.items():
            rows[overlaps[name]] = {
                2: _OTHER_OVERLAP if own.flashing_arrow else _NORMAL_OVERLAP,
                3: bytes(sorted(self._phases[group] for group in own.parents)),
                4: bytes([self._phases[own.flashing_arrow]] if own.flashing_arrow else []),
            }
        self._add_table(f"{ASC}.9", _rows(overlaps), rows, {2: _NORMAL_OVERLAP, 3: b"", 4: b""})
        self._add_rows(f"{ASC}.9.3.0", objects.COLOUR_STATUS["overlap"][0], overlaps)
        for column, states in zip(objects.COLOUR_STATUS["overlap"], _LAMPS, strict=True):
            self._add_status(column, overlaps, partial(_showing, "overlaps", states))

    def _add_channels(self) -> None:
        """A phase's channel has its number. Walks, then overlaps, follow from 9 at least."""

        def lit(states: Collection[str], status: CabinetStatus) -> list[str]:
            return [f"{p} {name}" for p in _CHANNEL_TYPES for name in _showing(p, states, status)]

        walks = {group: self._phases[group] for group in self._map.pedestrians}
        sources = {"groups": self._phases, "walks": walks, "overlaps": self._overlaps}
        channels: dict[str, int] = {}
        rows = {}
        for part, numbers in sources.items():
            for name in sorted(numbers, key=numbers.__getitem__):
                channel = numbers[name] if part == "groups" else max(8, *channels.values()) + 1
                channels[f"{part} {name}"] = channel
                rows[channel] = {2: numbers[name], 3: _CHANNEL_TYPES[part]}
        self._add_table(f"{ASC}.8", _rows(channels), rows, {2: 0, 3: 1})
        self._add_rows(f"{ASC}.8.3.0", f"{ASC}.8.4.1.2", channels)
        for column, states in enumerate(_LAMPS, start=2):
            self._add_status(f"{ASC}.8.4.1.{column}", channels, partial(lit, states))

    def _add_preemptions(self) -> None:
        def state(name: str) -> int:
            if name not in self.status.preemptions:
                return _NOT_PREEMPTED
            step = self.status.preemptions[name]
            return _PREEMPT_STATES.get(step, _CALLED) if step else _CALLED

        numbers = numbered([own.id for own in self._map.preemptions], MAX_NUMBER)
        self._add(f"{ASC}.6.1.0", max(numbers.values(), default=0))
        for name, number in numbers.items():
            self._add(f"{ASC}.6.2.1.1.{number}", number)
            self._add(f"{objects.PREEMPT_STATE}.{number}", partial(state, name))
            self._add(f"{ASC}.6.3.1.1.{number}", number)
            control = self._add_setting(f"{objects.PREEMPT_CONTROL}.{number}", 1)
            self._bits[control] = "preemption", {name: 1}

    def _add_unit(self) -> None:
        def flash() -> int:
            return objects.MONITOR_FLASH if self.status.in_flash else objects.NOT_IN_FLASH

        def pattern() -> int:
            return _FLASH_PATTERN if self.status.in_flash else self.status.plan or _FREE_PATTERN

        def control() -> int:
            oids = (o for o, (to, _) in self._bits.items() if to not in ("detector", "button"))
            if any(map(self._values.__getitem__, oids)):
                return _SYSTEM_CONTROL
            return _BACKUP_MODE if self._is_in_backup else _TIME_BASE

        self._add_setting(objects.BACKUP_TIME, 65535)
        self._add(objects.CONTROL_STATUS, control)
        self._add(objects.SPECIAL_FUNCTION_COUNT, 0)
        self._add(objects.FLASH_STATUS, flash)
        self._add(objects.PATTERN_STATUS, pattern)

    def _add_clocks(self) -> None:
        """Both run on simulated time, and the date starts from the wall clock."""
        start_s = time.time()
        self._add(f"{_SYSTEM}.3.0", lambda: TimeTicks(round(100 * self.status.time_s) % 2**32))
        self._add(objects.GLOBAL_TIME, lambda: Counter(int(start_s + self.status.time_s) % 2**32))


def _oid(name: str) -> Oid:
    return tuple(map(int, name.split(".")))


def _rows(numbers: Mapping[str, int]) -> int:
    return row_of(max([_FEWEST_PHASES, *numbers.values()]))


def _bits_in(numbers: Mapping[str, int], row: int) -> dict[str, int]:
    return {name: bit_of(number) for name, number in numbers.items() if row_of(number) == row}


def _showing(part: str, states: Collection[str], status: CabinetStatus) -> list[str]:
    return [name for name, shown in getattr(status, part).items() if shown in states]
