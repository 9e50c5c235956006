"""What a run leaves: its figures and its tables. The model itself is not kept."""

import json
from collections.abc import Iterator
from functools import cached_property
from importlib.metadata import version
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from roadside.agents.keywords import as_settings
from roadside.agents.model import RoadsideModel
from roadside.agents.recorder import SERIES
from roadside.experiments.report.spreadsheet import open_csv, write_csv
from roadside.networks.atomic import open_atomic
from roadside.traffic.arrivals import vehicle_names
from roadside.traffic.engine import KIND_NAMES, Trip
from roadside.traffic.micro.measuring import STARTING_VEHICLES

RESULT_FORMAT = 1
VERSION = version("roadside-emulator")


class Result:
    """`summary` is what `roadside run --json` prints; the rest are pandas DataFrames."""

    def __init__(self, model: RoadsideModel, wall_s: float) -> None:
        recorder = model.recorder
        self.summary: dict[str, Any] = {
            "format": RESULT_FORMAT,
            "version": VERSION,
            **model.summary(),
            "wall_s": wall_s,
            "settings": as_settings(model.options),
        }
        self._network = model.network
        self._finished, self._unfinished = recorder.finished_trips, recorder.unfinished_trips()
        self._types = model.engine.arrivals["type"].copy()
        self._names = vehicle_names(model.network, model.engine.arrivals)
        self._series, self._counted = recorder.series(), recorder.counted()

    def __repr__(self) -> str:
        shown = ("scenario", "preset", "throughput_vph", "mean_delay_s", "collisions")
        return f"Result({', '.join(f'{key}={self.summary[key]!r}' for key in shown)})"

    @cached_property
    def trips(self) -> pd.DataFrame:
        """Every vehicle of the run: finished trips in order, then the unfinished ones."""
        return pd.concat(self._trip_chunks(), ignore_index=True)

    @cached_property
    def series(self) -> pd.DataFrame:
        """The state of the network every five seconds."""
        return pd.DataFrame(self._series, columns=SERIES).astype(dict.fromkeys(SERIES[1:], int))

    @cached_property
    def movements(self) -> pd.DataFrame:
        """Each movement after the warm-up. Saturation flow is per lane, where queues showed it."""
        movements, counted = self._network.movements.values(), self._counted
        measured_s = self.summary["duration_s"] - self.summary["warmup_s"]
        headway_s = _ratio(counted["headways_s"], counted["headways"])
        startup_s = _ratio(counted["startups_s"], counted["startups"])
        return pd.DataFrame(
            {
                "movement": [movement.id for movement in movements],
                "node": [movement.node for movement in movements],
                "from_link": [movement.approach.id for movement in movements],
                "to_link": [movement.departure.id for movement in movements],
                "turn": [movement.turn for movement in movements],
                "served": counted["served"],
                "flow_vph": _ratio(3600.0 * counted["served"], measured_s),
                "mean_delay_s": _ratio(counted["delay_s"], counted["served"]),
                "mean_queue": _ratio(counted["queued_s"], measured_s),
                "saturation_flow_vph": 3600 / headway_s,
                "startup_lost_s": startup_s - STARTING_VEHICLES * headway_s,
            }
        )

    def write(self, folder: Path) -> None:
        """Write `trips.csv`, `movements.csv` and, last, `summary.json`."""
        with open_csv(folder / "trips.csv", [*Trip.__annotations__, "type", "name"]) as write:
            for chunk in self._trip_chunks():
                write(chunk.round(3))
        write_csv(folder / "movements.csv", self.movements.round(3))
        with open_atomic(folder / "summary.json") as file:
            file.write(json.dumps(self.summary, indent=2) + "\n")

    def _trip_chunks(self) -> Iterator[pd.DataFrame]:
        links, kinds = np.array(list(self._network.links), object), np.array(KIND_NAMES, object)
        types = np.array(list(self._network.vehicle_types), object)
        for records in chain(self._finished.chunks(), [self._unfinished]):
            yield pd.DataFrame(records).assign(
                kind=kinds[records["kind"]],
                first_link=links[records["first_link"]],
                last_link=links[records["last_link"]],
                type=types[self._types[records["id"]]],
                name=pd.Series(records["id"]).map(self._names).astype(object),
            )


def _ratio(total: np.ndarray, count: np.ndarray | float) -> np.ndarray:
    return np.asarray(total / np.where(np.greater(count, 0), count, np.nan))
