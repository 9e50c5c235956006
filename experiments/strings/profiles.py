"""A first car's speeds over time, from a user's table."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd

from roadside.common.errors import InputError
from roadside.networks.importers.refusals import faults_of
from roadside.networks.importers.tables import Row, Table, read_tables, squash
from roadside.networks.units import FOOT_M, KMH_MPS, MPH_MPS

MAX_SPEED_MPS, MAX_PROFILE_S, MAX_PROFILE_M = 60.0, 3600.0, 50_000.0

# Patterns for a heading's words. The first that matches gives the unit.
_TIME = r".*time|t( |$)|sec(ond)?s?$"
_SPEED = r".*(speed|velocity)|(v|vel|spd)\d*( |$)|(mph|kph|km ?h|m s|mps)$"
_TIME_UNITS = {"ms|msec|millisec(ond)?s?": 0.001, "min(ute)?s?": 60.0, "h|hrs?|hours?": 3600.0}
_SPEED_UNITS = {
    "kph|kmph|km ?h|km hr|km per h(our)?": KMH_MPS,
    "mph|mi h|miles per hour": MPH_MPS,
    "fps|ft s|ft sec": FOOT_M,
    "kn|kts?|knots": 1852 / 3600,
    "mps|m ?s|m sec": 1.0,
}
_CLOCK = re.compile(r"(\d+):(\d\d):(\d\d(?:[.,]\d+)?)")
_NUMERIC = re.compile(r"[-+.,\d][-+.,:\deETZ ]*|")
# A logger at rest can show a speed just below 0.
_NOISE_MPS = 0.1


def read_profile(path: Path) -> tuple[pd.Series, list[str]]:
    """Speeds in m/s by the time in seconds, and notes on what was assumed."""
    tables = [table for table in read_tables(path) if table.rows and not table.hidden]
    with faults_of(path):
        if not tables:
            raise InputError("it is empty")
        table = next((own for own in tables if _named_columns(own)), tables[0])
        first, columns, (time_heading, speed_heading) = _layout(table)
        unit_s, unit_mps = _unit(time_heading, _TIME_UNITS), _unit(speed_heading, _SPEED_UNITS)
        speeds_mps: dict[float, float] = {}
        last_s = -np.inf
        for row in table.rows[first:]:
            table.refuse_cut_short(row)
            place, (time, speed) = table.place(row), map(row.cell, columns)
            if not speed:
                continue
            time_s = _seconds(table, time, unit_s or 1.0, f"{place}, time")
            speed_mps = table.number(speed, f"{place}, speed") * (unit_mps or 1.0)
            if time_s <= last_s:
                raise InputError(f"{place}: the time {time} is not after the one before it")
            if not -_NOISE_MPS <= speed_mps <= MAX_SPEED_MPS:
                hint = "" if unit_mps else "; if it is in km/h or mph, say so in the heading"
                raise InputError(
                    f"{place}: the speed {speed} is not between 0 and {MAX_SPEED_MPS:g} m/s{hint}"
                )
            speeds_mps[time_s], last_s = max(speed_mps, 0.0), time_s
        profile = checked(pd.Series(speeds_mps, dtype=float))
    notes = [] if unit_mps else [f"{path.name} names no known unit of speed, so it is read as m/s."]
    if len(table.rows[first].cells) > 2:
        notes.append(f"Of {path.name}, {time_heading!r} and {speed_heading!r} are read.")
    if empty := len(table.rows) - first - len(profile):
        notes.append(f"{path.name} has no speed in {empty} of its rows, which are passed over.")
    return profile, notes


def checked(speeds_mps: pd.Series) -> pd.Series:
    """The same speeds from time 0, if a car can drive them on the test's road."""
    times_s, values_mps = speeds_mps.index.to_numpy(float), speeds_mps.to_numpy(float)
    if not ((np.diff(times_s) > 0).all() and speeds_mps.between(0, MAX_SPEED_MPS).all()):
        raise InputError(f"its times must rise, and its speeds lie from 0 to {MAX_SPEED_MPS:g} m/s")
    if speeds_mps.nunique() < 2:
        raise InputError("it needs at least two different speeds, or there is no swing to follow")
    duration_s, length_m = np.ptp(times_s), np.trapezoid(values_mps, times_s)
    if duration_s > MAX_PROFILE_S or length_m > MAX_PROFILE_M:
        raise InputError(
            f"it lasts {duration_s:,.0f} s and covers {length_m / 1000:,.1f} km, and the limits "
            f"are {MAX_PROFILE_S:,.0f} s and {MAX_PROFILE_M / 1000:g} km"
        )
    return pd.Series(values_mps, times_s - times_s[0])


def _layout(table: Table) -> tuple[int, list[int], list[str]]:
    """The index of the first row of data, the columns of time and speed, and their headings."""
    rows = table.rows
    if named := _named_columns(table):
        header, columns = named
        # A row of units may follow the headings.
        has_units = header + 1 < len(rows) and not re.search(r"\d", "".join(rows[header + 1].cells))
        first = header + 1 + has_units
    else:
        first = next((i for i, row in enumerate(rows) if _is_data(row)), 0)
        header, columns = max(first - 1, 0), [0, 1]
        if len(rows[first].cells) != 2 or not _is_data(rows[first]):
            raise InputError(
                f"{table.place(rows[first])}: it needs a column of times and one of speeds: either "
                "these two alone, or with headings such as 'time (s)' and 'speed (km/h)'"
            )
    return first, columns, [" ".join(row.cell(c) for row in rows[header:first]) for c in columns]


def _named_columns(table: Table) -> tuple[int, list[int]] | None:
    """The row of headings, and its first column of times and of speeds."""
    for index, row in enumerate(table.rows):
        if _is_data(row):
            break
        words = [*map(_words, row.cells)]
        speeds = [i for i, own in enumerate(words) if re.match(_SPEED, own)]
        times = [i for i, own in enumerate(words) if re.match(_TIME, own) and i not in speeds]
        if times and speeds:
            return index, [times[0], speeds[0]]
    return None


def _is_data(row: Row) -> bool:
    return len(row.cells) > 1 and all(map(_NUMERIC.fullmatch, row.cells))


def _words(heading: str) -> str:
    return " ".join(map(squash, re.findall(r"[A-Z]?[a-z]+\d*|[^\W_a-z]+", heading)))


def _unit(heading: str, units: dict[str, float]) -> float | None:
    words = _words(heading)
    return next((size for unit, size in units.items() if re.search(rf"\b({unit})\b", words)), None)


def _seconds(table: Table, text: str, unit_s: float, place: str) -> float:
    if clock := _CLOCK.fullmatch(text):
        return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
    with suppress(ValueError):
        if ":" in text:
            instant = datetime.fromisoformat(text.replace(" ", "T", 1))
            return instant.replace(tzinfo=instant.tzinfo or UTC).timestamp()
        if 1e9 < float(text) < 1e14:  # Unix time, which is beyond a table's limit for numbers
            return float(text) * unit_s
    return table.number(text, place) * unit_s
