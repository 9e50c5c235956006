"""What do pre-emption and bus priority gain their vehicles, and cost the side streets?

A vehicle drives the length of the corridor's main street, each way, every few minutes. Side-street
cars are a type of their own here, so that their delay can be told apart.
"""

from itertools import product
from typing import Any

import pandas as pd
from study import Study

import roadside
from roadside.networks.scenario import Demand
from roadside.networks.vehicles import VehicleType

study = Study("priority", __doc__)
corridor = roadside.load_scenario("corridor")
EASTBOUND = ("W1-1", "1-2", "2-3", "3-4", "4-E1")
WESTBOUND = ("E1-4", "4-3", "3-2", "2-1", "1-W1")
duration_s, seeds = (400, 2) if study.quick else (3600, 10)


def with_runs_of(type_id: str, every_s: int) -> roadside.Scenario:
    cars = [
        own if own.entry_link[0] in "WE" else own.model_copy(update={"types": {"side": 1.0}})
        for own in corridor.demand
    ]
    runs = [
        Demand(route=route, types={type_id: 1}, departures_s=tuple(range(first_s, 3300, every_s)))
        for route, first_s in ((EASTBOUND, 310), (WESTBOUND, 310 + every_s // 2))
    ]
    changes = {"demand": (*cars, *runs), "vehicle_types": (VehicleType(id="side"),)}
    return corridor.model_copy(update=changes)


rows = []
for type_id, key, every_s in (("emergency", "preemption", 610), ("bus", "priority", 310)):
    scenario = with_runs_of(type_id, every_s)
    for control, granted, seed in product(
        ("fixed", "actuated"), (False, True), range(1, seeds + 1)
    ):
        options: dict[str, Any] = {
            "duration_s": duration_s,
            "overrides": {f"control.{key}": granted},
        }
        summary = roadside.run(
            scenario, control=control, seed=seed, bus="memory", **options
        ).summary
        delays_s = {name: own["mean_delay_s"] for name, own in summary["by_type"].items()}
        rows.append(
            {"request": key, "control": control, "granted": granted, "seed": seed}
            | {"status": summary["status"], "own_s": delays_s[type_id], "side_s": delays_s["side"]}
            | {"main_s": delays_s["car"], "person_s": summary["person_delay_s"]}
        )
measures = ["own_s", "side_s", "main_s", "person_s"]
table = roadside.summarise(pd.DataFrame(rows), {"granted": False}, measures)
study.table("delay", table)

with study.plots(2, height_in=2.6, share_y=True) as plots:
    changes = table[table["granted"]]
    names = changes["request"] + ", " + changes["control"]
    for plot, measure, who in zip(plots, measures, ("Those who ask", "Side streets"), strict=False):
        plot.barh(
            names, changes[f"{measure}_diff"], xerr=changes[f"{measure}_diff_ci95"], capsize=2
        )
        plot.set(title=who, xlabel="Change in delay when requests are granted (s)")
