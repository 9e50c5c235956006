"""A high-resolution controller log, in the Indiana enumerations that ATSPM tools read."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from itertools import count
from operator import itemgetter
from pathlib import Path

from roadside.broker.messages import Edge, IntersectionMap
from roadside.controllers.cabinet.cabinet import Change, ChangeKind
from roadside.controllers.strategies.actuated.phases import at_stop_bar
from roadside.experiments.report.spreadsheet import open_csv, write_csv

Changes = Iterable[tuple[str, Change]]
Edges = Iterable[tuple[str, Edge]]

# Simulated time has no date. Noon, because ATSPM tools filter by the time of day.
RUN_START = datetime(2000, 1, 3, 12)

_PHASE_CODES: dict[ChangeKind, tuple[int, ...]] = {
    "green": (0, 1),
    "min-complete": (3,),
    "gap-out": (4,),
    "max-out": (5,),
    "force-off": (6,),
    "yellow": (7, 8),
    "red-clearance": (9, 10),
    "clear": (11, 12),
}
_DETECTOR_OFF, _DETECTOR_ON = 81, 82
# The parameter is NTCIP 1202's unitFlashStatus: 6 is the monitor's flash, 2 is none.
_FLASH_STATUS = 173
_FLASH_PARAMETERS: dict[ChangeKind, int] = {"flash": 6, "flash-end": 2}
_LARGEST_DEVICE, _LARGEST_PARAMETER = 2**31 - 1, 2**15 - 1


@contextmanager
def open_event_log(
    folder: Path, maps: Sequence[IntersectionMap]
) -> Iterator[Callable[[Changes, Edges], None]]:
    """A function that appends to `events.csv`. Each call must cover a later stretch of time.

    `detectors.csv` and `event_ids.csv`, which says what each number stands for, are written too.
    """
    devices = _numbers([m.id for m in maps], _LARGEST_DEVICE)
    phases = {m.id: _numbers(m.groups, _LARGEST_PARAMETER) for m in maps}
    channels = {m.id: _numbers([d.id for d in m.detectors], _LARGEST_PARAMETER) for m in maps}
    first_groups = {m.id: m.groups[0] for m in maps}

    def events(changes: Changes, edges: Edges) -> Iterator[tuple[float, int, int, int]]:
        for signal, (time_s, group, kind) in changes:
            if kind in _PHASE_CODES:
                for code in _PHASE_CODES[kind]:
                    yield time_s, devices[signal], code, phases[signal][group]
            elif group == first_groups[signal]:  # all groups flash as one
                yield time_s, devices[signal], _FLASH_STATUS, _FLASH_PARAMETERS[kind]
        for signal, edge in edges:
            code = _DETECTOR_ON if edge.on else _DETECTOR_OFF
            yield edge.time_s, devices[signal], code, channels[signal][edge.detector]

    with open_csv(folder / "events.csv", ["TimeStamp", "DeviceId", "EventId", "Parameter"]) as add:

        def write(changes: Changes, edges: Edges) -> None:
            ordered = sorted(events(changes, edges), key=itemgetter(0))
            add((_timestamp(time_s), *rest) for time_s, *rest in ordered)

        yield write
        write_csv(
            folder / "detectors.csv",
            (
                (devices[m.id], phases[m.id][group], channels[m.id][detector.id], function)
                for m in maps
                for detector in m.detectors
                for function in ["Presence" if at_stop_bar(detector) else "Advance"]
                for group in detector.groups
            ),
            ["DeviceId", "Phase", "Parameter", "Function"],
        )
        write_csv(
            folder / "event_ids.csv",
            (
                (device, signal, kind, number, name)
                for signal, device in devices.items()
                for kind, numbers in (("group", phases), ("detector", channels))
                for name, number in numbers[signal].items()
            ),
            ["DeviceId", "Signal", "Kind", "Parameter", "Id"],
        )


def _numbers(ids: Sequence[str], largest: int) -> dict[str, int]:
    """An id that is a plain number keeps it. The others take the lowest free ones, in order."""
    kept = {i: int(i) for i in ids if re.fullmatch("[1-9][0-9]{0,9}", i) and int(i) <= largest}
    taken = set(kept.values())
    free = (number for number in count(1) if number not in taken)
    return {i: kept.get(i) or next(free) for i in ids}


def _timestamp(time_s: float) -> str:
    moment = RUN_START + timedelta(milliseconds=round(time_s * 1000))
    return moment.isoformat(" ", "milliseconds")
