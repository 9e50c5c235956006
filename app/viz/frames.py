"""The part of the page that moves, packed as arrays. `web/frames.js` unpacks it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from roadside.experiments.time_space import Snapshot, shown_modes
from roadside.traffic.micro.engine import MicroEngine
from roadside.traffic.tables import NONE
from roadside.viz.projection import Projection

# Flags above a vehicle's mode, which takes the two lowest bits.
LEADS, BRAKES = 4, 8

_BRAKING_MPS2, _STANDING_MPS = -0.7, 0.5


def pack_traffic(engine: MicroEngine, projection: Projection) -> list[bytes]:
    """Ids in rising order, bumpers, the index of the car followed, flags, lights, detectors."""
    rows = engine.world.vehicles[: engine.world.clock.slots]
    slots = np.flatnonzero(rows["segment"] != NONE)
    slots = slots[np.argsort(rows["id"][slots])]
    index_of_slot = np.full(len(rows) + 1, NONE, np.int32)  # NONE finds the spare last entry
    index_of_slot[slots] = np.arange(len(slots))
    follows = rows["follows"][slots]
    leads = (follows == NONE) & (rows["followed_by"][slots] != NONE)
    mode = shown_modes(rows)[slots]
    brakes = rows["acceleration_mps2"][slots] < _BRAKING_MPS2
    brakes |= rows["speed_mps"][slots] < _STANDING_MPS
    bumpers = _bumpers(engine, *(rows[n][slots] for n in ("segment", "position_m", "length_m")))
    return [
        rows["id"][slots].astype("<i4").tobytes(),
        projection(bumpers).astype("<c8").tobytes(),
        index_of_slot[follows].astype("<i4").tobytes(),
        (mode + LEADS * leads + BRAKES * brakes).astype("u1").tobytes(),
        engine.world.movements["light"].astype("u1").tobytes(),
        engine.world.loops["on"].astype("u1").tobytes(),
    ]


def _bumpers(
    engine: MicroEngine,
    segments: NDArray[np.int32],
    positions_m: NDArray[np.float64],
    lengths_m: NDArray[np.float64],
) -> NDArray[np.complex128]:
    """Front and rear as x + iy. A tail that is not yet on the segment lies straight behind it."""
    x_m, y_m, _ = engine.poses.at(segments, positions_m)
    front = x_m + 1j * y_m
    x_m, y_m, heading_rad = engine.poses.at(segments, positions_m - lengths_m)
    rear = x_m + 1j * y_m - np.maximum(lengths_m - positions_m, 0) * np.exp(1j * heading_rad)
    return np.column_stack([front, rear])


def pack_snapshots(snapshots: Sequence[Snapshot]) -> bytes:
    """For each: its time and count, the lights, then an id, distance and mode for each vehicle."""
    return b"".join(
        np.concatenate(
            [
                [shot.time_s, len(shot.ids)],
                shot.lights,
                np.column_stack([shot.ids, shot.distances_m, shot.modes]).ravel(),
            ]
        )
        .astype("<f4")
        .tobytes()
        for shot in snapshots
    )
