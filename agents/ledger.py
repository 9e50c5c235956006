"""A run's accounts, kept from the engine's trips and counters."""

import hashlib
import tempfile
import weakref
from array import array
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from roadside.traffic.engine import Engine, MovementCount, Trip
from roadside.traffic.tables import dtype_of

SERIES = ("time_s", "queue_sum", "on_network", "waiting_to_enter", "finished")

# Without padding, whose bytes would get into the digest.
_PACKED = np.dtype([(name, dtype_of(Trip)[name]) for name in Trip.__annotations__])
_IN_MEMORY_BYTES = 1 << 20
_CHUNK_TRIPS = 20_000


class TripLog:
    """Trip records. They spill to a temporary file, so a long run's memory stays flat."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, records: bytes) -> None:
        self._file.seek(0, 2)
        self._file.write(records)

    def chunks(self) -> Iterator[NDArray[Any]]:
        self._file.seek(0)
        while records := self._file.read(_CHUNK_TRIPS * _PACKED.itemsize):
            yield np.frombuffer(records, _PACKED)


class Ledger:
    """Means cover what has happened since `start_measuring`, and are None until there is some."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.finished_trips = TripLog()
        self.stuck_links: dict[int, float] = {}
        self._hash = hashlib.sha256()
        self._series = array("d")
        self._start_s = np.inf
        self._counts_at_start = engine.counts[:].copy()
        self._finished, self._delay_s, self._travel_s = 0, 0.0, 0.0

    def start_measuring(self, time_s: float) -> None:
        self._book_trips()
        self._start_s, self._counts_at_start = time_s, self._engine.counts[:].copy()
        self._finished, self._delay_s, self._travel_s = 0, 0.0, 0.0

    def sample(self, time_s: float) -> None:
        """Add a row to the series."""
        totals, queued = self._engine.totals, self._engine.counts["queue"].sum()
        waiting, on_network = totals.generated - totals.entered, totals.entered - totals.finished
        self._series.extend((time_s, queued, on_network, waiting, totals.finished))

    def audit(self, time_s: float) -> None:
        """Book the finished trips, and note where traffic has locked up."""
        self._book_trips()
        for link in self._engine.stuck_links():
            self.stuck_links.setdefault(link, time_s)

    def series(self) -> NDArray[np.float64]:
        """A row a sample, in the columns of `SERIES`."""
        return np.array(self._series).reshape(-1, len(SERIES))

    def counted(self) -> dict[str, NDArray[Any]]:
        """The totals of `MovementCount`, for each movement, since measuring started."""
        now, then = self._engine.counts, self._counts_at_start
        return {name: now[name] - then[name] for name in MovementCount.__annotations__}

    def unfinished_trips(self) -> NDArray[Any]:
        return np.sort(self._engine.unfinished_trips()[:].astype(_PACKED), order="id")

    def figures(self, time_s: float) -> dict[str, Any]:
        """The headline figures so far. Delay counts unfinished trips, and the wait to enter."""
        self._book_trips()
        totals, unfinished = self._engine.totals, self.unfinished_trips()
        waiting = int(np.isnan(unfinished["entered_s"]).sum())
        measured_s = time_s - self._start_s

        def mean(total: float, count: float) -> float | None:
            return float(total / count) if count > 0 and measured_s > 0 else None

        digest = self._hash.copy()
        digest.update(unfinished.tobytes())
        delay_s = self._delay_s + unfinished["delay_s"].sum()
        return {
            "vehicles": {
                "generated": int(totals.generated),
                "finished": int(totals.finished),
                "on_network": len(unfinished) - waiting,
                "waiting_to_enter": waiting,
            },
            "throughput_vph": mean(3600 * self._finished, measured_s),
            "arrivals_vph": mean(3600 * self._arrivals_between(self._start_s, time_s), measured_s),
            "mean_delay_s": mean(delay_s, self._finished + len(unfinished)),
            "mean_travel_time_s": mean(self._travel_s, self._finished),
            "mean_queue_sum": mean(self.counted()["queued_s"].sum(), measured_s),
            "collisions": int(totals.collisions),
            "red_light_entries": int(totals.red_light_entries),
            "wrong_lane_turns": int(totals.wrong_lane_turns),
            "vehicle_updates": int(totals.vehicle_updates),
            "digest": digest.hexdigest(),
        }

    def _arrivals_between(self, start_s: float, end_s: float) -> int:
        first, last = np.searchsorted(self._engine.arrivals["time_s"], [start_s, end_s])
        return int(last - first)

    def _book_trips(self) -> None:
        trips = self._engine.take_trips()[:].astype(_PACKED)
        self._hash.update(trips.tobytes())
        self.finished_trips.append(trips.tobytes())
        self._finished += len(trips)
        self._delay_s += trips["delay_s"].sum()
        self._travel_s += (trips["finished_s"] - trips["entered_s"]).sum()
