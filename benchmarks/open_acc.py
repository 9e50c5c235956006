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

from roadside import RoadsideModel, Scenario, saturation
from roadside.traffic.micro.engine import MicroEngine

RUNS = {"short": "short_setting_dynamic_part4", "long": "long_setting_dynamic_part18"}

_STEP_S, _SETTLING_S, _DIP_S = 0.1, 120, 40
_STANDSTILL_GAP_M = 2.0
_MOVING_MPS = 5.0


class String(NamedTuple):
    cars: int
    time_gap_s: float
    #: How far the first car and the last fall below the cruising speed, in the first car's dip.
    first_dip_mps: float
    last_dip_mps: float


def _describe(speeds_mps: NDArray[np.float64], gaps_m: NDArray[np.float64]) -> String:
    start = int(speeds_mps[:, 0].argmin())
    lowest_mps = speeds_mps[start : start + round(_DIP_S / _STEP_S)].min(axis=0)
    dips_mps = np.median(speeds_mps[:, 0]) - lowest_mps
    following_mps = np.where(speeds_mps[:, 1:] > _MOVING_MPS, speeds_mps[:, 1:], np.nan)
    time_gap_s = np.nanmedian((gaps_m - _STANDSTILL_GAP_M) / following_mps)
    return String(len(dips_mps), float(time_gap_s), dips_mps[0], dips_mps[-1])


def compare(path: Path, acc_gap_s: float | None = None) -> tuple[String, String]:
    """The real string, and the simulated one. Without a gap, that has the preset's."""
    run = pd.read_csv(path, skiprows=5)
    speeds_mps = run.filter(regex=r"^Speed").interpolate(limit_direction="both").to_numpy()
    gaps_m = run.filter(regex=r"^IVS").to_numpy()
    real = _describe(speeds_mps, gaps_m)
    return real, _describe(*_follow(speeds_mps[:, 0], real.cars, acc_gap_s))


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
    print("| Setting | Cars | Time gap | First dip | Last dip | Ours | Ours, headway from rest |")
    for setting, name in RUNS.items():
        path = Path(sys.argv[1], f"{name}.csv.gz")
        gap_s = round(compare(path)[0].time_gap_s, 1)
        real, ours = compare(path, gap_s)
        flow = saturation(acc=1, preset="commercial", overrides={"automation.acc_gap": gap_s})
        print(
            f"| {setting} | {real.cars} | {real.time_gap_s:.2f} | {real.first_dip_mps:.1f} | "
            f"{real.last_dip_mps:.1f} | {ours.last_dip_mps:.1f} | "
            f"{3600 / flow['saturation_flow_vph']:.2f} |"
        )


if __name__ == "__main__":
    main()
