"""`commercial` ACC beside the JRC's OpenACC runs, and `field` CACC beside USDOT's CARMA platoon.

python benchmarks/real_strings.py FOLDER

FOLDER holds `openacc/` and `carma/`. A simulated string follows the speeds of each run's first
logged car. The tests use this too.
"""

import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import roadside
from roadside.networks.schema.settings import Drivers

#: `commercial` was fitted to the first four, and the rest are blind.
ACC_RUNS = (
    "short_setting_dynamic_part4",
    "short_setting_handling_part11",
    "long_setting_dynamic_part18",
    "long_setting_handling_part9",
    "short_setting_handling_part16",
    "short_setting_handling_part36",
    "long_setting_handling_part20",
    "long_setting_handling_part34",
)
#: By run, the times between which the cars close up, drive steadily, and change speed.
CACC_RUNS = {
    "run10": {"closing": (255, 340), "steady": (400, 610), "steps": (340, 700)},
    "run5": {"closing": (235, 320), "steady": (370, 400), "steps": (320, 400)},
}
_DIP_S, _MOVING_MPS = 40, 5.0
_CAR = Drivers()


class Dips(NamedTuple):
    time_gap_s: float
    #: By car, how far it falls below the cruising speed after the first car's deepest dip.
    real_mps: pd.Series
    ours_mps: pd.Series


def acc_dips(folder: Path, name: str) -> Dips:
    """The time gap is a setting, which is read from the run."""
    run = pd.read_csv(folder / "openacc" / f"{name}.csv.gz", skiprows=5, index_col="Time")
    run.index -= run.index[0]
    # IVS n is the gap before car n + 1.
    speeds_mps, gaps_m = _by_car(run, "Speed", 0), _by_car(run, "IVS", 1)
    time_gaps_s = (gaps_m - _CAR.standstill_gap_m) / speeds_mps
    time_gap_s = round(float(np.nanmedian(time_gaps_s[speeds_mps > _MOVING_MPS])), 1)
    cars = range(int(speeds_mps.columns[0]), int(speeds_mps.columns[-1]) + 1)
    first_mps = speeds_mps[cars[0]].dropna().clip(lower=0)
    traces = roadside.string(
        first_mps,
        cars=len(cars),
        acc=1,
        preset="commercial",
        overrides={"automation.acc_gap": time_gap_s},
    )["traces"]
    ours_mps = traces.set_index(traces["time_s"] + first_mps.index[0]).filter(like="speed")
    cruise_mps = first_mps.median()
    cruising_s = first_mps.index[first_mps >= cruise_mps]
    start_s: Any = first_mps.loc[cruising_s[0] : cruising_s[-1]].idxmin()
    real, ours = (
        cruise_mps - own.loc[start_s : start_s + _DIP_S].min()
        for own in (speeds_mps, ours_mps.set_axis(cars, axis=1))
    )
    return Dips(time_gap_s, real, ours[real.index])


def _by_car(run: pd.DataFrame, prefix: str, shift: int) -> pd.DataFrame:
    return run.filter(like=prefix).rename(
        columns=lambda name: int(name.removeprefix(prefix)) + shift
    )


