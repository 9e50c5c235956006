"""What do pre-emption and bus priority gain their vehicles, and cost the side streets?

A vehicle drives the length of the east-west street, each way, every few minutes. Side-street cars
are a type of their own here, so that their delay can be told apart.
"""

from itertools import pairwise, product
from typing import Any

import pandas as pd
from study import Study

import roadside
from roadside.networks.scenario import Demand
from roadside.networks.vehicles import VehicleType

study = Study("priority", __doc__)
streets = [("crossing", 1), ("corridor", 0.7), ("corridor", 1)][: 1 if study.quick else None]
# For each kind of request, the type of vehicle that sends it and its headway in seconds.
requests = {"preemption": ("emergency", 610), "priority": ("bus", 310)}
duration_s, seeds = (400, 2) if study.quick else (3600, 10)


def with_service(name: str, factor: float, type_id: str, every_s: int) -> roadside.Scenario:
    """A built-in scenario at `factor` times its demand, with such a vehicle every `every_s`."""
    scenario = roadside.load_scenario(name)
    demand = [
        Demand(
            link=entry.link,
            flow_vph=factor * (entry.flow_vph or 0),
            types={} if entry.entry_link[0] in "WE" else {"side": 1},
        )
        for entry in scenario.demand
    ]
    nodes = ["W1", *(signal.id for signal in scenario.signals), "E1"]
    for way, first_s in ((nodes, 310), (nodes[::-1], 310 + every_s // 2)):
        route = tuple(f"{start}-{end}" for start, end in pairwise(way))
        times_s = tuple(range(first_s, 3300, every_s))
        demand.append(Demand(route=route, types={type_id: 1}, departures_s=times_s))
    changes = {"demand": tuple(demand), "vehicle_types": (VehicleType(id="side"),)}
    return scenario.model_copy(update=changes)


rows = []
for (key, (type_id, every_s)), (name, factor) in product(requests.items(), streets):
    scenario = with_service(name, factor, type_id, every_s)
    for control, granted, seed in product(("fixed", "actuated"), (False, True), range(seeds)):
        options: dict[str, Any] = {"control": control, "seed": seed + 1, "duration_s": duration_s}
        options |= {"bus": "memory", "overrides": {f"control.{key}": granted}}
        summary = roadside.run(scenario, **options).summary
        delays_s = {kind: figures["mean_delay_s"] for kind, figures in summary["by_type"].items()}
        rows.append(
            {"request": key, "street": f"{name} ×{factor}, {control}", "granted": granted}
            | {"seed": seed + 1, "status": summary["status"], "own_s": delays_s[type_id]}
            | {"side_s": delays_s["side"], "person_s": summary["person_delay_s"]}
        )
measures = ["own_s", "side_s", "person_s"]
table = roadside.summarise(pd.DataFrame(rows), {"granted": False}, measures)
study.table("delay", table)

with study.plots(2, share_y=True) as plots:
    for plot, key in zip(plots, requests, strict=True):
        shown = table[table["granted"] & (table["request"] == key)]
        for shift, measure, label in (
            (-0.2, "own_s", "Those who ask"),
            (0.2, "side_s", "Side street"),
        ):
            places, errors = (
                [row + shift for row in range(len(shown))],
                shown[f"{measure}_diff_ci95"],
            )
            plot.barh(places, shown[f"{measure}_diff"], 0.4, xerr=errors, capsize=2, label=label)
        plot.set_yticks(range(len(shown)), shown["street"])
        plot.set(title=key, xlabel="Change in delay when it is granted (s)")
    plots[0].invert_yaxis()
    plots[1].legend(fontsize=8)
