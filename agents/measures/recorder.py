"""Records the engine's trips and counters, from which the measures of a run derive."""

import hashlib
import shutil
import tempfile
import weakref
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from roadside.agents.intersection import Intersection
from roadside.agents.measures.delays import Delays, estimate_delays, estimate_pedestrian_delays_s
from roadside.agents.measures.queue_lengths import QueueLengths
from roadside.agents.measures.stability import Growth, queue_growth
from roadside.agents.measures.trouble import Trouble, find_trouble
from roadside.agents.remote.journal import Entry
from roadside.agents.remote.outside import Outside
from roadside.agents.run.clock import Participant, next_multiple
from roadside.agents.run.context import Context
from roadside.agents.v2x.requests import Requests
from roadside.common.atomic import naming
from roadside.networks.vehicles import ResolvedType
from roadside.traffic.compiler.tables import dtype_of
from roadside.traffic.engine import HUMAN, MovementCount, PedestrianTrip, Totals, Trip

SERIES = ("time_s", "queue_sum", "on_network", "waiting_to_enter", "finished")

# Without padding, whose bytes would get into the digest.
_PACKED = np.dtype([(name, dtype_of(Trip)[name]) for name in Trip.__annotations__])
_SUMMED = ("distance_m", "delay_s", "stops")
_SAMPLE_S = 5
_COLLECT_S = 60
# A recording has a digest this often, so that a replay can tell where it begins to differ.
_DIGEST_S = 30
_HISTORY_S = 300
_IN_MEMORY_BYTES = 1 << 20
_CHUNK_TRIPS = 20_000