def cacc_gaps(folder: Path, name: str, law: str = "ploeg") -> pd.DataFrame:
    """Each figure of the real platoon and of ours. The time gap is read from the steady part."""
    run = pd.read_csv(folder / "carma" / f"{name}.csv.gz", index_col="Time").interpolate()
    speeds_mps, gaps_m = run.filter(like="speed"), run.filter(regex="follower.*radar")
    speeds_mps.columns, gaps_m.columns = pd.RangeIndex(1, 6), pd.RangeIndex(2, 6)
    closing, steady, steps = (slice(*times_s) for times_s in CACC_RUNS[name].values())
    time_gaps_s = (gaps_m - _CAR.standstill_gap_m) / speeds_mps
    gap_s = round(float(np.nanmean(time_gaps_s.loc[steady])), 1)
    options: Any = {"preset": "field", "laws": law, "overrides": {"automation.cacc_gap": gap_s}}
    first_mps = speeds_mps[1].dropna()
    traces = roadside.string(first_mps, cars=5, **options)["traces"]
    traces.index = traces["time_s"] + first_mps.index[0]
    own_mps = traces.filter(like="speed").set_axis(speeds_mps.columns, axis=1)
    own_m = traces.filter(like="gap").set_axis(gaps_m.columns, axis=1)

    def describe(ratios_s: pd.DataFrame, mps: pd.DataFrame, m: pd.DataFrame) -> dict[str, float]:
        left = (m - m.iloc[-1]) / (m.iloc[0] - m.iloc[-1])
        return {
            "time_gap_s": gap_s,
            "steady_s": ratios_s.loc[steady].mean().mean(),
            "steady_deviation_s": ratios_s.loc[steady].std().mean(),
            "least_in_steps_s": ratios_s.loc[steps].min().min(),
            "most_in_steps_s": ratios_s.loc[steps].max().max(),
            "least_closing_mps": (mps.max() - mps[1].mean())[1:].min(),
            "most_closing_mps": (mps.max() - mps[1].mean())[1:].max(),
            "closing_s": ((left < 0.2).idxmax() - (left < 0.8).idxmax()).median(),
        }

    cruise_mps = float(first_mps.loc[closing].mean())
    closed = _close_up(cruise_mps, gaps_m.loc[closing].iloc[0].tolist(), options)
    real = describe(gaps_m / speeds_mps, speeds_mps.loc[closing], gaps_m.loc[closing])
    return pd.DataFrame({"real": real, "ours": describe(own_m / own_mps, *closed)})


def _close_up(speed_mps: float, gaps_m: list[float], options: Any) -> list[pd.DataFrame]:
    """Speeds and gaps of cars that start at these gaps, on a road whose limit is their speed.

    A string test has no such part, since it starts settled and has no speed limit.
    """
    fronts_m = 500 - np.cumsum([0, *np.add(gaps_m, _CAR.length_m)])
    road = {
        "format": 1,
        "nodes": [{"id": "a", "x": 0, "y": 0}, {"id": "b", "x": 5000, "y": 0}],
        "links": [{"id": "road", "from": "a", "to": "b", "speed": speed_mps}],
        "demand": [{"link": "road", "departures": [0], "entry_position": m} for m in fronts_m],
    }
    # Under `field`'s own gap for ACC, a car would wait to enter as near as the real ones were.
    options = options | {"overrides": options["overrides"] | {"automation.acc_gap": 0.5}}
    speeds, gaps = {}, {}
    with roadside.RoadsideModel(
        roadside.Scenario.model_validate(road), bus="memory", cacc=1, **options
    ) as model:
        for step in range(1, 850):
            model.advance_to(step / 10)
            cars = dict(enumerate(model.vehicles.values(), start=1))
            speeds[model.time_s] = {place: car.speed_mps for place, car in cars.items()}
            gaps[model.time_s] = {place: car.gap_m for place, car in cars.items() if place > 1}
    return [pd.DataFrame(speeds).T, pd.DataFrame(gaps).T]


def main() -> None:
    folder = Path(sys.argv[1])
    print("| Run | Cars | Time gap | First dip | Last dip | Ours | Difference |")
    for name in ACC_RUNS:
        gap_s, real, ours = acc_dips(folder, name)
        cars, last, own = real.index[-1] - real.index[0] + 1, real.iloc[-1], ours.iloc[-1]
        dips = f"{real.iloc[0]:.1f} | {last:.1f} | {own:.1f} | {own / last - 1:+.0%}"
        print(f"| {name} | {cars} | {gap_s} | {dips} |")
    for gap_s in (1.5, 2.4):
        flow = roadside.saturation(
            acc=1, preset="commercial", overrides={"automation.acc_gap": gap_s}
        )
        print(f"Headway from rest at {gap_s} s: {3600 / flow['saturation_flow_vph']:.2f} s")
    for law in ("ploeg", "path", "consensus"):
        figures = {f"{name}, {law}": cacc_gaps(folder, name, law) for name in CACC_RUNS}
        print(pd.concat(figures, axis=1).round(2))


if __name__ == "__main__":
    main()
