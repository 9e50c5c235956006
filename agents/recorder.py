"""Records the engine's trips and counters, from which the measures of a run derive."""

import hashlib
import tempfile
import weakref
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from roadside.agents.clock import Participant, next_multiple
from roadside.agents.queue_lengths import QueueLengths
from roadside.agents.stability import Growth, queue_growth
from roadside.networks.atomic import naming
from roadside.networks.network import Network
from roadside.networks.vehicles import ResolvedType
from roadside.traffic.engine import Engine, MovementCount, Totals, Trip
from roadside.traffic.tables import dtype_of

SERIES = ("time_s", "queue_sum", "on_network", "waiting_to_enter", "finished")

# Without padding, whose bytes would get into the digest.
_PACKED = np.dtype([(name, dtype_of(Trip)[name]) for name in Trip.__annotations__])
_SUMMED = ("distance_m", "delay_s", "stops")
_SAMPLE_S, _COLLECT_S = 5, 60
_IN_MEMORY_BYTES = 1 << 20
_CHUNK_TRIPS = 20_000


class TripLog:
    """Trip records. They spill to a temporary file, so a long run's memory stays flat."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, records: bytes) -> None:
        with naming(tempfile.gettempdir()):
            self._file.seek(0, 2)
            self._file.write(records)

    def chunks(self) -> Iterator[NDArray[Any]]:
        self._file.seek(0)
        while records := self._file.read(_CHUNK_TRIPS * _PACKED.itemsize):
            yield np.frombuffer(records, _PACKED)


@dataclass(frozen=True)
class Tally:
    """A run so far. The fields up to `growth`, and `counted`, leave out the warm-up."""

    measured_s: float
    arrivals: int
    finished: int
    #: Over those finished trips: `distance_m`, `delay_s`, `stops` and `travel_s`.
    sums: dict[str, float]
    #: For each vehicle type, in the order of `types`: `finished` and their `delay_s`, then
    #: `unfinished` and their `unfinished_delay_s`.
    by_type: dict[str, NDArray[Any]]
    types: dict[str, ResolvedType]
    #: For each type, the time in each operating mode. None on the queue engine.
    modes_s: NDArray[np.float64] | None
    #: The records of the pedestrians who were not across when the warm-up ended.
    pedestrians: NDArray[Any]
    growth: Growth
    #: The records of the vehicles on the network or waiting to enter it.
    unfinished: NDArray[Any]
    #: The fields of `MovementCount`, for each movement.
    counted: dict[str, NDArray[Any]]
    totals: Totals
    conflicting_greens: int
    #: When each link was first seen to be locked up.
    stuck_links_s: dict[str, float]
    digest: str

    @property
    def waiting_to_enter(self) -> int:
        return int(np.isnan(self.unfinished["entered_s"]).sum())

    def mean(self, total: float, count: float) -> float | None:
        """None if there is nothing to average, as during the warm-up."""
        return float(total / count) if count > 0 and self.measured_s > 0 else None


class Recorder(Participant):
    """Samples the network every 5 s, and collects the trips every minute."""

    def __init__(self, network: Network, engine: Engine, steps_per_s: int) -> None:
        self._network, scenario, self._types = network, network.scenario, network.vehicle_types
        self._scenario, self._engine, self._steps_per_s = scenario, engine, steps_per_s
        self._warm_step = round(scenario.warmup_s * steps_per_s)
        self._due_step = 0
        self.finished_trips = TripLog()
        self._stuck_links_s: dict[str, float] = {}
        self._hash = hashlib.sha256()
        self._series = array("d")
        # Views, since a record's fields are slow to look up.
        self._counters = cast(Any, engine.totals)[["generated", "entered", "finished"]]
        self._queues = engine.counts["queue"]
        self._measure_from(np.inf)

    @property
    def next_step(self) -> int:
        return self._due_step

    def act(self, step: int) -> None:
        time_s, sample_steps = step / self._steps_per_s, _SAMPLE_S * self._steps_per_s
        if step == self._warm_step:
            self._collect_trips()
            self._measure_from(time_s)
        if step % sample_steps == 0:
            self._sample(time_s)
        if step % (_COLLECT_S * self._steps_per_s) == 0:
            self._look_for_gridlock(time_s)
            self._collect_trips()
        self._due_step = next_multiple(step, sample_steps)
        if step < self._warm_step:
            self._due_step = min(self._due_step, self._warm_step)

    def finish(self, step: int) -> None:
        time_s = step / self._steps_per_s
        self._sample(time_s)
        self._look_for_gridlock(time_s)
        self._collect_trips()

    def series(self) -> NDArray[np.float64]:
        """A row a sample, in the columns of `SERIES`."""
        return np.array(self._series).reshape(-1, len(SERIES))

    def counted(self) -> dict[str, NDArray[Any]]:
        """The totals of `MovementCount`, for each movement, since the warm-up."""
        now, then = self._engine.counts, self._counts_at_start
        return {name: now[name] - then[name] for name in MovementCount.__annotations__}

    def unfinished_trips(self) -> NDArray[Any]:
        return np.sort(self._engine.unfinished_trips()[:].astype(_PACKED), order="id")

    def tally(self, time_s: float, conflicting_greens: int) -> Tally:
        self._collect_trips()
        unfinished, digest = self.unfinished_trips(), self._hash.copy()
        digest.update(unfinished.tobytes())
        arrivals_s = self._engine.arrivals["time_s"]
        people, by_type = self._engine.pedestrian_trips()[:], dict(self._by_type)
        by_type["unfinished"], by_type["unfinished_delay_s"] = self._count_by_type(unfinished)
        times_s, _, on_network, waiting, _ = self.series().T
        modes_s = self._engine.operating_modes_s()
        return Tally(
            measured_s=time_s - self._start_s,
            arrivals=int(np.count_nonzero((self._start_s <= arrivals_s) & (arrivals_s < time_s))),
            finished=self._finished,
            sums=dict(self._sums),
            by_type=by_type,
            types=self._types,
            modes_s=None if modes_s is None else modes_s - self._modes_at_start_s,
            pedestrians=people[~(people["finished_s"] < self._start_s)],
            growth=queue_growth(times_s, on_network + waiting, self._scenario.warmup_s),
            unfinished=unfinished,
            counted=self.counted(),
            totals=self._engine.totals,
            conflicting_greens=conflicting_greens,
            stuck_links_s=dict(self._stuck_links_s),
            digest=digest.hexdigest(),
        )

    def _measure_from(self, time_s: float) -> None:
        self._start_s, self._counts_at_start = time_s, self._engine.counts[:].copy()
        self._modes_at_start_s: Any = self._engine.operating_modes_s()
        self.queue_lengths = QueueLengths(self._network, self._engine.counts["reach_m"], time_s)
        self._finished, self._sums = 0, dict.fromkeys((*_SUMMED, "travel_s"), 0.0)
        self._by_type = {name: np.zeros(len(self._types)) for name in ("finished", "delay_s")}

    def _count_by_type(self, trips: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """How many trips each type made, and the sum of their delays."""
        types, count = self._engine.arrivals["type"][trips["id"]], len(self._types)
        return np.bincount(types, None, count), np.bincount(types, trips["delay_s"], count)

    def _sample(self, time_s: float) -> None:
        generated, entered, finished = self._counters.item()
        queued = self._queues.sum()
        self._series.extend((time_s, queued, entered - finished, generated - entered, finished))
        self.queue_lengths.sample(time_s)

    def _look_for_gridlock(self, time_s: float) -> None:
        for link in self._engine.stuck_links():
            self._stuck_links_s.setdefault(self._scenario.links[link].id, time_s)

    def _collect_trips(self) -> None:
        trips = self._engine.take_trips()[:].astype(_PACKED)
        self._hash.update(trips.tobytes())
        self.finished_trips.append(trips.tobytes())
        self._finished += len(trips)
        for name, more in zip(self._by_type, self._count_by_type(trips), strict=True):
            self._by_type[name] = self._by_type[name] + more
        for name in _SUMMED:
            self._sums[name] += trips[name].sum()
        self._sums["travel_s"] += (trips["finished_s"] - trips["entered_s"]).sum()