class TripLog:
    """Trip records. They spill to a temporary file, so a long run's memory stays flat."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self.hash = hashlib.sha256()

    def __deepcopy__(self, memo: dict[int, Any]) -> "TripLog":
        twin = TripLog()
        twin.hash = self.hash.copy()
        self._file.seek(0)
        with naming(tempfile.gettempdir()):
            shutil.copyfileobj(self._file, twin._file)
        return twin

    def append(self, records: bytes) -> None:
        self.hash.update(records)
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
    #: For each vehicle type, in the order of `types`: the trips that `finished`, the vehicles
    #: that `arrived`, and the whole `delay_s` of the arrivals; and the last two for `humans`.
    by_type: dict[str, NDArray[Any]]
    types: dict[str, ResolvedType]
    #: For each type, the time in each operating mode. None on the queue engine.
    modes_s: NDArray[np.float64] | None
    #: The records of the pedestrians who were not across when the warm-up ended.
    pedestrians: NDArray[Any]
    #: For each pedestrian who arrived after the warm-up, with the wait still ahead.
    pedestrian_delays_s: NDArray[np.float64]
    growth: Growth
    #: The records of the vehicles on the network or waiting to enter it.
    unfinished: NDArray[Any]
    #: The fields of `MovementCount`, for each movement.
    counted: dict[str, NDArray[Any]]
    totals: Totals
    #: The parts of the run that keep figures of their own are its attributes.
    recorder: "Recorder"

    @cached_property
    def trouble(self) -> Trouble:
        return find_trouble(self.recorder.context, self.recorder.signals, self.recorder.green_at_s)

    @property
    def waiting_to_enter(self) -> int:
        return int(np.isnan(self.unfinished["entered_s"]).sum())

    def mean(self, total: float, count: float) -> float | None:
        """None if there is nothing to average, as during the warm-up."""
        return float(total / count) if count > 0 and self.measured_s > 0 else None


class Recorder(Participant):
    """Samples the network every 5 s, and collects the trips every minute."""

    next_step = 0

    def __init__(
        self,
        context: Context,
        signals: list[Intersection],
        requests: Requests,
        remote_control: Outside | None,
    ) -> None:
        self.context, self.signals = context, signals
        self.requests, self.remote_control = requests, remote_control
        self._network = network = context.network
        self._engine = context.engine
        self._steps_per_s = context.clock.steps_per_s
        self._warm_step = round(network.scenario.warmup_s * self._steps_per_s)
        self.finished_trips = TripLog()
        #: When each movement last had green, to within a sample.
        self.green_at_s = np.zeros(len(network.movements))
        self._sampled_greens_s = self.green_at_s.copy()
        links = [network.link_index[m.departure.id] for m in network.movements.values()]
        self._to_links = np.array(links, np.intp)
        self._series = array("d")
        self._measure_from(np.inf)

    def act(self, step: int) -> None:
        time_s = step / self._steps_per_s
        sample_steps = _SAMPLE_S * self._steps_per_s
        if step == self._warm_step:
            self._collect_trips()
            self._measure_from(time_s)
        if step % sample_steps == 0:
            self._sample(time_s)
        if step % (_COLLECT_S * self._steps_per_s) == 0:
            self._collect_trips()
        if self.context.journal.readers and step % (_DIGEST_S * self._steps_per_s) == 0:
            self.context.journal.add(Entry(step=step, digest=self.digest()))
        if step % (_HISTORY_S * self._steps_per_s) == 0 and step > self._warm_step:
            self._history[time_s] = self._service()
        self.next_step = next_multiple(step, sample_steps)
        if step < self._warm_step:
            self.next_step = min(self.next_step, self._warm_step)

    def finish(self, step: int) -> None:
        self._sample(step / self._steps_per_s)
        self._collect_trips()

    def series(self) -> NDArray[np.float64]:
        """A row a sample, in the columns of `SERIES`."""
        return np.array(self._series).reshape(-1, len(SERIES))

    def counted(self) -> dict[str, NDArray[Any]]:
        """The totals of `MovementCount`, for each movement, since the warm-up."""
        now, then = self._engine.counts, self._counts_at_start
        return {name: now[name] - then[name] for name in MovementCount.__annotations__}

    def by_movement(self, time_s: float) -> dict[str, NDArray[Any]]:
        """`counted`, with each movement's whole delay, its queue lengths, and if it is unserved."""
        counted, delays = self.counted(), self.delays(time_s)
        links = [self._network.link_index[m.approach.id] for m in self._network.movements.values()]
        is_locked = np.isin(links, [*self._engine.locked_links()])
        return {
            **counted,
            **self.queue_lengths.lengths_m(),
            "arrived": delays.arrived,
            "delay_s": delays.total_s,
            "unserved": is_locked | delays.is_unserved,
        }

    def history(self, time_s: float) -> dict[float, NDArray[np.float64]]:
        """Every five minutes since the warm-up: each movement's vehicles served, and its green."""
        return self._history | {time_s: self._service()}

    def delays(self, time_s: float) -> Delays:
        period_s = self._start_s, time_s
        return estimate_delays(self._engine, self.counted(), self._to_links, period_s)

    def unfinished_trips(self) -> NDArray[Any]:
        return np.sort(self._engine.unfinished_trips()[:].astype(_PACKED), order="id")

    def digest(self) -> str:
        self._collect_trips()
        digest = self.finished_trips.hash.copy()
        digest.update(self.unfinished_trips().tobytes())
        people = self._engine.pedestrian_trips()
        for column in PedestrianTrip.__annotations__:
            digest.update(people[column].tobytes())
        digest.update(array("I", [signal.lights_crc for signal in self.signals]))
        return digest.hexdigest()

    def tally(self) -> Tally:
        self._collect_trips()
        time_s = self.context.clock.time_s
        unfinished = self.unfinished_trips()
        arrivals_s = self._engine.arrivals["time_s"]
        people = self._engine.pedestrian_trips()[:]
        ahead_s = self.delays(time_s).ahead_s
        times_s, _, on_network, waiting, _ = self.series().T
        modes_s = self._engine.operating_modes_s()
        return Tally(
            measured_s=time_s - self._start_s,
            arrivals=int(np.count_nonzero((self._start_s <= arrivals_s) & (arrivals_s < time_s))),
            finished=self._finished,
            sums=dict(self._sums),
            by_type=self._with_arrivals(unfinished, ahead_s[unfinished["id"]]),
            types=self._network.vehicle_types,
            modes_s=None if modes_s is None else modes_s - self._modes_at_start_s,
            pedestrians=people[~(people["finished_s"] < self._start_s)],
            pedestrian_delays_s=estimate_pedestrian_delays_s(people, (self._start_s, time_s)),
            growth=queue_growth(times_s, on_network + waiting, self._network.scenario.warmup_s),
            unfinished=unfinished,
            counted=self.counted(),
            totals=self._engine.totals,
            recorder=self,
        )

    def _measure_from(self, time_s: float) -> None:
        self._start_s = time_s
        self._counts_at_start = self._engine.counts[:].copy()
        self._modes_at_start_s: Any = self._engine.operating_modes_s()
        self.queue_lengths = QueueLengths(self._network, self._engine, time_s)
        self._finished = 0
        self._sums = dict.fromkeys((*_SUMMED, "travel_s"), 0.0)
        self._by_type = dict.fromkeys(
            ("finished", "arrived", "delay_s", "humans", "human_delay_s"),
            np.zeros(len(self._network.vehicle_types)),
        )
        self._history = {time_s: self._service()}

    def _service(self) -> NDArray[np.float64]:
        return np.array([self._engine.counts["served"], self._engine.counts["green_s"]])

    def _with_arrivals(self, trips: NDArray[Any], ahead_s: Any = 0.0) -> dict[str, NDArray[Any]]:
        """The sums by vehicle type, with these trips added."""
        types = self._engine.arrivals["type"][trips["id"]]
        is_counted = trips["generated_s"] >= self._start_s
        more = {
            "finished": np.isfinite(trips["finished_s"]),
            "arrived": is_counted,
            "delay_s": is_counted * (trips["delay_s"] + ahead_s),
        }
        is_human = trips["kind"] == HUMAN
        more |= {"humans": is_human & is_counted, "human_delay_s": is_human * more["delay_s"]}
        return {
            name: sums + np.bincount(types, more[name], len(sums))
            for name, sums in self._by_type.items()
        }

    def _sample(self, time_s: float) -> None:
        totals, counts = self._engine.totals, self._engine.counts
        generated, entered, finished = totals.generated, totals.entered, totals.finished
        queued = counts["queue"].sum()
        self._series.extend((time_s, queued, entered - finished, generated - entered, finished))
        self.queue_lengths.sample(time_s)
        self.green_at_s[counts["green_s"] != self._sampled_greens_s] = time_s
        self._sampled_greens_s[:] = counts["green_s"]

    def _collect_trips(self) -> None:
        trips = self._engine.take_trips()[:].astype(_PACKED)
        self.finished_trips.append(trips.tobytes())
        self._finished += len(trips)
        self._by_type = self._with_arrivals(trips)
        for name in _SUMMED:
            self._sums[name] += trips[name].sum()
        self._sums["travel_s"] += (trips["finished_s"] - trips["entered_s"]).sum()
