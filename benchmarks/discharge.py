"""Queue discharge in real controllers' logs, beside Roadside's own log read the same way.

python benchmarks/discharge.py FOLDER

FOLDER holds `events_N.csv.gz` and `detectors_N.csv` for each signal N. The tests use this too.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from hcm import junction, signal
from numpy.typing import NDArray

from roadside import run

_GREEN, _YELLOW, _DETECTOR_ON = 1, 8, 82
# A queue is a green whose first detection comes within 6 s, followed by at least seven more, each
# within 4 s of the last.
_FIRST_WITHIN_S, _NEXT_WITHIN_S, _SHORTEST_QUEUE = 6.0, 4.0, 8


class Discharge(NamedTuple):
    """`mean_s` and `deviation_s` are of the headways at places 5 to 10."""

    queues: int
    mean_s: float
    deviation_s: float
    #: The mean headway at places 2, 3 and 4.
    start_up_s: tuple[float, ...]


def _queues(events: pd.DataFrame, phase: int, channel: int) -> Iterator[NDArray[np.float64]]:
    """Each queue's headways, from that of its second vehicle on."""
    seconds = (events["TimeStamp"] - events["TimeStamp"].min()).dt.total_seconds().to_numpy()
    greens_s, yellows_s, detections_s = (
        seconds[(events["EventId"] == code) & (events["Parameter"] == parameter)]
        for code, parameter in ((_GREEN, phase), (_YELLOW, phase), (_DETECTOR_ON, channel))
    )
    for green_s in greens_s[greens_s < yellows_s.max()]:
        yellow_s = yellows_s[yellows_s > green_s][0]
        times_s = detections_s[(green_s <= detections_s) & (detections_s < yellow_s)]
        headways_s = np.diff(times_s)
        unbroken = np.argmax(np.append(headways_s, np.inf) > _NEXT_WITHIN_S)
        if unbroken >= _SHORTEST_QUEUE - 1 and times_s[0] - green_s <= _FIRST_WITHIN_S:
            yield headways_s[:unbroken]


def _discharge(log: Path, detectors: list[tuple[int, int]]) -> Discharge:
    events = pd.read_csv(log, parse_dates=["TimeStamp"])
    queues = [queue for detector in detectors for queue in _queues(events, *detector)]
    settled_s = np.concatenate([queue[3:9] for queue in queues])
    start_up_s = np.mean([queue[:3] for queue in queues], axis=0)
    return Discharge(len(queues), settled_s.mean(), settled_s.std(), tuple(start_up_s))


def in_the_field(folder: Path, device: int) -> Discharge:
    detectors = pd.read_csv(folder / f"detectors_{device}.csv")
    counting = detectors[detectors["Function"] == "Stopbar Count"]
    pairs = list(zip(counting["Phase"], counting["Parameter"], strict=True))
    return _discharge(folder / f"events_{device}.csv.gz", pairs)


def in_roadside(speed: str = "35 mph", **options: Any) -> Discharge:
    """Five hours of a saturated lane, with a short loop at its stop line."""
    signals = signal(movements=["WE"])
    signals[0]["detectors"] = [{"id": "1", "link": "Win", "lanes": [0], "length": 0.5}]
    scenario = junction({"WE": 1100}, speed=speed, signals=signals, duration=5 * 3600)
    with tempfile.TemporaryDirectory() as folder:
        run(scenario, bus="memory", out=folder, **options)
        return _discharge(Path(folder, "events.csv"), [(2, 1)])


def main() -> None:
    found = {f"Signal {device}": in_the_field(Path(sys.argv[1]), device) for device in (227, 452)}
    found |= {f"Roadside, {speed}": in_roadside(speed) for speed in ("25 mph", "35 mph", "45 mph")}
    local = {"drivers.saturation_flow": 1750}
    found["Roadside, saturation_flow 1,750"] = in_roadside(overrides=local)
    print("| Log | Queues | Places 2, 3, 4 | Places 5 to 10 | Deviation |")
    for name, (queues, mean_s, deviation_s, start_up_s) in found.items():
        places = ", ".join(f"{headway_s:.2f}" for headway_s in start_up_s)
        print(f"| {name} | {queues} | {places} | {mean_s:.2f} | {deviation_s:.2f} |")


if __name__ == "__main__":
    main()
