"""TimeMark: tenths of a second into the current or the next UTC hour."""

from datetime import UTC, datetime

UNKNOWN = 36111
#: The mark for an unknown time, by the edition of J2735.
UNKNOWN_IN = {2016: 36001, 2020: UNKNOWN}
MINUTE_MS, HOUR_MS = 60_000, 3_600_000
# A mark up to a minute behind the reader's clock is read as past, not as in the next hour.
_LATE_MS = MINUTE_MS
#: The furthest ahead that a mark can lie, for `seconds_until` to read it as in the future.
HORIZON_MS = HOUR_MS - _LATE_MS - 100


def time_mark(utc_ms: int) -> int:
    return (utc_ms + 50) % HOUR_MS // 100


def seconds_until(mark: int, utc_ms: int) -> float | None:
    """The time left at `utc_ms`, which is negative if the mark has just passed. None if unknown."""
    if mark >= HOUR_MS // 100:
        return None
    return ((100 * mark - utc_ms + _LATE_MS) % HOUR_MS - _LATE_MS) / 1000


def minute_of_year(utc_ms: int) -> int:
    moment = datetime.fromtimestamp(utc_ms // 1000, UTC)
    return ((moment.timetuple().tm_yday - 1) * 24 + moment.hour) * 60 + moment.minute
