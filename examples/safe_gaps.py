"""How short can a platoon's gap be, when its leader brakes as hard as it can?

The braking envelope is off, so each car has only its radio and its delayed radar. A gap passes if
no seed has a collision at it, or at any longer one. Cars that lose the radio fall back to ACC, so
the table also gives the gap that they really held.
"""

from itertools import product
from statistics import fmean

import pandas as pd
from study import Study

import roadside

study = Study("safe-gaps", __doc__)
CARS, BRAKES_AT_S = 8, 75
gaps_s = (
    [0.35, 1.0]
    if study.quick
    else [1.5, 1.2, 1.0, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.35, 0.3, 0.25, 0.2]
)
latencies_s = [0.02, 0.4] if study.quick else [0.02, 0.1, 0.2, 0.4, 0.6]
losses = [0.0] if study.quick else [0.0, 0.1, 0.3, 0.5, 0.7]
seeds = range(1 if study.quick else 20)

# The platoon has formed and settled before it brakes.
road = roadside.Scenario.model_validate(
    {
        "format": 1,
        "duration": BRAKES_AT_S + 15,
        "drivers": {"envelope": False},
        "nodes": [{"id": "a", "x": 0, "y": 0}, {"id": "b", "x": 3000, "y": 0}],
        "links": [{"id": "road", "from": "a", "to": "b", "speed": "45 mph"}],
        "demand": [{"link": "road", "departures": list(range(CARS))}],
    }
)


def brake(preset: str, gap_s: float, latency_s: float, loss: float, seed: int) -> float | None:
    """The followers' mean time gap as the leader brakes, or None if they then collide."""
    changes = {"automation.cacc_gap": gap_s, "radio.latency": latency_s, "radio.loss": loss}
    options = {"cacc": 1, "preset": preset, "seed": seed, "overrides": changes}
    with roadside.RoadsideModel(road, bus="memory", **options) as model:  # type: ignore[arg-type]
        model.advance_to(BRAKES_AT_S)
        leader, *followers = (model.vehicles[car] for car in range(CARS))
        held_s = fmean(
            (car.gap_m - road.drivers.standstill_gap_m) / car.speed_mps
            for car in followers
            if car.gap_m is not None
        )
        leader.brake()
        model.advance_to(road.duration_s)
        return None if model.summary()["collisions"] else held_s


def shortest_gap_s(preset: str, latency_s: float, loss: float) -> tuple[float, float]:
    """The shortest time gap with no collision: as it was set, and as the cars really held it."""
    passed_s = float("nan"), float("nan")
    for gap_s in sorted(gaps_s, reverse=True):
        held_s = []
        for seed in seeds if loss else [0]:  # without loss, nothing is left to chance
            if (held := brake(preset, gap_s, latency_s, loss, seed)) is None:
                return passed_s
            held_s.append(held)
        passed_s = gap_s, fmean(held_s)
    return passed_s


presets = ["paper", "field", "commercial"]
table = pd.DataFrame(
    [(*case, *shortest_gap_s(*case)) for case in product(presets, latencies_s, losses)],
    columns=["preset", "latency_s", "loss", "shortest_gap_s", "held_gap_s"],
)
study.table("gaps", table)

with study.plots(3, share_y=True) as plots:
    for plot, preset in zip(plots, presets, strict=True):
        for loss, rows in table[table["preset"] == preset].groupby("loss"):
            plot.plot(rows["latency_s"], rows["held_gap_s"], "o-", label=f"{loss:.0%} lost")
        plot.set(title=f"Radar of the {preset} preset", xlabel="Radio latency (s)")
    plots[0].set(ylabel="Shortest gap held with no collision (s)", ylim=(0, None))
    plots[0].legend(fontsize=8)
