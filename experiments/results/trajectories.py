"""Every vehicle, up to ten times a second, written to GeoParquet as the run goes."""

import json
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import parquet

from roadside.agents.model import RoadsideModel
from roadside.common.atomic import open_atomic_bytes
from roadside.networks.layout.geometry import on_earth_deg
from roadside.traffic.compiler.tables import NONE
from roadside.traffic.engine import KIND_NAMES
from roadside.traffic.micro.engine import MicroEngine

_ROWS_AT_A_TIME = 100_000
_KEPT = ("id", "kind", "segment", "position_m", "speed_mps", "acceleration_mps2", "length_m")
_WORKED_OUT = ("time_s", "ahead", "gap_m")
# A point in well-known binary.
_POINT = np.dtype([("little_endian", "u1"), ("shape", "<u4"), ("x", "<f8"), ("y", "<f8")])


class _Trajectories:
    def __init__(self, model: RoadsideModel) -> None:
        assert isinstance(model.engine, MicroEngine)
        self._model, self._engine = model, model.engine
        self._held: list[dict[str, NDArray[Any]]] = []
        self.rows = 0

    def sample(self) -> None:
        cars = self._engine.on_road()
        times_s = np.full(len(cars), self._model.time_s)
        slots, gaps_m = _gaps_ahead(self._engine, cars[:])
        ahead = np.where(slots == NONE, NONE, self._engine.vehicles_by_slot()["id"][slots])
        worked_out = dict(zip(_WORKED_OUT, (times_s, ahead, gaps_m), strict=True))
        self._held.append(worked_out | {name: cars[name].copy() for name in _KEPT})
        self.rows += len(cars)

    def take(self) -> Any:
        """What was sampled since the last call, as a table."""
        held = self._held or [{name: np.empty(0, int) for name in (*_WORKED_OUT, *_KEPT)}]
        cars = {name: np.concatenate([sample[name] for sample in held]) for name in held[0]}
        self._held, self.rows = [], 0
        network, engine = self._model.network, self._engine
        x_m, y_m, heading_rad = engine.poses.at(cars["segment"], cars["position_m"])
        links, lanes = (engine.layout.segments[name][cars["segment"]] for name in ("link", "lane"))
        is_aside = engine.layout.segments["is_lay_by"][cars["segment"]]
        columns = {
            "time_s": cars["time_s"].astype(float),
            "id": cars["id"].astype(np.int32),
            "type": _named(engine.arrivals["type"][cars["id"]], network.vehicle_types),
            "kind": _named(cars["kind"], KIND_NAMES),
            "link": _named(links, network.links),
            "lane": pa.array(lanes, mask=(links == NONE) | is_aside),
            **{name: cars[name].astype(np.float32) for name in _KEPT[3:]},
            "ahead": pa.array(cars["ahead"].astype(np.int32), mask=cars["ahead"] == NONE),
            "gap_m": pa.array(cars["gap_m"].astype(np.float32), mask=cars["ahead"] == NONE),
            "heading_deg": ((90 - np.degrees(heading_rad)) % 360).astype(np.float32),
            "x_m": x_m,
            "y_m": y_m,
        }
        # Without a `crs`, a reader takes the points for longitude and latitude.
        geometry: dict[str, Any] = {"encoding": "WKB", "geometry_types": ["Point"]}
        if origin := network.scenario.origin:
            y, x = on_earth_deg(origin.latitude, origin.longitude, x_m, y_m)
            x = (x + 180) % 360 - 180
            columns |= {"longitude": x, "latitude": y}
        else:
            x, y, geometry["crs"] = x_m, y_m, None
        geo = {"version": "1.0.0", "primary_column": "geometry", "columns": {"geometry": geometry}}
        metadata = {"geo": json.dumps(geo), "credit": network.scenario.credit}
        return pa.table(columns | {"geometry": _points(x, y)}, metadata=metadata)


@contextmanager
def open_trajectories(path: Path, model: RoadsideModel) -> Iterator[Callable[[], None]]:
    """A function that adds the vehicles on the road now."""
    held = _Trajectories(model)
    with (
        open_atomic_bytes(path) as file,
        closing(parquet.ParquetWriter(file, held.take().schema, compression="zstd")) as writer,
    ):

        def sample() -> None:
            held.sample()
            if held.rows >= _ROWS_AT_A_TIME:
                writer.write_table(held.take())

        yield sample
        writer.write_table(held.take())


def _gaps_ahead(
    engine: MicroEngine, cars: NDArray[Any]
) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
    """For rows of vehicles: the slot of the one ahead or NONE, and the gap to it now."""
    rows, step_s = engine.vehicles_by_slot(), engine.rules.step_s
    is_behind = cars["ahead"] != NONE
    slots = np.where(is_behind, cars["ahead"], cars["leader"])
    ahead = rows[slots]
    # `gap_m` is from before the last step, in which both have moved.
    moved_m = [
        (c["speed_mps"] - c["acceleration_mps2"] * step_s / 2) * step_s for c in (ahead, cars)
    ]
    on_lane_m = ahead["position_m"] - ahead["length_m"] - cars["position_m"]
    gaps_m = np.where(is_behind, on_lane_m, cars["gap_m"] + moved_m[0] - moved_m[1])
    is_none = (slots == NONE) | (ahead["segment"] == NONE)
    is_none |= ~is_behind & (slots == cars["zips_after"])  # which is in another lane
    return np.where(is_none, NONE, slots), np.where(is_none, np.nan, gaps_m)


def _named(indices: NDArray[Any], names: Any) -> Any:
    return pa.array(list(names), pa.string()).take(pa.array(indices, mask=indices == NONE))


def _points(x: NDArray[Any], y: NDArray[Any]) -> Any:
    points = np.ones(len(x), _POINT)
    points["x"], points["y"] = x, y
    buffers = [None, pa.py_buffer(points.tobytes())]
    return pa.Array.from_buffers(pa.binary(_POINT.itemsize), len(x), buffers).cast(pa.binary())
