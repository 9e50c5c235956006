"""Mixed scenarios and fleets, until they have driven ten million vehicle-km.

It fails on any collision, red-light entry, conflicting green or lost traveller.

python benchmarks/soak.py [--km KM] [--seed FIRST] [--workers N] [--quick]
"""

import argparse
import logging
import random
import sys
from collections import Counter, defaultdict
from functools import cache
from multiprocessing import Pool
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from processes import compile_engine, print_header, print_row
from sumo_networks import DATA

import roadside
from roadside.traffic.micro.engine import MicroEngine

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.towns import random_town

_IMPORTED = {
    "cologne8": "sumo/cologne8/cologne8.sumocfg",
    "ingolstadt7": "sumo/ingolstadt7/ingolstadt7.sumocfg",
    "Bullhead City": "utdf/bullhead.csv",
}
# Each seed takes the next. Random towns are small, but have the most kinds of conflict.
_TURNS = (*3 * ("arterial", "town", "grid:4x4", "town", "corridor", "town"), *_IMPORTED)
_CONTROLS = ("fixed", "fixed", "max-pressure", "mp4", "actuated", "platoon")
_FLEETS = ((0, 0), (0, 0), (1, 0), (0, 1), (0.25, 0), (0.5, 0), (0.4, 0.3))
_FAULTS = ("collisions", "red_light_entries", "conflicting_greens", "lost")


class Outcome(NamedTuple):
    family: str
    description: str
    figures: dict[str, float]


@cache
def imported(name: str) -> roadside.Scenario | None:
    path = DATA / _IMPORTED[name]
    return roadside.import_network(path) if path.exists() else None


def draw_run(seed: int) -> tuple[str, Any, dict[str, Any]]:
    """A family of scenarios, one of them, and run options."""
    rng, family = random.Random(seed), _TURNS[seed % len(_TURNS)]
    cacc, acc = rng.choice(_FLEETS)
    options: dict[str, Any] = {
        "seed": seed,
        "cacc": cacc,
        "acc": acc,
        "preset": rng.choice(["paper", "field", "commercial", "hcm"]),
        "loss": rng.choice([0, 0, 0.1, 0.5]),
        "step_s": rng.choice([0.1, 0.2]),
        "connected": rng.choice([0, 0, 0.5]),
        "control": rng.choice(_CONTROLS),
        "demand": rng.choice([0.7, 1, 2, 3]),
        "duration_s": 600,
    }
    if family in _IMPORTED and (scenario := imported(family)):
        return family, scenario, options | {"duration_s": 1200}
    if family == "town" or family in _IMPORTED:
        return "town", random_town(seed), options
    overrides = {"demand.*.types.truck": rng.choice([0, 0.1])}
    if family != "corridor" and rng.random() < 0.7:
        # Most of the distance comes from long runs that flow, since a queue covers none.
        control, demand = rng.choice(_CONTROLS[:3]), rng.choice([0.8, 1])
        options |= {"control": control, "demand": demand * (1 + cacc / 2), "connected": 0}
        options |= {"duration_s": 3 * 3600, "step_s": 0.2}
        overrides |= {} if family == "arterial" else {"spacing": rng.choice([400, 800])}
        return f"{family}, 3 h", family, options | {"overrides": overrides}
    overrides["demand.*.types.bus"] = rng.choice([0, 0.01])
    overrides["platoons.green_speed"] = rng.random() < 0.3
    return f"{family}, 10 min", family, options | {"overrides": overrides}


def count_lost(model: roadside.RoadsideModel, trips: Any) -> int:
    """Everyone whose time has come must be finished, on the way or waiting, and only once."""
    engine = model.engine
    assert isinstance(engine, MicroEngine)
    last_step_s = model.time_s - 1 / model.steps_per_s + 1e-9
    due = np.flatnonzero(engine.arrivals["time_s"] <= last_step_s)
    lost = len(np.setxor1d(due, trips["id"])) + len(trips) - len(np.unique(trips["id"]))
    world = engine.world
    people = world.pedestrians[:]
    not_across = np.flatnonzero(
        (people["arrival_s"] <= last_step_s) & np.isnan(people["finished_s"])
    )
    return lost + len(np.setxor1d(not_across, world.present[: world.clock.pedestrians_present]))


def run_one(seed: int) -> Outcome:
    family, scenario, options = draw_run(seed)
    with roadside.RoadsideModel(scenario, bus="memory", **options) as model:
        model.advance_to(model.network.scenario.duration_s)
        summary, recorder = model.summary(), model.recorder
        trips = np.concatenate([*recorder.finished_trips.chunks(), recorder.unfinished_trips()])
        figures = {
            "runs": 1,
            "km": trips["distance_m"].sum() / 1000,
            "vehicles": len(trips),
            "pedestrians": len(model.engine.pedestrian_trips()),
            "gridlocked": summary["status"] == "gridlock",
            **{name: summary[name] for name in _FAULTS[:-1]},
            "lost": count_lost(model, trips),
        }
    return Outcome(family, f"{family} {options}", figures)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--km", type=float, default=1e7)
    parser.add_argument("--seed", type=int, default=0, help="of the first run")
    parser.add_argument("--workers", type=int, help="default: one a core")
    parser.add_argument("--quick", action="store_true", help="one round of the scenarios")
    given = parser.parse_args()
    compile_engine()
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    everything: Counter[str] = Counter()
    seeds = range(given.seed, given.seed + (len(_TURNS) if given.quick else 100_000))
    with Pool(given.workers, logging.disable, (logging.WARNING,)) as pool:
        for outcome in pool.imap(run_one, seeds):
            totals[outcome.family].update(outcome.figures)
            everything.update(outcome.figures)
            if faults := {name: count for name in _FAULTS if (count := outcome.figures[name])}:
                print(f"{outcome.description}: {faults}", file=sys.stderr)
            if everything["runs"] % len(_TURNS) == 0:
                print(f"{everything['km']:,.0f} km so far", file=sys.stderr)
            if everything["km"] >= given.km:
                break
    columns = ("runs", "km", "vehicles", "pedestrians", "gridlocked", *_FAULTS)
    print_header(("Scenario", *(name.replace("_", " ").capitalize() for name in columns)))
    for family, sums in (*sorted(totals.items()), ("All", everything)):
        print_row((family, *(f"{sums[name]:,.0f}" for name in columns)))
    sys.exit(any(everything[name] for name in _FAULTS))


if __name__ == "__main__":
    main()
