"""The `commercial` preset beside strings of real ACC cars, from the JRC's OpenACC runs.

python benchmarks/open_acc.py FOLDER

A simulated string follows the speeds of each run's first car. The tests use this too.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from roadside import RoadsideModel, Scenario
from roadside.traffic.micro.engine import MicroEngine

RUNS = {"short": "short_setting_dynamic_part4", "long": "long_setting_dynamic_part18"}

_STEP_S, _SETTLING_S = 0.1, 120
_STANDSTILL_GAP_M = 2.0
_MOVING_MPS = 5.0


class String(NamedTuple):
    cars: int
    time_gap_s: float
    #: By how much each car's swings in speed exceed those of the car before, as a mean factor.
    growth: float


def _growth(speeds_mps: NDArray[np.float64]) -> float:
    swings_mps = np.nanstd(speeds_mps, axis=0)
    return float((swings_mps[-1] / swings_mps[0]) ** (1 / (len(swings_mps) - 1)))


def compare(path: Path, acc_gap_s: float | None = None) -> tuple[String, String]:
    """The real string, and the simulated one. Without a gap, that has the preset's."""
    run = pd.read_csv(path, skiprows=5)
    speeds_mps = run.filter(regex=r"^Speed").interpolate(limit_direction="both").to_numpy()
    gaps_m = run.filter(regex=r"^IVS").to_numpy()
    real = String(speeds_mps.shape[1], _time_gap_s(gaps_m, speeds_mps), _growth(speeds_mps))
    speeds_mps, gaps_m = _follow(speeds_mps[:, 0], real.cars, acc_gap_s)
    return real, String(real.cars, _time_gap_s(gaps_m, speeds_mps), _growth(speeds_mps))


def _time_gap_s(gaps_m: NDArray[np.float64], speeds_mps: NDArray[np.float64]) -> float:
    following_mps = np.where(speeds_mps[:, 1:] > _MOVING_MPS, speeds_mps[:, 1:], np.nan)
    return float(np.nanmedian((gaps_m - _STANDSTILL_GAP_M) / following_mps))


def _follow(
    lead_mps: NDArray[np.float64], cars: int, acc_gap_s: float | None
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each step's speeds and gaps, once the string has settled behind the first speed."""
    road = {
        "format": 1,
        "automation": {"acc_gap": acc_gap_s},
        "nodes": [{"id": "a", "x": 0, "y": 0}, {"id": "b", "x": 50_000, "y": 0}],
        "links": [{"id": "track", "from": "a", "to": "b", "speed": 1.5 * lead_mps.max()}],
        "demand": [{"link": "track", "departures": list(range(cars))}],
    }
    settling = round(_SETTLING_S / _STEP_S)
    rows = []
    with RoadsideModel(
        Scenario.model_validate(road), bus="memory", acc=1, preset="commercial"
    ) as model:
        assert isinstance(model.engine, MicroEngine)
        for speed_mps in np.concatenate([np.full(settling, lead_mps[0]), lead_mps]):
            model.advance_to(model.time_s + _STEP_S)
            model.engine.world.vehicles[0].speed_mps = speed_mps
            model.engine.world.vehicles[0].acceleration_mps2 = 0.0
            rows.append(model.engine.world.vehicles[:cars].copy())
    steps = np.array(rows[settling:])
    return steps["speed_mps"], np.where(steps["leader"] < 0, np.nan, steps["gap_m"])[:, 1:]


def main() -> None:
    print("| Setting | Cars | Time gap, real | Ours | Growth a car, real | Ours |")
    for setting, name in RUNS.items():
        path = Path(sys.argv[1], f"{name}.csv.gz")
        real, ours = compare(path)
        for own in (ours, compare(path, round(real.time_gap_s, 1))[1]):
            print(
                f"| {setting} | {real.cars} | {real.time_gap_s:.2f} | {own.time_gap_s:.2f} | "
                f"{real.growth:.3f} | {own.growth:.3f} |"
            )


if __name__ == "__main__":
    main()
